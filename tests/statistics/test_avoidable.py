from functools import cache

import numpy as np
import pytest
from atscv_plugins.models.car_following import IDM
from helpers import cli, cli_json, numbers, traffic_of

from atscv_framework import evaluate, exact, load_scenario, open_run, resume, sweep
from atscv_framework.av.driver import Driver
from atscv_framework.av.loading import as_spec, load_av
from atscv_framework.host.registry import Registry
from atscv_framework.plugin import CutIn, follow, unavoidable
from benchmarks.avs.panel import FullBrake, Lapsing


class Alert:
    """Drives as IDM until any car moves sideways, and then brakes with `brake`, after `late` steps."""

    vectorized = True

    def __init__(self, brake=100.0, late=0):
        self.brake, self.late, self.steps = brake, late, 0

    def act(self, obs):
        self.steps = self.steps + ((self.steps > 0) | (obs.others.lateral_speed != 0).any(axis=1))
        return np.where(self.steps > self.late, -self.brake, IDM().act(obs))


@pytest.mark.parametrize("step", [0.02, 0.1, 0.5])
def test_the_limit_is_the_verdict_of_the_hardest_braking_even_behind_a_standing_car(step):
    scenario, rng = load_scenario("paper", {"step": step}), np.random.default_rng(0)
    theirs, closing = rng.choice([0, 0.3, 2, 20], 20_000), rng.uniform(-1, 12, 20_000)
    gap = (np.maximum(closing, 0) ** 2 / 20 + rng.uniform(-0.1, 0.1 + step, 20_000)).clip(1e-3)
    cut_ins = CutIn(gap, theirs, (theirs + closing).clip(0))
    driver = Driver(load_av(as_spec(FullBrake), Registry()), scenario, 0)
    crashed = np.concatenate([part.crashed for part in follow(driver, cut_ins, np.arange(20_000))])
    assert 0.05 < crashed.mean() < 0.95
    assert (unavoidable(cut_ins, traffic_of("paper").scenario.model_copy(update={"step": step})) == crashed).all()


@cache
def exact_parts(preset):
    sure = exact(FullBrake, preset, tolerance=0.01).estimate
    return sure, exact("idm", preset, tolerance=0.01).estimate - sure


@pytest.mark.parametrize(
    ("preset", "method", "options"),
    [("highway", "adaptive", {}), ("paper", "atscv", {}), ("paper", "nde", {"tests": 20_000, "batch": 20_000})],
)
def test_both_parts_land_near_their_exact_rates_and_add_up(preset, method, options):
    run = evaluate("idm", preset, method=method, seed=0, **options)
    for part, rate in zip((run.unavoidable, run.avoidable), exact_parts(preset), strict=True):
        assert abs(part.estimate - rate) < part.high - part.low + 0.01 * rate  # the tolerance of `exact`
    assert run.avoidable.estimate + run.unavoidable.estimate == pytest.approx(run.estimate)
    assert run.avoidable.crashes + run.unavoidable.crashes == run.crashes


def test_an_av_that_brakes_fully_has_no_avoidable_crash_and_the_run_says_so():
    result = evaluate(FullBrake, "paper", rate="avoidable", seed=0)
    assert (result.stopped, result.avoidable.crashes, result.avoidable.estimate) == ("negligible", 0, 0)
    assert 0 < result.avoidable.high < 0.03 * result.estimate
    assert result.unavoidable.estimate == result.estimate
    assert "Avoidable          none seen; below" in result.summary(verbose=True)


def test_a_run_stops_on_the_avoidable_rate_and_a_resumed_one_equals_it():
    whole = evaluate("idm", "highway", seed=3, out="run")
    assert whole.converged
    assert whole.avoidable.rhw > 0.1
    part = evaluate("idm", "highway", seed=3, rate="avoidable")
    assert (part.stopped, part.converged, part.target_rate) == ("target", True, "avoidable")
    assert part.avoidable.rhw <= 0.1
    assert numbers(resume("run", rate="avoidable")) == numbers(part)
    assert open_run("run").result.avoidable == part.avoidable


def test_the_gate_on_avoidable_crashes():
    run = ["run", "--av", "idm(max_brake=9)", "--max-rate", "2e-3", "--seed", "1"]
    assert cli_json(*run, "--out", "run", code=1)["gate"]["verdict"] == "too high"
    assert "gate on avoidable crashes passed" in cli(*run, "--rate", "avoidable", "--rhw", "0.5").output
    assert cli_json("estimate", "run", "--rate", "avoidable")["gate"]["verdict"] == "pass"
    weak = cli_json("run", "--av", "idm(max_brake=3)", "--max-rate", "2e-3", "--rate", "avoidable", code=1)
    assert (weak["gate"]["verdict"], weak["target_rate"]) == ("too high", "avoidable")
    assert "avoidable" in cli("run", "--rate", "avoidible", code=2).output


def test_lapses_break_a_gate_on_avoidable_crashes():
    result = evaluate(Lapsing, "highway", av_params={"lapses": 0.02}, rate="avoidable", max_rate=3e-5, rhw=0.5, seed=0)
    assert result.gate.verdict != "pass"
    assert result.avoidable.high > 1e-4


def test_on_the_road_a_crash_is_unavoidable_if_an_av_that_brakes_fully_at_first_sight_has_it_too():
    def records(**params):
        scenario = load_scenario("passing", {"lane_change.unsafe_factor": 1.0, "lane_change.threshold": -3})
        folder = f"run{len(params)}"
        evaluate(Alert, scenario, av_params=params, method="nde", tests=4000, batch=4000, seed=0, out=folder)
        return open_run(folder).records

    best, slow = records(), records(brake=4.0, late=3)
    assert 20 < best.crashed.sum() < 0.8 * slow.crashed.sum()
    assert (best.outcomes.unavoidable == best.crashed).all()
    sure, both = slow.outcomes.unavoidable == 1, best.crashed & slow.crashed
    assert not (sure & ~both).any()
    assert sure.sum() >= 0.98 * both.sum()  # a stand-in that would be hit from behind goes unnoticed


@pytest.mark.parametrize("kind", ["r157-cut-in", "r157-braking", "r157-cut-out"])
def test_the_same_holds_in_the_scripted_kinds(kind):
    class Watchful:
        vectorized = True

        def __init__(self, brake):
            self.brake = brake

        def act(self, obs):
            return np.where(obs.others.present.sum(axis=1) > (kind == "r157-cut-out"), -self.brake, 0.0)

    grid = {"av_speed": [15, 25], "gap": [1.1, 2.3, 5.1, 12.2, 30.4]} | {
        "r157-cut-in": {"bv_speed": [0, 3, 10], "lateral_speed": [0.3, 1, 1.7]},
        "r157-braking": {"bv_speed": [5, 15, 25], "deceleration": [0, 4, 12]},
        "r157-cut-out": {"obstacle_gap": [6.1, 14.3, 25.2, 61], "lateral_speed": [1.1, 2.9]},
    }[kind]
    scenario = load_scenario(kind, {"lanes": 2})
    best = sweep(Watchful, scenario, av_params={"brake": 100}, grid=grid).crashed
    sweep(Watchful, scenario, av_params={"brake": 2}, grid=grid, out="run")
    run = open_run("run")
    assert 0 < (best & run.records.crashed).sum() < run.records.crashed.sum()
    sure, both = run.layout.unavoidable(run.records), best & run.records.crashed
    assert not (sure & ~both).any()
    assert (sure == both)[run.records.outcomes.crash_type != 2].all()  # all but those from behind


def test_a_crash_that_nobody_provoked_is_avoidable():
    result = evaluate(lambda obs: 4.0, "traffic", method="nde", tests=30, seed=0)
    assert result.avoidable.crashes == result.unprovoked.crashes > 10
    assert result.unavoidable.crashes == 0
