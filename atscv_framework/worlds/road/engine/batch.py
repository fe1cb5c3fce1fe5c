"""The loop of some tests on the road. All decide from the same state, and then move.

Most batches are small, so a step takes the time of its calls. `count_nonzero` takes a third of that of `any`.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from ....av.driver import Driver
from ....av.observation import RoadObservation
from ....base.columns import Bools, Floats, Ints, Ragged, named
from ..records import FRONT, NONE, RoadOutcomes, RoadPlan, Threats
from ..scenario.road import Road
from ..scenario.schema import Manoeuvre
from ..simulation.avoidability import AvoidabilityCheck
from ..simulation.crash_detection import CrashDetector
from ..simulation.natural_course import NaturalCourse
from ..simulation.physics import Physics, advance
from ..simulation.sensors import Sensors
from .importance_weights import ManoeuvreSampler

Steer = Callable[[RoadObservation, Bools], tuple[Floats, Floats]]


class Batch:
    """A test that has ended keeps its place in the arrays, frozen, so that the AV's state stays aligned."""

    def __init__(self, road: Road, plan: RoadPlan, physics: Physics) -> None:
        self._road, self._scenario, self._physics = road, road.scenario, physics
        size = len(plan)
        self._cars = road.scene(plan.initial, plan.extras.get("coordinates"))
        self._course = NaturalCourse(road.scenario, size, road.stride) if "coordinates" in plan.extras else None
        self._sampler, self._detector = ManoeuvreSampler(plan), CrashDetector(road.scenario, self._cars.speed[:, 0])
        self._last = np.full(size, road.scenario.steps)
        """The step before which each test ends."""
        self._most_steps = road.scenario.most_steps
        self._held, self._held_until = np.zeros_like(self._cars.x), np.zeros_like(self._cars.x)
        self._manoeuvres = np.full((2, 3, size), NONE)
        """Of the last rare manoeuvre and the one before: which, its step and its car. `_threat` has the same two."""
        self._start = self._cars.x[:, 0].copy()
        self._threat = np.full((2, len(fields(Threats)), size), np.nan)
        self._ignored, self._sensors = np.zeros(size, np.int64), Sensors(road.scenario, size)
        self._avoidability = AvoidabilityCheck(road.scenario, size)
        self._command = np.zeros(size)
        self._showing: dict[int, Ints] = {}
        """For a coming step, the tests in which a threat first shows in its observation."""

    def run(self, driver: Driver, tests: Ints, trace: bool) -> RoadOutcomes:
        cars = self._cars
        self._physics.place(cars, tests)
        steer = None if self._physics.drives_av else driver.begin_steering(tests)
        path = [self._traced()] if trace else None
        self._show(0)
        for step in range(self._most_steps):
            self._prepare(step)
            decides = self._decides(step)
            accelerations, lane_changes, limits, everyday = self._traffic(decides)
            p = self._road.chances(cars) if decides else None
            command, wishes = (0.0, None) if steer is None else self._ask(steer, step)
            if p is not None and np.count_nonzero(p):
                self._begin(*self._sampler.choose(cars, p), step)
            if everyday:
                self._carry_out(everyday, step)
            if lane_changes is not None:
                self._turn(..., np.where(cars.busy | (np.arange(cars.x.shape[1]) == 0), 0, lane_changes))
            if wishes is not None and np.count_nonzero(wishes):
                self._steer(wishes)
            if self._course:
                self._course.look(cars, cars.running & (self._manoeuvres[0, 0] == NONE), step)
            np.copyto(accelerations, self._held, where=cars.busy)
            if limits is not None:
                accelerations = np.minimum(accelerations, limits)
            accelerations[:, 0] = command
            self._move(accelerations, step)
            self._show(step + 1)
            cars.step = cars.step + 1
            cars.busy, cars.running = self._held_until > step + 1, self._last > step + 1
            if path is not None:
                path.append(self._traced())
            if not np.count_nonzero(cars.running):
                break
        return self._outcomes(path)

    def _prepare(self, step: int) -> None:
        """Called before each step."""

    def _ask(self, steer: Steer, step: int) -> tuple[Floats, Floats]:
        """The AV's accelerations and lane changes."""
        self._command, wishes = steer(self._observe(step, self._command), self._cars.running)
        return self._command, wishes

    def _show(self, step: int) -> None:
        if (rows := self._showing.pop(step, None)) is not None:
            rows = rows[self._last[rows] >= step]
            self._avoidability.saw(rows, self._cars, step, self._manoeuvres[0, 2, rows])
        self._avoidability.watch(self._cars, step)

    def _decides(self, step: int) -> bool:
        return not step % self._scenario.decision_steps

    def _sideways(self) -> Floats | None:
        """The other cars' y after the step, unless their lane changes decide it."""
        return None

    def _traffic(self, decides: bool) -> tuple[Floats, Any, Floats | None, Sequence[tuple[Ints, Ints, Manoeuvre]]]:
        """The other cars' accelerations, any lane changes and limits, and their everyday manoeuvres."""
        (accelerations, lane_changes), limits = self._road.drive(self._cars), self._road.limits(self._cars)
        everyday = self._road.everyday(self._cars) if decides else ()
        return accelerations, lane_changes if np.count_nonzero(lane_changes) else None, limits, everyday

    def _observe(self, step: int, previous: Floats) -> RoadObservation:
        return self._sensors.observe(self._cars, step, previous)

    def _traced(self) -> Sequence[Floats]:
        return self._cars.x, self._cars.y, self._cars.speed

    def _begin(self, rows: Ints, chosen: Ints, step: int) -> None:
        if not len(rows):
            return
        cars, scenario, each = self._cars.take(rows), self._scenario, np.arange(len(rows))
        threats = np.broadcast_arrays(*named(self._road.threats(cars)).values())
        movers = self._road.movers(cars)[each, chosen]
        last, before = self._manoeuvres
        before[:, rows], self._threat[1][:, rows] = last[:, rows], self._threat[0][:, rows]
        last[:, rows], self._threat[0][:, rows] = (chosen, cars.step, movers), np.array(threats)[:, each, chosen]
        started = ((chosen == index, scenario.manoeuvres[index]) for index in np.unique(chosen).tolist())
        self._carry_out(((rows[these], movers[these], manoeuvre) for these, manoeuvre in started), step)
        self._showing[step + 1] = rows
        if scenario.following_steps:
            self._last[rows] = step + scenario.following_steps

    def _carry_out(self, manoeuvres: Iterable[tuple[Ints, Ints, Manoeuvre]], step: int) -> None:
        cars = self._cars
        for rows, movers, manoeuvre in manoeuvres:
            free = self._held_until[rows, movers] <= step
            at = rows[free], movers[free]
            self._held[at] = manoeuvre.acceleration
            self._held_until[at] = step + (manoeuvre.duration or np.inf) / self._scenario.step - 1e-6
            if manoeuvre.lane_change:
                self._turn(at, manoeuvre.lane_change)
        cars.busy = self._held_until > step

    def _turn(self, at: Any, lane_changes: Any) -> Bools:
        """Start those of the indexed cars' lane changes that are possible, and tell which."""
        cars, scenario = self._cars, self._scenario
        y, goal = cars.y[at], cars.goal[at]
        lane = np.round(y / scenario.lane_width) + lane_changes
        possible = (lane_changes != 0) & (goal == y) & (lane >= 0) & (lane < scenario.lanes)
        cars.goal = cars.goal.copy(order="K")
        cars.goal[at] = np.where(possible, lane * scenario.lane_width, goal)
        return np.asarray(possible)

    def _steer(self, wishes: Floats) -> None:
        rows = np.flatnonzero((wishes != 0) & self._cars.running)
        self._ignored[rows] += ~self._turn((rows, 0), wishes[rows])

    def _move(self, accelerations: Floats, step: int) -> None:
        cars, before = self._cars, self._cars.x
        advance(cars, accelerations, self._physics, self._sideways())
        if (crashed := self._detector.look(cars, before)) is not None:
            self._avoidability.crashed(np.flatnonzero(crashed), cars, accelerations, step + 1, self._last)
            self._last[crashed] = step + 1

    def _suspects(self, found: RoadOutcomes, rows: Ints) -> Iterable[tuple[Ints, Ints, Floats]]:
        """Among these crashes: the tests, a car that braking had to avoid, and the step until which it keeps on."""
        mover, partner = found.mover[rows], found.partner[rows]
        shielded = np.array([each.shielded for each in self._scenario.manoeuvres], bool)[found.manoeuvre[rows]]
        between = shielded & (found.crash_type[rows] == FRONT) & (partner != mover)
        until = self._held_until[rows, mover]
        yield rows, mover, until
        if between.any():
            yield rows[between], partner[between], until[between]

    def _unavoidable(self, found: RoadOutcomes, earlier: Bools) -> Ints:
        crashes, sure = np.flatnonzero(found.crashed & (found.seen != NONE)), np.zeros(len(found), np.int64)
        for rows, other, until in self._suspects(found, crashes) if len(crashes) else ():
            sure[rows] |= self._avoidability.still_hits(self._cars, rows, earlier, other, until)
        return sure

    def _outcomes(self, path: list[Sequence[Floats]] | None) -> RoadOutcomes:
        verdicts, (last, before) = self._detector.verdicts(), self._manoeuvres
        earlier = verdicts["crashed"] & (verdicts["partner"] == before[2]) & (verdicts["partner"] != last[2])
        manoeuvre, step, mover = np.where(earlier, before, last)
        drawn = self._sampler.drawn()
        if self._course:
            drawn = replace(drawn, extras=drawn.extras | self._course.extras(verdicts["crashed"] & (manoeuvre == NONE)))
        outcomes = RoadOutcomes(
            **verdicts,
            manoeuvre=manoeuvre,
            manoeuvre_step=step,
            mover=mover,
            distance=self._cars.x[:, 0] - self._start,
            threat=Threats(*np.where(earlier, self._threat[1], self._threat[0])),
            ignored=self._ignored,
            seen=self._avoidability.seen(earlier),
            unavoidable=np.zeros(len(step), np.int64),
            drawn=drawn,
        )
        outcomes.unavoidable[:] = self._unavoidable(outcomes, earlier)
        return outcomes if path is None else replace(outcomes, trace=self._trace(path, outcomes.eventful))

    def _trace(self, path: list[Sequence[Floats]], kept: Bools) -> Ragged:
        values = np.array([[part[kept] for part in moment] for moment in path]).transpose(2, 0, 3, 1)
        values = values[np.arange(len(path)) <= self._last[kept, None]]
        return Ragged((self._last + 1) * kept, values.reshape(len(values), len(path[0]) * len(self._scenario.cars)))
