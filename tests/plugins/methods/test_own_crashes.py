"""The search for crashes that the AV causes itself."""

from dataclasses import replace

import numpy as np
import pytest
from atscv_plugins.methods.adaptive.own_crashes import sampler
from atscv_plugins.methods.adaptive.own_crashes.estimator import own_estimate, poor_ranking, searching
from atscv_plugins.methods.adaptive.own_crashes.screening import choose, focused_points, ranks
from atscv_plugins.methods.adaptive.own_crashes.stand_in import StandIn
from atscv_plugins.methods.adaptive.own_crashes.trees import Trees
from helpers import cli

from atscv_framework import Command, compare, evaluate, load_scenario, open_run, resume
from atscv_framework.av.driver import Driver
from atscv_framework.av.loading import as_spec, load_av
from atscv_framework.host.registry import Registry
from atscv_framework.plugin import needed_braking, rehearse
from atscv_framework.results.figures import Gate
from atscv_framework.results.wording import details, gate_sentence
from atscv_framework.statistics.blind_spots import Audit, Blindspot, with_findings
from atscv_framework.statistics.estimate import Estimate
from atscv_framework.worlds.catalogue import load_world
from atscv_framework.worlds.road.records import ACTIONS

SHORT = {"duration": 6, "cars_per_lane": 4, "speeds": [22, 36]}


def pushy(obs):
    """Moves left behind a leader, however fast the car behind it there is."""
    cars = obs.others
    blocked = (cars.present & (np.abs(cars.dy - 3.5) < 2) & (cars.dx > -8) & (cars.dx < 25)).any(axis=-1)
    wanted = np.clip(np.minimum(30 - obs.speed, 0.2 * (obs.gap - 1.3 * obs.speed) + obs.relative_speed), -8, 1)
    return Command(wanted, 1 * ((obs.gap < 38) & ~blocked & (obs.lane + 1 < obs.lanes) & (obs.lateral_speed == 0)))


pushy.vectorized = True


@pytest.fixture(scope="module")
def scenario():
    return load_scenario("traffic", SHORT)


@pytest.fixture(scope="module")
def road(scenario):
    return load_world(scenario, Registry()).traffic


@pytest.fixture(scope="module")
def searched(scenario, tmp_path_factory):
    folder = tmp_path_factory.mktemp("own") / "run"
    return evaluate(pushy, scenario, tests=640, seed=0, out=folder), folder


def test_the_headline_is_the_whole_rate(scenario, searched):
    result, plain = searched[0], evaluate(pushy, scenario, method="nde", tests=30_000, batch=30_000, seed=0)
    assert plain.unprovoked.crashes > 50
    assert result.low < plain.high
    assert plain.low < result.high
    assert result.estimate == pytest.approx(result.provoked.estimate + result.unprovoked.estimate)
    assert result.crash_causes["unprovoked"].estimate == pytest.approx(result.unprovoked.estimate, rel=0.02)
    assert result.nde_tests > 5 * result.tests == 5 * 640
    assert result.search.scenes > 50 * result.search.tests


@pytest.mark.parametrize(
    ("action", "room"), [("brakes hard in front of a car", True), ("changes lanes into a car", False)]
)
def test_a_ranking_that_looks_perfect_may_still_miss_needless_brakings(searched, action, room):
    records = open_run(searched[1]).records
    crashed = searching(records) & (np.arange(len(records)) % 2 == 0)
    flawless = {"surprise_up": np.zeros(len(records)), "needed_braking": np.zeros(len(records))}
    plan = replace(records.plan, weight=np.full(len(records), 1e-4), extras=records.plan.extras | flawless)
    none, did = (np.full(len(records), value) for value in (-1, ACTIONS.index(action)))
    outcomes = replace(records.outcomes, crashed=crashed, manoeuvre=none, action=did)
    records = replace(records, plan=plan, outcomes=outcomes)
    found, early = own_estimate(records, 0.9), records.take(slice(np.flatnonzero(crashed)[12]))
    assert not poor_ranking(records)
    assert ["found only 12" in warning for warning in poor_ranking(early)] == [True] * room
    assert found.low > 0.85 * found.estimate
    assert (found.high > found.estimate / 0.7) == room


def test_the_views_show_its_own_crashes_first_with_what_it_did(searched):
    result, folder = searched
    assert result.crash_patterns[0].description.endswith("the AV changes lanes into a car.")
    first = cli("episodes", str(folder)).stdout.splitlines()
    assert "the AV changes lanes into a car" in next(line for line in first if line.split()[0].isdigit())
    cli("report", str(folder), "--out", str(folder / "page.html"))
    assert "the AV changes lanes into a car, unprovoked" in (folder / "page.html").read_text()


def test_a_run_that_is_resumed_within_the_search_draws_the_same_tests(scenario, searched):
    evaluate(pushy, scenario, tests=110, seed=0, out="short")
    resume("short", av=pushy, tests=160)
    short, whole = open_run("short").records, open_run(searched[1]).records.take(slice(160))
    assert short.plan.extras["screened"][110] > 0
    assert np.array_equal(short.weight, whole.weight)
    assert np.array_equal(short.outcomes.distance, whole.outcomes.distance)


def test_the_method_provoked_does_not_search(scenario):
    result = evaluate(pushy, scenario, method="provoked", tests=96, seed=0)
    assert result.search is None
    assert "which the interval leaves out" in details(result)


def test_an_av_that_stays_far_from_a_crash_is_only_probed(scenario):
    result = evaluate("idm", scenario, tests=320, seed=0)
    assert 0 < result.search.tests <= 0.4 * (result.tests - result.search.tests)
    assert not result.search.in_interval
    # However mild its close calls, the bound cannot be below what testing every one of the scenes would show.
    assert 2.3 / result.search.scenes < result.search.high < result.unprovoked.high / 20
    assert "likely, but not proven" in details(result)
    assert "A search found none, so they are probably below" in repr(result)
    assert "on top of this rate" in repr(result)


def test_the_search_ends_early_for_an_av_that_changes_lanes_far_from_any_crash(monkeypatch):
    monkeypatch.setattr(sampler, "_SCENES_A_RUN", 32_000)
    result = evaluate("idm-mobil", load_scenario("traffic", {"duration": 10, "cars_per_lane": 4}), seed=0)
    assert result.stopped == "target"
    assert 0.4 * 32_000 <= result.search.scenes < 0.6 * 32_000
    assert not result.search.in_interval


def test_a_gate_that_rests_on_the_search_says_so(searched):
    result = searched[0]
    assert not next(each for each in result.escapes if each.kind == "unprovoked").covered
    waived = replace(result, gate=Gate(1.0, "pass", {}, ("unprovoked",)))
    assert "rests on the search's bound, which is not proven" in gate_sentence(waived)
    assert "rests on" not in gate_sentence(replace(result, gate=Gate(1.0, "pass")))


def test_a_gates_own_tests_do_not_count_again_what_the_search_has_found():
    spot = Blindspot("unprovoked", 1, 1, 1, 0, 0, None, False, counted=1e-3)
    audit = Audit(searches={"unprovoked": (10_000, 30)})
    assert with_findings(Estimate(1.1e-3, 1e-3, 1.2e-3), [spot], audit, 0.9).estimate == pytest.approx(3.1e-3)


def test_compared_avs_share_the_search(scenario):
    found = compare([pushy, "idm"], scenario, tests=400, seed=0)
    assert found.differences[0].low > 0


def test_coordinates_give_natural_scenes_and_nan_leaves_a_scene_to_its_number(road):
    points = np.random.default_rng(0).random((3000, road.dimension))
    initial = road.at(points).initial
    moved, natural = road.scene(initial, points), road.scene(initial)
    assert np.array_equal(road.scene(initial, points * np.nan).x, natural.x)
    assert not np.array_equal(moved.x, natural.x)
    assert moved.x.mean(axis=0) == pytest.approx(natural.x.mean(axis=0), abs=3)
    assert moved.speed.std(axis=0) == pytest.approx(natural.speed.std(axis=0), abs=0.3)


def test_a_fixed_scene_has_no_details_to_move():
    assert load_world(load_scenario("traffic", {"initial.scene": 0.3}), Registry()).traffic.kind.details == 0


def test_the_sketch_has_the_everyday_events_of_the_scene(road):
    def passive(obs):
        return 0 * obs.speed

    passive.vectorized = True
    plan = road.at(np.random.default_rng(0).random((500, road.dimension)))
    fine, rough = (rehearse(each, passive, plan).drawn.extras["needed_braking"] for each in (road, road.sketch))
    assert road.sketch.scenario.step == 0.5
    assert np.mean(np.isclose(fine, rough, rtol=0.3)) > 0.9


def test_the_needed_braking_is_that_of_the_car_behind():
    dx, faster = np.array([-13.0, 13.0, -13.0, -2.0]), np.array([7.0, -3.0, -7.0, 15.0])
    assert needed_braking(dx, faster, 1.0, 5.0) == pytest.approx([4, 1, 1 / 30, 1 / 16])


def test_the_weights_are_fair_however_wrong_the_ranking():
    rng = np.random.default_rng(0)
    earlier, means = rng.random((300, 2)) ** [3, 1], []
    for _ in range(300):
        points, mass = focused_points(400, earlier, rng)
        choice = choose(40, ranks(points.T[:1] * -1 + 1, mass), mass, np.array([[0.01]]), np.ones(1), rng)
        assert len(set(choice.scenes.tolist())) == 40
        means.append(choice.weight @ (points[choice.scenes, :1] < [0.02, 0.3, 1]) / 40)
    assert (np.abs(np.mean(means, axis=0) - [0.02, 0.3, 1]) < 4 * np.std(means, axis=0) / 300**0.5).all()


def test_the_trees_learn_a_rare_rule_of_thresholds():
    rng = np.random.default_rng(0)
    inputs = rng.random((6, 8000), np.float32)
    rule = (inputs[0] > 0.7) & (inputs[2] < 0.4) & (inputs[5] > 0.5)
    assert np.mean((Trees(inputs[:, :4000], rule[:4000], rng)(inputs[:, 4000:]) > 0) != rule[4000:]) < 0.005


class Jumpy:
    """Brakes for 3 s as soon as it moves left with a car 20 to 30 m ahead."""

    vectorized, until = True, -1.0

    def act(self, obs):
        startled = (obs.lateral_speed > 0) & (np.abs(obs.gap - 25) < 5) & (obs.time > self.until + 3)
        self.until, usual = np.where(startled, obs.time + 3, self.until), pushy(obs)
        return Command(np.where(obs.time < self.until, -10.0, usual.acceleration), usual.lane_change)


def test_the_stand_in_keeps_braking_as_long_as_the_av_does(scenario, road):
    evaluate(Jumpy, scenario, tests=320, seed=0, out="run")
    stand_in = StandIn(road, open_run("run").records, np.random.default_rng(0))
    plan = road.at(np.random.default_rng(1).random((6000, road.dimension)))
    real = rehearse(road, Driver(load_av(as_spec(Jumpy), Registry()), scenario, 0), plan)
    hit_while_braking = real.crashed & (real.action == ACTIONS.index("brakes hard in front of a car"))
    assert hit_while_braking.sum() > 20
    met = stand_in.dangers(plan)[0]
    assert np.mean(met[hit_while_braking] > np.quantile(met, 0.98)) > 0.6
