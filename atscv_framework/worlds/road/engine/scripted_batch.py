"""Tests of a scripted kind."""

from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from ....av.observation import RoadObservation
from ....base.columns import Bools, Floats, Ints, Ragged
from ....base.errors import blaming
from ....base.kinematics import position_after
from ....scenario import limits
from ..records import RoadOutcomes, RoadPlan, Threats
from ..scenario.road import Road
from ..scenario.scripted_kind import Script
from ..simulation.physics import Physics
from ..simulation.sensors import Sensors
from .batch import Batch, Steer
from .remaining_tests import RemainingTests

_OUT_OF_SIGHT = -1e6  # m
_OVERTIME = 1.0  # s that a test gains at a time
_LOOKS = np.linspace(0, 1, 64) ** 3  # shares of the time that is left
_WORTH_DROPPING = 128  # tests; with fewer, a step takes the time of its calls
_TEST_AXES = {"_last": 0, "_held": 0, "_held_until": 0, "_ignored": 0, "_manoeuvres": 2}


class ScriptedBatch(Batch):
    """Every test has the kind's one manoeuvre, and no other."""

    def __init__(self, road: Road, plan: RoadPlan, physics: Physics) -> None:
        super().__init__(road, plan, physics)
        assert isinstance(road.kind, Script)
        self._script = road.kind
        with blaming(f"scenario kind {self._scenario.kind}"):
            self._hazard, hidden = self._script.hazard(plan.initial), self._script.hidden(self._cars)
        self._shows = np.ceil(self._hazard.time / self._scenario.step - 1e-9).astype(np.int64)
        seen = 0 * self._shows if hidden is None else self._shows * hidden.any(axis=1)
        self._manoeuvres[0, 2] = self._scenario.manoeuvres[0].car or 1
        self._showing = {step: np.flatnonzero(seen == step) for step in np.unique(seen).tolist()}
        self._sensors.speed_limit = np.broadcast_to(self._scenario.limit_at(self._cars.speed[:, 0].copy()), len(plan))
        self._most_steps = round(self._scenario.longest_duration / self._scenario.step)
        self._remaining: RemainingTests | None = None
        self._whole = self._sensors, self._showing

    def _prepare(self, step: int) -> None:
        """In overtime, drop the tests that have ended, whenever they are most of those in the arrays."""
        if step <= self._scenario.steps or len(self._last) < _WORTH_DROPPING:
            return
        if 2 * np.count_nonzero(self._last >= step) > len(self._last):
            return
        self._restore()
        cars, rows = self._cars, np.flatnonzero(self._last >= step)
        cars.step = np.full(len(cars), step)
        owners: list[tuple[object, dict[str, int]]] = [(self, _TEST_AXES), (cars, dict.fromkeys(vars(cars), 0))]
        owners += [(each, each.TEST_AXES) for each in (self._detector, self._avoidability)]
        self._remaining = RemainingTests(rows, owners, self._observe(step, self._command))
        self._sensors = Sensors(self._scenario, len(rows))
        self._showing = {at: np.flatnonzero(np.isin(rows, each)) for at, each in self._showing.items() if at > step}

    def _restore(self) -> None:
        if self._remaining is not None:
            self._remaining.restore()
            self._remaining, (self._sensors, self._showing) = None, self._whole

    def _ask(self, steer: Steer, step: int) -> tuple[Floats, Floats]:
        if self._remaining is None:
            return super()._ask(steer, step)
        rows, running = self._remaining.rows, np.zeros(len(self._command), bool)
        running[rows] = self._cars.running
        obs = self._remaining.among_all(self._observe(step, self._command[rows]), self._command)
        self._command, wishes = steer(obs, running)
        return self._command[rows], wishes[rows]

    def _decides(self, step: int) -> bool:
        return False

    def _observe(self, step: int, previous: Floats) -> RoadObservation:
        seen = self._cars
        if (hidden := self._script.hidden(seen)) is not None:
            seen = copy(seen)
            seen.x = np.where(hidden, _OUT_OF_SIGHT, seen.x)
        return self._sensors.observe(seen, step, previous)

    def _move(self, accelerations: Floats, step: int) -> None:
        super()._move(accelerations, step)
        done, dt = step + 1, self._scenario.step
        if self._scenario.steps <= done < self._most_steps and done == self._last.max():
            going = self._on_collision_course((self._most_steps - done) * dt, braking=False)
            self._last[going] = min(done + round(_OVERTIME / dt), self._most_steps)

    def _on_collision_course(self, seconds: float, braking: bool) -> Bools:
        """Of the tests that have lasted longest, those that would crash within `seconds` if no car changed its ways.

        Each keeps its speed, or its braking. Without `braking`, the AV's own does not count, since it may let go.
        """
        rows = np.flatnonzero((self._last == self._last.max()) & ~self._detector.verdicts()["crashed"])
        cars, found = self._cars.take(rows), np.zeros(len(self._cars), bool)
        length, width = cars.touching(self._scenario.car_length, self._scenario.car_width)
        across = cars.y[:, 1:] - cars.y[:, :1]
        inwards = (cars.lateral_speed[:, :1] - cars.lateral_speed[:, 1:]) * np.sign(across)
        wait = np.maximum(np.abs(across) - width, 0.0) / np.maximum(inwards, 1e-9)
        then, slowing = wait + (seconds - wait) * _LOOKS[:, None, None], np.minimum(cars.acceleration, 0.0)
        ahead = position_after(cars.x[:, 1:], cars.speed[:, 1:], slowing[:, 1:], np.inf, then)
        ahead -= position_after(cars.x[:, :1], cars.speed[:, :1], slowing[:, :1] * braking, np.inf, then)
        found[rows] = ((wait < seconds) & (ahead.min(axis=0) <= length) & (ahead.max(axis=0) >= -length)).any(axis=1)
        return found

    def _traced(self) -> Sequence[Any]:
        """Only the tests that have got this far, since a few may last many times as long as the rest."""
        rows = np.flatnonzero(self._last >= self._cars.step)
        values = np.stack(super()._traced(), axis=-1)[rows]
        return rows if self._remaining is None else self._remaining.rows[rows], values

    def _trace(self, path: list[Sequence[Floats]], kept: Bools) -> Ragged:
        rows, values = map(np.concatenate, zip(*path, strict=True))
        return Ragged(self._last + 1, values[np.argsort(rows, kind="stable")].reshape(len(rows), -1))

    def _sideways(self) -> Floats | None:
        return self._script.sideways(self._cars)

    def _suspects(self, found: RoadOutcomes, rows: Ints) -> Iterable[tuple[Ints, Ints, Floats]]:
        for car in range(1, len(self._scenario.cars)):
            yield rows, np.full(len(rows), car), np.full(len(rows), np.inf)

    def _outcomes(self, path: Any) -> RoadOutcomes:
        self._restore()
        hazard, step = self._hazard, np.minimum(self._shows, self._last - 1)
        self._manoeuvres[0, :2] = np.broadcast_arrays(0, step)
        none = np.zeros(len(hazard))
        self._threat[0] = list(vars(Threats(hazard.gap, hazard.closing_speed, hazard.av_speed, none, none)).values())
        left = limits.longest(self._scenario.step) - self._scenario.longest_duration
        return replace(super()._outcomes(path), unfinished=self._on_collision_course(max(left, 0.0), braking=True))
