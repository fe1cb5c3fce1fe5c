"""Failure regions and the parameters that matter, on crashes whose true shape is known."""

import numpy as np
import pytest
from scipy import stats

from atscv_framework import evaluate, load_scenario
from atscv_framework.base.records import Records
from atscv_framework.worlds.black_box.record_layout import CaseLayout
from atscv_framework.worlds.black_box.records import CaseOutcomes, CasePlan

NORMAL = {"distribution": "norm"}


def layout_of(dimension):
    return CaseLayout(load_scenario({"kind": "black-box", "parameters": {f"x{i}": NORMAL for i in range(dimension)}}))


def find(layout, points, weights):
    plan = CasePlan({f"x{i}": column for i, column in enumerate(points.T)}, weights)
    records = Records(np.arange(len(points)), np.ones(len(points), int), plan, CaseOutcomes.failures(len(points)))
    return layout.failure_regions(records, weights, 0.9)


def beyond(rng, size, direction, distance):
    """Natural cases, given that they lie beyond a plane."""
    unit, points = np.array(direction) / np.linalg.norm(direction), rng.normal(size=(size, len(direction)))
    return points + np.outer(stats.norm.isf(stats.norm.sf(distance) * rng.random(size)) - points @ unit, unit)


def test_four_regions_are_found_with_intervals_that_hold_their_shares():
    layout, directions, truth = (
        layout_of(3),
        np.array([[1, 1, 0], [-1, -1, 0], [1, -1, 0], [-1, 1, 0]]),
        [0.4, 0.3, 0.2, 0.1],
    )
    covered = []
    for rng in map(np.random.default_rng, range(20)):
        sort = rng.integers(4, size=100)  # all are tested alike, so only the weights tell their shares
        points = np.vstack([beyond(rng, 1, directions[at], 4) for at in sort])
        found = find(layout, points, np.array(truth)[sort])
        assert len(found.regions) == 4
        assert sum(region.share for region in found.regions) == pytest.approx(1)
        covered += [region.low <= truth[sort[region.test]] <= region.high for region in found.regions]
        assert [each.clear for each in found.influences] == [True, True, False]
        assert " or above " in found.influences[0].where
    assert np.mean(covered) >= 0.85


@pytest.mark.parametrize("direction", [[1] * 10, [2, 1] + [0] * 18])
def test_one_region_is_seldom_split_and_an_idle_parameter_is_seldom_blamed(direction):
    layout, split, blamed = layout_of(len(direction)), 0, 0
    for rng in map(np.random.default_rng, range(12)):
        found = find(layout, beyond(rng, 80, direction, 4), rng.lognormal(0, 0.7, 80))
        split += len(found.regions) > 1
        blamed += any(each.clear and not direction[int(each.parameter[1:])] for each in found.influences)
    assert max(split, blamed) <= 1


def test_a_fault_at_the_extreme_of_an_otherwise_idle_parameter_is_a_region_of_its_own():
    rng = np.random.default_rng(0)
    second = beyond(rng, 10, [1, 1, 0], 2.8)
    second[:, 2] = beyond(rng, 10, [1], 2.6)[:, 0]
    found = find(layout_of(3), np.vstack([beyond(rng, 90, [1, 1, 0], 3.6), second]), np.ones(100))
    assert [region.share for region in found.regions] == pytest.approx([0.9, 0.1], abs=0.021)
    assert found.regions[1].where.startswith("x2 above 2.")


def test_a_crash_without_weight_adds_no_share_but_may_be_the_likeliest_or_show_a_region():
    points = np.vstack([beyond(np.random.default_rng(0), 50, [1, 0], 3.1), [[3.0, 0.0], [-1.0, -5.8]]])
    main, far = find(layout_of(2), points, np.append(np.ones(50), [0, 0])).regions
    assert (main.share, main.test, main.case, main.where) == (1, 50, {"x0": 3.0, "x1": 0.0}, "x0 above 3.1")
    assert (far.share, far.high, far.test, far.where) == (None, None, 51, "x1 below -5.7")
    only_probes = find(layout_of(2), points[-2:], np.zeros(2))
    assert ([region.share for region in only_probes.regions], only_probes.influences) == ([None, None], ())


def test_choices_and_whole_numbers_are_told_in_their_own_values():
    parameters = {
        "speed": {"distribution": "norm", "loc": 100, "scale": 10},
        "sky": {"choices": ["clear", "rain", "fog"], "weights": [7, 2, 1]},
        "lanes": {"choices": [1, 2, 3, 4]},
        "paint": {"choices": ["grey", "pink"], "weights": [0.97, 0.03]},
        "lit": {"choices": [True, False]},
    }

    def simulate(case):
        return case["speed"] > 105 and case["sky"] == "fog" and case["lanes"] >= 3

    result = evaluate(simulate, {"kind": "black-box", "parameters": parameters}, method="nde", tests=6000, seed=1)
    (region,) = result.regions
    assert region.where == "sky is fog, speed above 105, lanes at least 3"
    assert simulate(region.case)
    assert region.case["paint"] == "grey"
    clear = {each.parameter: each.natural_share for each in result.influences if each.clear}
    assert clear == pytest.approx({"sky": 0.1, "speed": stats.norm.sf(0.5), "lanes": 0.5}, abs=0.002)


def test_what_a_constraint_does_to_a_parameter_is_not_blamed_on_the_crashes():
    scenario = {"kind": "black-box", "parameters": {"x": NORMAL, "y": NORMAL}, "constraints": ["y > 1"]}
    result = evaluate(lambda case: 1 - case["x"], scenario, method="nde", tests=1000, seed=1)
    assert [(each.parameter, each.clear) for each in result.influences] == [("x", True), ("y", False)]
