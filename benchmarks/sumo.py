"""The SUMO backend: against the native one, against a bare libsumo loop, and its memory."""

import math
import time
from collections.abc import Iterator
from contextlib import closing
from typing import Any

import numpy as np
import psutil

from atscv_framework import load_scenario
from atscv_framework.av.driver import Driver
from atscv_framework.av.loading import AVSpec
from atscv_framework.plugin import NO_CUT_IN, Outcomes, Plan, RoadOutcomes, Scenario, Simulation
from atscv_framework.runs.experiment import Experiment

from .common import table

ROAD_METHOD = "nade"
ROAD_CHANGES: dict[str, Any] = {}
ROAD_TESTS = 1000
_STRETCH = 250


def planned(preset: str, tests: int) -> tuple[Experiment, Plan]:
    experiment = Experiment.load(AVSpec("idm"), preset, (), method="nade", seed=0)
    return experiment, experiment.analysis.importance.draw(tests, np.random.default_rng(0), None)


def backend(experiment: Experiment, name: str) -> Any:
    driver = Driver(experiment.av, experiment.world.traffic.scenario, 0)
    return closing(
        experiment.registry.build("backend", name, experiment.world.traffic, driver, world=experiment.world.name)
    )


def outcomes(experiment: Experiment, name: str, plan: Plan, trace: bool) -> Outcomes:
    with backend(experiment, name) as running:
        return Outcomes.concat(list(running.run(plan, np.arange(len(plan)), trace)))


def _idm(speed: float, gap: float, relative: float, limit: float) -> float:
    wanted = 2 + max(0.0, speed - speed * relative / (2 * math.sqrt(6)))
    return max(-4.0, min(2.0, 2 * (1 - (speed / limit) ** 4 - (wanted / max(gap, 0.001)) ** 2)))


def bare_loop(simulation: Simulation, scenario: Scenario, plan: Plan) -> list[bool]:
    """The same episodes with nothing but libsumo calls and an inline IDM."""
    with simulation.reporting():
        simulation.ensure_loaded()
        vehicle, step, limit = simulation.api.vehicle, simulation.api.simulationStep, scenario.speed_limit
        position, speed, initial = vehicle.getLanePosition, vehicle.getSpeed, plan.initial
        columns = (initial.gap, initial.lv_gap, initial.av_speed, initial.bv_speed, initial.lv_speed, plan.cut_in_step)
        crashes = []
        for gap, lv_gap, av, bv, lv, cut_in in zip(*(column.tolist() for column in columns), strict=True):
            simulation.insert([("AV", 0, 200.0, av), ("BV", 1, 205 + gap, bv), ("LV", 1, 210 + gap + lv_gap, lv)])
            for _ in range(100 if cut_in == NO_CUT_IN else cut_in):
                front, bv = position("BV"), speed("BV")
                if front - 5 < position("AV"):
                    break
                vehicle.setSpeed("BV", max(0.0, bv + 0.1 * _idm(bv, position("LV") - 5 - front, lv - bv, limit)))
                step()
            if cut_in != NO_CUT_IN:
                vehicle.changeLane("BV", 0, 0)
                step()
                bv = speed("BV")
                for _ in range(100):
                    if (gap := position("BV") - 5 - position("AV")) <= 0:
                        break
                    av = speed("AV")
                    vehicle.setSpeed("AV", max(0.0, av + 0.1 * _idm(av, gap, bv - av, limit)))
                    step()
            crashes.append(cut_in != NO_CUT_IN and position("BV") - 5 <= position("AV"))
    return crashes


def _row(preset: str) -> list[object]:
    experiment, plan = planned(preset, 2000)
    native, sumo = (outcomes(experiment, name, plan, trace=True) for name in ("native", "sumo"))
    assert native.trace is not None
    assert sumo.trace is not None
    scenario, ours, theirs, crashes = experiment.world.traffic.scenario, 0.0, 0.0, list[bool]()
    with backend(experiment, "sumo") as running, closing(Simulation(scenario, {"AV": {}, "BV": {}, "LV": {}})) as bare:
        # The two take turns on short stretches, so that a change in the machine's speed hits both alike.
        for first in 3 * [*range(0, len(plan), _STRETCH)]:
            part = plan.take(slice(first, first + _STRETCH))
            start = time.perf_counter()
            list(running.run(part, np.arange(_STRETCH), False))
            middle = time.perf_counter()
            crashes += bare_loop(bare, scenario, part)
            ours, theirs = ours + middle - start, theirs + time.perf_counter() - middle
    if crashes != 3 * native.crashed.tolist():
        raise RuntimeError("The bare loop does not run the same episodes.")
    ours, theirs = len(crashes) / ours, len(crashes) / theirs
    different = int(np.sum(native.crashed != sumo.crashed))
    distance = np.abs(native.trace.values[:, 0] - sumo.trace.values[:, 0]).max()
    return [f"`{preset}`", different, f"{distance:.0e} m", f"{ours:,.0f} / {theirs:,.0f}", f"{ours / theirs:.0%}"]


def road_row(method: str, changes: dict[str, Any], tests: int) -> list[object]:
    """Native against SUMO on `passing`. Positions are compared in the tests with a cut-in or a crash."""
    experiment = Experiment.load(AVSpec("idm"), load_scenario("passing", changes), (), method=method, seed=0)
    importance = experiment.analysis.importance
    plan = experiment.world.prepare(importance.draw(tests, np.random.default_rng(0), None), importance)
    found = []
    for name in ("native", "sumo"):
        with backend(experiment, name) as running:
            start = time.perf_counter()
            found.append(RoadOutcomes.concat(list(running.run(plan, np.arange(tests), True))))
            seconds = time.perf_counter() - start
    native, sumo = found
    assert native.trace is not None
    assert sumo.trace is not None
    alike = native.trace.lengths == sumo.trace.lengths
    different = (native.crash_type != sumo.crash_type) | (native.partner != sumo.partner) | ~alike
    rows = np.flatnonzero(alike)
    apart = np.abs(native.trace.take(rows).values - sumo.trace.take(rows).values)
    distances = [f"{apart[:, axis::3].max():.0e} m" for axis in (0, 1)]
    counts = (native.eventful, native.crashed, different)
    return ["`passing`", *(int(each.sum()) for each in counts), *distances, f"{tests / seconds:,.0f}"]


def _road() -> Iterator[str]:
    yield f"On the road, {ROAD_TESTS:,} tests of `{ROAD_METHOD}`. A verdict includes the crash's type, car and step.\n"
    header = ["preset", "tests traced", "crashes", "verdicts unlike native", "largest difference in x"]
    yield table([*header, "in y, beyond 1e-9 m", "tests a second"], [road_row(ROAD_METHOD, ROAD_CHANGES, ROAD_TESTS)])


def report() -> Iterator[str]:
    yield "2,000 NADE tests on each preset. The target for the speed is 60%.\n"
    header = ["preset", "verdicts unlike native", "largest difference in gap", "episodes a second, backend / bare"]
    yield table([*header, "ratio"], map(_row, ("paper", "highway")))
    experiment, plan = planned("paper", 1000)
    memory = []
    with backend(experiment, "sumo") as running:
        for _ in range(11):
            list(running.run(plan, np.arange(len(plan)), False))
            memory.append(psutil.Process().memory_info().rss / 1e6)
    yield f"Memory after 1,000 episodes: {memory[0]:.1f} MB. After 10,000 more: {memory[-1]:.1f} MB.\n"
    yield from _road()
