"""A scenario on the road with its kind loaded. None of this costs an AV test."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from ....av.driver import Driver
from ....av.scenario_models import load_surrogates
from ....base.columns import Floats, Ints
from ....base.errors import RunError, blaming
from ....host.registry import Registry
from ....scenario.initial import InitialStates
from ....statistics.clusters import cluster_variance
from ...contracts import BaseTraffic
from ..cars import Cars
from ..records import RoadPlan, Threats
from .kind import Kind
from .schema import Manoeuvre, RoadScenario


class Road(BaseTraffic):
    """What importance functions and backends on the road are given."""

    def __init__(self, kind: Kind, registry: Registry) -> None:
        super().__init__()
        self.kind = kind
        self.scenario: RoadScenario = kind.scenario
        self.initial = InitialStates(self.scenario.initial, 0.0, lambda values: values)
        self.registry = registry
        self._culprit = f"scenario kind {self.scenario.kind}"
        named = [manoeuvre.car for manoeuvre in self.scenario.manoeuvres]
        self._movers = None if None in named else np.array(named, np.int64)

    @cached_property
    def surrogates(self) -> list[Driver]:
        return load_surrogates(self.scenario, self.registry)

    @cached_property
    def coarse(self) -> "Road":
        """The same with the longest step and a fixed duration, for roll-outs that only guide a method."""
        duration = self.scenario.duration
        short = {"step": min(0.1, duration), "duration": duration, "source": self.scenario.source}
        scenario = self.scenario.model_copy(update=short)
        return Road(type(self.kind)(scenario, self.registry), self.registry)

    @cached_property
    def stride(self) -> int:
        """The steps in one of the `sketch`. No decision falls between two of those."""
        most, decision = max(int(self.kind.longest_step / self.scenario.step + 1e-6), 1), self.scenario.decision_steps
        return max(
            steps for steps in range(1, most + 1) if self.scenario.decision_interval is None or not decision % steps
        )

    @cached_property
    def sketch(self) -> "Road":
        """The same without rare manoeuvres, in steps that are too long for a verdict. It screens scenes quickly."""
        keys: dict[str, Any] = dict(self.scenario) | {
            "step": min(self.stride * self.scenario.step, self.scenario.duration)
        }
        return _Quiet(type(self.kind)(type(self.scenario).model_construct(**keys), self.registry), self.registry)

    def natural(self, size: int, rng: np.random.Generator) -> RoadPlan:
        """Independent scenes from natural traffic."""
        initial = self.initial.from_unit(rng.random((size, self.initial.dimension)))
        return RoadPlan(rng.random(size), initial, np.ones(size))

    @property
    def dimension(self) -> int:
        """Of the unit cube whose points are whole natural tests."""
        return 1 + self.initial.dimension + self.kind.details

    def at(self, points: Floats) -> RoadPlan:
        """The natural tests at points of that cube: the luck, the initial variables, and the kind's details.

        Any plan with the extra `coordinates`, even if they are NaN, gets those of `NaturalCourse` when it has run.
        """
        initial = self.initial.from_unit(points[:, 1 : 1 + self.initial.dimension])
        return RoadPlan(points[:, 0].copy(), initial, np.ones(len(points)), None, {"coordinates": points})

    def cluster_error(self, initial: dict[str, Floats], values: Floats) -> float | None:
        """The standard error that the kind's clusters, if it has any, give the mean of these natural scenes' values."""
        clusters = self.kind.clusters(initial)
        return None if clusters is None else math.sqrt(cluster_variance(values / len(values), clusters))

    def scene(self, initial: dict[str, Floats], coordinates: Floats | None = None) -> Cars:
        if coordinates is not None and (details := coordinates[:, 1 + self.initial.dimension :]).size:
            initial = initial | {"details": details}
        with blaming(self._culprit):
            cars = self.kind.scene(initial)
        if not isinstance(cars, Cars) or cars.x.shape[1] != len(self.scenario.cars):
            raise self._refusal(f"make its scene with Cars.placed, for {len(self.scenario.cars)} cars")
        if (cars.speed < 0).any():
            raise self._refusal("give no car a negative speed")
        lane = cars.y / self.scenario.lane_width
        if (
            not np.isfinite(cars.x + cars.speed).all()
            or not -1e-9 <= lane.min() <= lane.max() < self.scenario.lanes - 0.99
        ):
            raise self._refusal(f"place its cars at finite positions and speeds, on the {self.scenario.lanes} lanes")
        return cars

    def drive(self, cars: Cars) -> tuple[Floats, Any]:
        """The kind's everyday driving, checked. The accelerations are a new array."""
        accelerations = np.empty_like(cars.x)
        try:
            accelerations[:], lane_changes = self.kind.drive(cars)
        except Exception:
            with blaming(self._culprit):  # entered only here, since this runs in every step
                raise
        if not math.isfinite(np.add.reduce(accelerations, None)):
            raise self._refusal("give finite accelerations")
        return accelerations, lane_changes

    def limits(self, cars: Cars) -> Floats | None:
        try:
            return self.kind.limits(cars)
        except Exception:
            with blaming(self._culprit):
                raise

    def everyday(self, cars: Cars) -> list[tuple[Ints, Ints, Manoeuvre]]:
        with blaming(self._culprit):
            return list(self.kind.everyday(cars))

    def movers(self, cars: Cars) -> Ints:
        """The car of each manoeuvre, or 0 for none; shape (tests, manoeuvres)."""
        shape = len(cars), len(self.scenario.manoeuvres)
        if self._movers is not None:
            return np.broadcast_to(self._movers, shape)
        with blaming(self._culprit):
            movers = np.asarray(self.kind.movers(cars), np.int64)
        if movers.shape != shape or not 0 <= movers.min(initial=0) <= movers.max(initial=0) < cars.x.shape[1]:
            raise self._refusal(f"give movers of shape {shape}, each a place in its cars")
        return movers

    def _of_movers(self, cars: Cars) -> tuple[Any, Ints]:
        """An index into the arrays of `cars`."""
        if self._movers is not None:
            return slice(None), self._movers
        return np.arange(len(cars))[:, None], self.movers(cars)

    def chances(self, cars: Cars) -> Floats:
        """The kind's probabilities of the manoeuvres, checked.

        They are 0 for a busy car, between two decisions, and after the test's duration.
        """
        due = cars.running & (cars.step < self.kind.last_steps(cars)) & (cars.step % self.scenario.decision_steps == 0)
        if not due.any():
            return np.zeros((len(cars), len(self.scenario.manoeuvres)))
        at = self._of_movers(cars)
        possible = due[:, None] & ~cars.busy[at] & (at[1] > 0)
        if not possible.any():
            return np.zeros(possible.shape)
        try:
            p = np.asarray(self.kind.chances(cars), float)
        except Exception:
            with blaming(self._culprit):
                raise
        if p.shape != possible.shape or not (p.min() >= 0 and p.sum(axis=1).max() <= 1):
            raise self._refusal(f"give chances of shape {possible.shape}, whose rows add up to between 0 and 1")
        return np.asarray(p * possible)

    def threats(self, cars: Cars) -> Threats:
        """For every test and manoeuvre, were it to start now. The arrays broadcast to (tests, manoeuvres)."""
        own, at = cars.speed[:, :1], self._of_movers(cars)
        length = self.scenario.car_length
        gap = cars.x[at] - cars.x[:, :1] - (length if cars.alike else (length + cars.sizes[:, 0][at]) / 2)
        return Threats(gap, own - cars.speed[at], own, cars.acceleration[:, :1], cars.y[at] - cars.y[:, :1])

    def _refusal(self, duty: str) -> RunError:
        return RunError(f"The {self._culprit} must {duty}.")


class _Quiet(Road):
    def chances(self, cars: Cars) -> Floats:
        return np.zeros((len(cars), 0))
