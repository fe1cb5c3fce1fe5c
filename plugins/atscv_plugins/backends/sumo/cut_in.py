"""The SUMO backend for cut-ins: every test from its first step to its last in SUMO."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from atscv_framework.plugin import (
    NO_CUT_IN,
    Backend,
    Driver,
    Ints,
    Observation,
    Outcomes,
    Plan,
    Ragged,
    RunError,
    Simulation,
    Traffic,
    in_chunks,
    judge,
)

from .base import DISTRUST, OVERTAKE_RIGHT, UNSEEN_OVERLAP, InSumo, hand_over, reseed
from .models import SumoModel

_AT_ONCE = 256
_ROUNDING = 1e-6
_LONG_STEP = 0.1  # s; inside a longer step, the cars can touch where SUMO does not look


class _Drive(NamedTuple):
    """What SUMO showed in a test with a cut-in."""

    approach: list[tuple[float, float, float]]
    gaps: list[float]
    speeds: list[float]
    bv_speed: float


def _outcomes(tests: list[_Drive | None], crash_gap: float, step: float, trace: bool) -> Outcomes:
    """Judge many tests at once. One at a time, that would take about as long as SUMO takes to run a short one."""
    drives = [drive for drive in tests if drive]
    if not drives:
        return Outcomes.uneventful(len(tests), trace)
    gaps, speeds = np.zeros((2, max(len(drive.gaps) for drive in drives), len(drives)))
    for column, drive in enumerate(drives):  # only a crash is shorter than the rest, and what follows one is ignored
        gaps[: len(drive.gaps), column], speeds[: len(drive.gaps), column] = drive.gaps, drive.speeds
    outcomes = judge(gaps, speeds, np.array([drive.bv_speed for drive in drives]), crash_gap, trace, step)
    if outcomes.trace is not None:
        rows = np.array([row for drive in drives for row in drive.approach], float).reshape(-1, 3)
        before = Ragged(np.array([len(drive.approach) for drive in drives]), rows)
        outcomes = replace(outcomes, trace=before.followed_by(outcomes.trace))
    return outcomes.spread(np.flatnonzero([drive is not None for drive in tests]), len(tests))


class Sumo(InSumo, Backend):
    """Co-simulation with SUMO, through libsumo if that is installed and otherwise TraCI."""

    def __init__(self, traffic: Traffic, driver: Driver) -> None:
        super().__init__(traffic, driver)
        scenario, model = traffic.scenario, driver.av.model
        self._sumo_drives = isinstance(model, SumoModel)
        av: dict[str, Any] = model.vehicle_type(scenario) if self._sumo_drives else {"minGap": 1.0}
        # SUMO reports a collision below minGap times this factor, which makes its threshold the scenario's.
        av["minGap"] = max(av["minGap"], 1e-6)
        threshold = {"collision.mingap-factor": scenario.crash_gap / av["minGap"]}
        options = {**threshold, **OVERTAKE_RIGHT}
        bv = model.leader_type() if self._sumo_drives else {}
        self._action_steps = model.action_steps(scenario) if self._sumo_drives else 1
        self._simulation = Simulation(scenario, {"AV": av, "BV": bv, "LV": {}}, self.program, options)

    def run(self, plan: Plan, tests: Ints, trace: bool) -> Iterator[Outcomes]:
        scenario = self.traffic.scenario
        join = partial(_outcomes, crash_gap=scenario.crash_gap, step=scenario.step, trace=trace)
        return in_chunks(self._episodes(plan, tests), join)

    def _episodes(self, plan: Plan, tests: Ints) -> Iterator[_Drive | None]:
        with self._simulation.reporting():
            for first in range(0, len(plan), _AT_ONCE):
                part = plan.take(slice(first, first + _AT_ONCE))
                initial = part.initial
                starts = np.column_stack([initial.gap, initial.lv_gap, initial.av_speed, initial.lv_speed]).tolist()
                rows = zip(
                    tests[first:].tolist(), starts, self._bv_speeds(part), part.cut_in_step.tolist(), strict=False
                )
                for test, start, bv_speeds, cut_in_step in rows:
                    with self._simulation.one_test():
                        wait = None
                        if self._sumo_drives:
                            wait = reseed(self._simulation, self.driver, test, self._action_steps)
                        self._place(bv_speeds[0], *start)
                        approach = self._approach(bv_speeds, cut_in_step, start[2])
                        drive = None if cut_in_step == NO_CUT_IN else _Drive(approach, *self._following(test, wait))
                    yield drive

    def _bv_speeds(self, plan: Plan) -> list[list[float]]:
        """What BV's car-following model commands in the approach. The AV has no bearing on it."""
        states, ahead = [plan.initial], plan.initial.gap >= -_ROUNDING
        while self.traffic.has_approach and len(states) <= self.traffic.scenario.approach_steps and ahead.any():
            states.append(self.traffic.advance(states[-1]))
            ahead &= states[-1].gap >= -_ROUNDING
        speeds: list[list[float]] = np.transpose([state.bv_speed for state in states]).tolist()
        return speeds

    def _place(self, bv_speed: float, gap: float, lv_gap: float, av_speed: float, lv_speed: float) -> None:
        simulation, length = self._simulation, self.traffic.scenario.vehicle_length
        bv = simulation.START + gap + length
        cars = [("AV", simulation.AV_LANE, simulation.START, av_speed)]
        cars.append(("BV", simulation.BV_LANE if self.traffic.has_approach else simulation.AV_LANE, bv, bv_speed))
        if self.traffic.has_approach and not self._sumo_drives:  # no AV may see LV, and SUMO's drivers would
            cars.append(("LV", simulation.BV_LANE, bv + lv_gap + length, lv_speed))
        simulation.insert(cars)

    def _approach(self, bv_speeds: list[float], cut_in_step: int, av_speed: float) -> list[tuple[float, float, float]]:
        """Drive until BV has cut in, the AV has passed or the time is up. Gives the trace of the decisions."""
        api, length = self._simulation.api, self.traffic.scenario.vehicle_length
        position, set_speed, step = api.vehicle.getLanePosition, api.vehicle.setSpeed, api.simulationStep
        trace = []
        for index, speed in enumerate(bv_speeds[1:]):
            gap = position("BV") - length - position("AV")
            if gap < -_ROUNDING:
                break
            trace.append((gap, av_speed, bv_speeds[index]))
            if index == cut_in_step:
                api.vehicle.changeLane("BV", self._simulation.AV_LANE, 0)  # takes effect after this step's movement
                step()
                if api.vehicle.getLaneIndex("BV") != self._simulation.AV_LANE:
                    raise RunError("SUMO did not carry out the cut-in. Try another version of SUMO.")
                return trace
            set_speed("BV", speed)
            step()
        if self.traffic.has_approach and cut_in_step != NO_CUT_IN:
            raise RunError("The importance function planned a cut-in after the AV has passed BV.")
        return trace

    def _following(self, test: int, wait: int | None) -> tuple[list[float], list[float], float]:
        """Drive from the cut-in on. An AV that is SUMO's own holds its speed for `wait` steps first."""
        api, scenario = self._simulation.api, self.traffic.scenario
        vehicle, step, collisions = api.vehicle, api.simulationStep, api.simulation.getCollidingVehiclesNumber
        position, get_speed, set_speed = vehicle.getLanePosition, vehicle.getSpeed, vehicle.setSpeed
        length, crash_gap, dt, limit = scenario.vehicle_length, scenario.crash_gap, scenario.step, scenario.speed_limit
        gap, speed, bv_speed = position("BV") - length - position("AV"), get_speed("AV"), get_speed("BV")
        gaps, speeds, acceleration, command = [gap], [speed], 0.0, None
        started = api.simulation.getTime()
        if not self._sumo_drives and gap > crash_gap:
            command = self.driver.begin(test)
        for index, now in enumerate(scenario.decision_times):
            if gap <= crash_gap:
                break
            if collisions():
                self._simulation.expect_time(started + index * dt)
                self._cross_check(test, gap)
            if command is not None:
                acceleration = command(Observation(now, speed, gap, bv_speed - speed, limit, acceleration, dt))
                set_speed("AV", max(speed + acceleration * dt, 0.0))
            elif index == wait:
                hand_over(self._simulation)
            step()
            gap, speed = position("BV") - length - position("AV"), get_speed("AV")
            gaps.append(gap)
            speeds.append(speed)
            if (
                dt > _LONG_STEP
                and _outcomes([_Drive([], gaps[-2:], speeds[-2:], bv_speed)], crash_gap, dt, False).crashed[0]
            ):
                break
        self._simulation.expect_time(started + (len(gaps) - 1) * dt)
        self._cross_check(test, gap)
        return gaps, speeds, bv_speed

    def _cross_check(self, test: int, gap: float) -> None:
        """The verdict from SUMO's positions must agree with SUMO's own collision report."""
        scenario = self.traffic.scenario
        collisions = self._simulation.api.simulation.getCollisions()
        reported = any({each.collider, each.victim} == {"AV", "BV"} for each in collisions)
        # SUMO cannot see a touch of under a millimetre, nor an AV that jumps past BV within one long step.
        visible = -2 * scenario.vehicle_length + UNSEEN_OVERLAP < gap < scenario.crash_gap - UNSEEN_OVERLAP
        if (visible and not reported) or (reported and gap > scenario.crash_gap):
            raise RunError(
                f"In test {test} the gap is {gap:.4f} m, but SUMO reports {'a' if reported else 'no'} collision. "
                f"{DISTRUST}"
            )


class SumoTraCI(Sumo):
    """Co-simulation with SUMO in a process of its own, over TraCI."""

    program = "sumo"
