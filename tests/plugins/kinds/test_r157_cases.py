"""An R157 test is the case that its variables name: at its own speed, and until it is decided."""

import json
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest
from helpers import write

from atscv_framework import Command, evaluate, load_scenario, open_run, resume, sweep
from atscv_framework.av.driver import Driver
from atscv_framework.av.loading import as_spec, load_av
from atscv_framework.host.registry import Registry
from atscv_framework.runs.store.manifest import write_with_checksum
from atscv_framework.studies.sweep.run import rerun_cases
from atscv_framework.worlds.catalogue import load_world
from atscv_framework.worlds.road.engine import scripted_batch
from atscv_framework.worlds.road.engine.drive import drive
from atscv_framework.worlds.road.studies.scripted import as_plan

CASES = {
    "r157-cut-in": {"bv_speed": 5, "gap": 30, "lateral_speed": 1},
    "r157-cut-out": {"gap": 30, "obstacle_gap": 40, "lateral_speed": 1},
    "r157-braking": {"gap": 30, "deceleration": 2},
}


def blind(obs):
    return 0 * obs.speed


blind.vectorized = True


def limits_told(scenario, grid):
    told = set()

    def av(obs):
        told.update(obs.speed_limit.tolist())
        return 0 * obs.speed

    av.vectorized = True
    sweep(av, scenario, grid=grid)
    return told


@pytest.mark.parametrize("kind", CASES)
def test_the_limit_is_the_cases_speed_unless_one_is_given(kind):
    scenario, grid = load_scenario(kind, {"step": 0.1, "duration": 1}), CASES[kind] | {"av_speed": [0, 12, 25]}
    assert limits_told(scenario, grid) == {0.1, 12, 25}
    assert limits_told(load_scenario(kind, {"duration": 1, "speed_limit": 40}), grid) == {40}
    assert limits_told(scenario.model_copy(update={"speed_limit": 30}), grid) == {30}


def test_a_model_of_sumo_keeps_the_cases_speed_too():
    scenario = load_scenario("r157-braking", {"step": 0.1, "duration": 3})
    grid = {"av_speed": [10, 25], "gap": 900, "deceleration": 0}
    assert sweep("sumo:IDM", scenario, grid=grid).min_gap == pytest.approx([900, 900], abs=0.1)


@pytest.mark.parametrize(
    ("kind", "case", "seconds"),
    [
        ("r157-cut-out", {"av_speed": 2.5, "gap": 5.7, "obstacle_gap": 90, "lateral_speed": 1}, 40),
        ("r157-cut-in", {"av_speed": 16, "bv_speed": 15, "gap": 45, "lateral_speed": 1}, 45 + 2 / 3),
        ("r157-cut-in", {"av_speed": 16, "bv_speed": 15, "gap": 50, "lateral_speed": 0.04}, 50),
        ("r157-braking", {"av_speed": 20, "bv_speed": 22, "gap": 25, "deceleration": 0.1}, 50),
    ],
)
def test_a_case_on_a_collision_course_goes_on_until_the_crash(kind, case, seconds):
    scenario = load_scenario(kind, {"step": 0.1})
    found = sweep(blind, scenario, grid=case, out="s")
    assert found.crashed.tolist() == [True]
    run = open_run("s")
    (episode,) = map(run.layout.episode, rerun_cases(run, [0], blind))
    assert episode.time[-1] == pytest.approx(seconds, abs=0.11)
    assert episode.horizon >= episode.time[-1]


def test_only_the_cases_on_a_collision_course_last_longer_and_each_keeps_its_path():
    write("x.csv", "av_speed,bv_speed,gap,lateral_speed\n16,15,40,1\n16,17,9,1\n16,6,20,1\n16,15,40,0\n16,15,900,1")
    write("x.toml", 'kind = "r157-cut-in"\nstep = 0.1\n[initial]\ntable = "x.csv"')
    evaluate(blind, "x.toml", method="nde", tests=24, seed=0, out="run")
    (part,) = (part.read(trace=True) for part in open_run("run").parts)
    seconds = part.outcomes.distance / 16
    slow = part.crashed & (part.plan.initial["gap"] == 40)
    assert seconds[slow] == pytest.approx([40.7] * slow.sum())
    assert seconds[~part.crashed] == pytest.approx([35] * (~part.crashed).sum())
    for row in np.flatnonzero(part.crashed & (part.outcomes.trace.lengths > 0)):
        assert np.diff(part.outcomes.trace.row(row)[:, 0]) == pytest.approx(1.6)
        assert part.outcomes.trace.row(row)[-1, 0] == pytest.approx(part.outcomes.distance[row])
    assert slow.any()
    assert (part.outcomes.trace.lengths[slow] == 408).any()


@pytest.mark.parametrize("kind", ["r157-cut-out", "r157-braking"])
def test_dropping_ended_tests_changes_no_outcome_and_no_observation(kind, monkeypatch):
    class Creeping:
        """It has a state for each test, and steers late in some."""

        vectorized, filtered = True, 0.0

        def act(self, obs):
            seen.append(np.column_stack([*obs, obs.lane, obs.lanes, obs.lateral_speed, *obs.others]))
            self.filtered = 0.5 * self.filtered + 0.5 * (obs.speed_limit / 60 + obs.gap / 30 - obs.speed)
            return Command(np.minimum(self.filtered, 0.0), (obs.time == 60) & (obs.speed_limit > 22) | 0)

    monkeypatch.setattr(scripted_batch.limits, "MOST_SECONDS", 100.0)
    road = load_world(load_scenario(kind, {"step": 0.1}), Registry()).traffic
    plan = as_plan(road.natural(64, np.random.default_rng(0)).initial)
    stepped, move, found = [], scripted_batch.ScriptedBatch._move, []
    monkeypatch.setattr(
        scripted_batch.ScriptedBatch, "_move", lambda self, a, step: (stepped.append(len(a)), move(self, a, step))
    )
    for worth_dropping in (1000, 2):
        monkeypatch.setattr(scripted_batch, "_WORTH_DROPPING", worth_dropping)
        seen, driver = [], Driver(load_av(as_spec(Creeping), Registry()), road.scenario, 0)
        (outcomes,) = drive(road, driver, plan, np.arange(64), trace=True)
        found.append((asdict(outcomes), np.array(seen)))
    assert len(set(stepped)) > 2
    np.testing.assert_equal(*found)


def test_a_run_from_before_the_keys_followed_the_case_goes_on_as_it_began():
    evaluate("aeb", write("s.toml", 'kind = "r157-braking"\nstep = 0.1'), method="nde", tests=2, out="run")
    manifest = json.loads(Path("run/manifest.json").read_text())
    del manifest["checksum"], manifest["scenario"]["per_case"]
    write_with_checksum(Path("run/manifest.json"), manifest)
    assert resume("run", tests=4).tests == 4
    assert open_run("run").scenario.limit_at(10.0) == 40
