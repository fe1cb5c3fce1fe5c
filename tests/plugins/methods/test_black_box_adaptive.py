"""`adaptive` on black boxes with rates in closed form. Coverage over many seeds is left to the benchmarks."""

import numpy as np
import pytest
from atscv_plugins.methods.adaptive.black_box.blurred_boundary import crash_chance, is_blurred
from helpers import numbers, write
from scipy import stats

from atscv_framework import Outcome, compare, evaluate, open_run, resume

NORMAL = {"distribution": "norm", "loc": 0, "scale": 1}
PLANE = {"kind": "black-box", "parameters": {"a": NORMAL, "b": NORMAL, "idle": NORMAL}}
RATE = stats.norm.sf(3.5)


def assert_near(result, rate):
    """Within twice the half-width, since another processor draws other tests from the same seed."""
    assert result.rhw < 0.45
    assert abs(result.estimate - rate) < result.high - result.low


def vectorised(function):
    function.vectorized = True
    return function


@vectorised
def plane(case):
    return 3.5 - 0.6 * case["a"] + 0.8 * case["b"]


def test_a_plane_takes_a_few_hundred_tests_where_plain_monte_carlo_takes_a_million():
    result = evaluate(plane, PLANE, seed=1)
    assert_near(result, RATE)
    assert (result.stopped, result.tests < 300, result.nde_tests > 1e6) == ("target", True, True)
    nearby, anywhere = sorted(each.adds for each in result.escapes)
    assert nearby < 0.2 * RATE < 0.01 < anywhere < 0.3
    assert "Crashes that no test hinted at" in str(result)


def test_verdicts_alone_suffice():
    result = evaluate(vectorised(lambda case: plane(case) <= 0), PLANE, seed=1)
    assert_near(result, RATE)
    assert result.tests < 500


@pytest.mark.parametrize(
    ("hidden", "share", "cause"),
    [
        (NORMAL, stats.norm.sf(3), lambda values: values > 3),
        ({"choices": ["dry", "fog", "wet"], "weights": [0.8, 0.001, 0.199]}, 0.001, lambda values: values == "fog"),
    ],
)
def test_a_fault_at_the_extreme_of_an_idle_parameter_is_found(hidden, share, cause):
    rate = RATE + share * (stats.norm.sf(1) - RATE)
    scenario = {"kind": "black-box", "parameters": PLANE["parameters"] | {"sun": hidden}}
    result = evaluate(vectorised(lambda case: plane(case) - 2.5 * cause(case["sun"])), scenario, seed=2)
    assert result.low > RATE
    assert_near(result, rate)


def test_a_margin_that_points_the_wrong_way_costs_tests_but_not_the_rate():
    liar = vectorised(lambda case: Outcome(plane(case) <= 0, np.exp(case["a"] + case["idle"])))
    result = evaluate(liar, PLANE, seed=3, rhw=0.2)
    assert_near(result, RATE)


@pytest.mark.parametrize(("slope", "blurred"), [(2.5, True), (9.0, False)])
def test_deep_crashes_are_expected_before_one_is_seen_if_the_boundary_is_blurred(slope, blurred):
    rng = np.random.default_rng(0)
    logs = rng.uniform(-0.7, 3.0, 1500)
    crashed = (rng.random(1500) < 1 / (1 + np.exp(slope * logs))) & (logs < 1.5)
    assert is_blurred(np.exp(logs), crashed) == blurred
    (chance,) = crash_chance(np.exp([2.5]), np.exp(logs), crashed)
    assert 0.1 < chance * (1 + np.exp(slope * 2.5)) < 3 if blurred else chance < 1e-6


def test_the_stored_weights_average_to_the_rate_with_probes_among_them():
    common = vectorised(lambda case: plane(case) - 2.5)
    evaluate(common, PLANE, seed=4, tests=2000, batch=250, out="run")
    records = open_run("run").records
    assert (records.weight == 0).mean() > 0.1
    assert records.weighted.mean() == pytest.approx(stats.norm.sf(1), abs=3 * records.weighted.std() / 2000**0.5)
    assert records.weighted.std() / 2000**0.5 < 0.04 * stats.norm.sf(1)


def test_constraints_hold_in_probes_too_and_scale_the_rate():
    def picky(case):
        assert (case["a"] > case["idle"]).all()
        return 3 - case["a"]

    result = evaluate(vectorised(picky), PLANE | {"constraints": ["a > idle"]}, seed=5)
    assert_near(result, 1 - stats.norm.cdf(3) ** 2)


def test_a_resumed_run_draws_the_same_tests():
    write("box.py", "def simulate(case):\n    return 3.5 - case['a']")
    evaluate("box.py:simulate", PLANE, seed=6, tests=70, out="run")
    assert numbers(resume("run", tests=112)) == numbers(evaluate("box.py:simulate", PLANE, seed=6, tests=112))


def test_while_the_tests_only_teach_the_interval_is_wide_and_says_so():
    result = evaluate(plane, PLANE, seed=7, tests=60)
    assert (result.crashes > 0, result.low, result.high > 0.05) == (True, 0, True)
    assert "too few" in result.warnings[0]


def test_without_a_crash_the_bound_rests_on_the_natural_tests():
    result = evaluate(vectorised(lambda case: 5 + np.tanh(case["a"])), PLANE, seed=8, tests=160)
    assert (result.crashes, result.estimate) == (0, 0)
    assert 3 / 160 < result.high < 15 / 160


def test_few_cases_are_each_run_once_and_give_the_exact_rate():
    parameters = {"speed": {"choices": list(range(10))}, "road": {"choices": ["dry", "wet"], "weights": [3, 1]}}
    slips = vectorised(lambda case: (case["speed"] > 7) & (case["road"] == "wet"))
    result = evaluate(slips, {"kind": "black-box", "parameters": parameters}, seed=9)
    assert (result.stopped, result.tests, result.estimate) == ("exhausted", 20, pytest.approx(0.05))


def test_one_case_at_a_time_works_too():
    result = evaluate(plane, PLANE, seed=10, batch=1, rhw=0.4)
    assert_near(result, RATE)


def test_two_simulators_that_crash_in_different_places_share_their_tests():
    found = compare([plane, vectorised(lambda case: 3.2 - case["idle"])], PLANE, seed=11, rhw=0.2)
    for result, rate in zip(found.results, (RATE, stats.norm.sf(3.2)), strict=True):
        assert_near(result, rate)
