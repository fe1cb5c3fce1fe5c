"""Methods, figures and commands on traffic. The manoeuvres are frequent enough for brute force."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from atscv_plugins.methods.adaptive.drivers.posterior import Posterior
from atscv_plugins.methods.adaptive.estimator import adaptive_estimate
from atscv_plugins.models.car_following import IDM
from helpers import cli

from atscv_framework import compare, evaluate, exact, load_scenario, open_run, resume
from atscv_framework.host.registry import Registry
from atscv_framework.plugin import Guide, Records, RoadImportanceFunction, Twist, hookimpl
from atscv_framework.statistics.exposure import per_km
from atscv_framework.worlds.catalogue import load_world
from atscv_framework.worlds.road.engine.drive import drive_all
from benchmarks.avs.traffic import Faulty

RISKY = {"hard_braking.rate": 0.01, "hard_braking.shares": [0.5, 0.2, 0.3], "lane_change.unsafe_factor": 0.1}
RISKY |= {"duration": 6, "cars_per_lane": 4, "surrogates": [{"model": "fvdm-1"}]}


@pytest.fixture(scope="module")
def risky():
    return load_scenario("traffic", RISKY)


@pytest.fixture(scope="module")
def brute_force(risky):
    return evaluate("idm", risky, method="nde", tests=60_000, batch=60_000, seed=0)


def error(result):
    return (result.high - result.low) / (2 * 1.645)


@pytest.mark.parametrize("method", ["adaptive", "nade", "atscv"])
def test_a_method_agrees_with_brute_force_in_far_fewer_tests(risky, brute_force, method):
    found = evaluate("idm", risky, method=method, rhw=0.15, seed=0)
    assert found.converged
    assert found.tests < found.nde_tests / 10
    assert abs(found.estimate - brute_force.estimate) < 3 * math.hypot(error(found), error(brute_force))
    for field in ("crash_types", "crash_causes"):
        for name, part in getattr(found, field).items():
            truth = getattr(brute_force, field)[name]
            assert abs(part.estimate - truth.estimate) < 3 * math.hypot(error(part), error(truth)), name
    assert found.crashes_per_km[0] / found.estimate == pytest.approx(
        brute_force.crashes_per_km[0] / brute_force.estimate, rel=0.05
    )


def test_exact_agrees_with_brute_force(risky, brute_force):
    found = exact("idm", risky, max_tests=20_000)
    assert found.error < 0.4 * found.estimate
    assert abs(found.estimate - brute_force.estimate) < math.hypot(found.error, 2.6 * error(brute_force))


def test_the_rate_per_km_is_the_crashes_over_the_distance_driven():
    scenario = load_scenario("traffic", RISKY | {"speeds": [25], "speed_spread": 0})
    result = evaluate(lambda obs: 0.0, scenario, method="nde", tests=1000, seed=0)
    assert result.crashes > 5
    assert result.crashes_per_km[0] == pytest.approx(result.crashes / (1000 * 0.15), rel=0.01)
    assert result.crashes_per_km[1:] == pytest.approx((result.low / 0.15, result.high / 0.15), rel=0.01)
    assert repr(result).splitlines()[0].endswith("per km.")
    assert evaluate("idm", "passing", method="nde", tests=10).crashes_per_km is None


def test_an_uncertain_distance_widens_the_interval_per_km():
    metres, ones = np.array([100.0, 900.0]), np.ones(2)
    estimate, low, high = per_km((1.0, 0.9, 1.1), metres, np.array([3.0, 1.0]), ones, 0.9)
    assert estimate == pytest.approx(1 / 0.3)
    assert low < 0.5 * estimate < 1.5 * estimate < high
    assert per_km((0.0, 0.0, 0.1), 0 * metres, ones, ones, 0.9) is None


def test_folding_keeps_the_distance_driven(risky):
    road = load_world(risky, Registry()).traffic
    plan = road.natural(100, np.random.default_rng(0))
    records = Records(np.arange(100), np.ones(100, int), plan, drive_all(road, road.surrogates[0], plan))
    folded = records.folded()
    assert len(folded) < 50
    assert folded.outcomes.distance @ folded.count == pytest.approx(records.outcomes.distance.sum())


def test_a_resumed_run_and_workers_give_the_same_result(risky):
    whole = evaluate("idm", risky, max_tests=66, seed=1)
    evaluate("idm", risky, max_tests=34, seed=1, out="run", workers=2)
    assert resume("run", max_tests=66).estimate == whole.estimate


def test_compare_tells_a_weak_brake_from_a_strong_one(risky):
    found = compare(["idm(max_brake=2)", "idm(max_brake=8)"], risky, max_tests=256, seed=0)
    assert found.differences[0].low > 0


def test_the_views_show_a_run(risky):
    evaluate("idm", risky, tests=32, seed=1, out="run")
    assert "'s " in cli("episodes", "run").stdout
    assert cli("report", "run").exit_code == 0
    assert "The natural traffic" in Path("run/report.html").read_text("utf-8")
    natural = open_run("run").analysis().world.natural_traffic()
    speed, headway, changes = (values.mean() for values in natural.values())
    assert 27 < speed < 30
    assert 1.7 < headway < 2.6
    assert 0 < changes < 2


def test_sumo_gives_the_native_verdicts(risky):
    for backend in ("native", "sumo"):
        evaluate("idm", risky, tests=16, seed=1, backend=backend, out=backend)
    native, sumo = (open_run(name).records.outcomes for name in ("native", "sumo"))
    assert 0 < native.crashed.sum() < 16
    np.testing.assert_array_equal(sumo.crashed, native.crashed)
    np.testing.assert_allclose(sumo.distance, native.distance, atol=1e-6)
    np.testing.assert_allclose(sumo.min_gap, native.min_gap, atol=1e-6)


def test_shares_that_round_to_more_than_one_leave_a_probability(risky, monkeypatch):
    given = Posterior.given
    monkeypatch.setattr(Posterior, "given", lambda *args: ((found := given(*args))[0], found[1] * (1 + 1e-15)))
    assert evaluate("idm", risky, tests=32, seed=0).estimate > 0


class WakesUpWrong:
    """In 1 of 25 tests it speeds up into its leader."""

    def reset(self, rng):
        self.faulty, self.idm = rng.random() < 0.04, IDM()

    def act(self, obs):
        return 4.0 if self.faulty and obs.time > 2 else self.idm.act(obs)


def test_the_interval_allows_for_a_pool_with_too_many_or_too_few_scenes_of_own_crashes():
    scenario = load_scenario("traffic", {"duration": 16})
    evaluate(
        Faulty, scenario, av_params={"fault": "throttle", "share": 0.5}, method="provoked", tests=128, seed=0, out="r"
    )
    records = open_run("r").records

    def with_pool_of(scenes):
        extras = records.plan.extras | {"pool": np.zeros(len(records)), "pool_error": np.zeros(len(records))}
        extras |= {"pool_scenes": np.full(len(records), scenes)}
        return adaptive_estimate(replace(records, plan=replace(records.plan, extras=extras)), {}, 0.9)

    small, endless = with_pool_of(50), with_pool_of(np.inf)
    assert small.estimate == endless.estimate > 0.1
    assert small.known_error == pytest.approx(math.sqrt(small.estimate * (1 - small.estimate) / 50), rel=0.02)
    assert small.low < endless.low < endless.high < small.high
    assert records.plan.extras["pool_scenes"].min() >= 128


class Eager(Guide):
    def twist(self, cars, p):
        return Twist(np.where(cars.step[:, None] == 0, 0.9999 * p / p.sum(axis=1, keepdims=True).clip(1e-300), p))


class NeverQuiet(RoadImportanceFunction):
    def guide(self, plan):
        return Eager()

    @staticmethod
    @hookimpl
    def atscv_register_importance_functions(register):
        register("never-quiet", NeverQuiet)


def test_a_crash_that_only_seems_provoked_is_repeated_without_the_manoeuvre():
    scenario = load_scenario("traffic", {"duration": 12, "cars_per_lane": 4, "surrogates": [{"model": "fvdm-1"}]})
    truth = evaluate(WakesUpWrong, scenario, method="nde", tests=2000, seed=0)
    options = {"importance": "never-quiet", "estimator": "nade", "plugins": [NeverQuiet]}
    found = evaluate(WakesUpWrong, scenario, rhw=0.5, seed=0, **options)
    assert "unprovoked" not in found.crash_causes  # none of the method's own tests showed it
    assert found.low < truth.estimate < found.high
    assert found.unprovoked.crashes > 5
    assert any("crashes by itself" in warning for warning in found.warnings)
