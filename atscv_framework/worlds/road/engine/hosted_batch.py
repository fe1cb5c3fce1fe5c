"""Tests of a kind whose traffic a simulator drives."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ....av.observation import RoadObservation
from ....base.columns import Floats
from ..records import RoadOutcomes, RoadPlan
from ..scenario.road import Road
from ..simulation.hosted import Host
from ..simulation.physics import Physics
from .batch import Batch


class HostedBatch(Batch):
    """A test that no longer counts goes on only to see how its last manoeuvre ends."""

    _physics: Host

    def __init__(self, road: Road, plan: RoadPlan, physics: Physics) -> None:
        super().__init__(road, plan, physics)
        self._distance, self._counts = 0.0, True

    def _traffic(self, decides: bool) -> tuple[Floats, None, None, tuple[()]]:
        return np.zeros(self._held.shape), None, None, ()

    def _observe(self, step: int, previous: Floats) -> RoadObservation:
        obs = super()._observe(step, previous)
        lane, lanes, limit = (np.array([value]) for value in self._physics.carriageway())
        seven, offset = (*obs[:4], limit, *obs[5:]), np.array([self._physics.lane_offset()])
        return RoadObservation.of(seven, lane, lanes, obs.lateral_speed, lambda: obs.others, offset)

    def _move(self, accelerations: Floats, step: int) -> None:
        cars, speed = self._cars, self._cars.speed.copy()
        stepped = self._physics.advance(cars, accelerations)
        travelled = (speed + cars.speed) / 2 * self._scenario.step
        self._distance += self._counts * float(travelled[0, 0])
        self._counts = stepped.counts
        self._ignored[0] += stepped.ignored
        self._detector.measure(cars)
        if stepped.partner is not None:
            self._detector.note(cars, cars.x - travelled, np.zeros(1, np.int64), np.array([stepped.partner]))
            self._avoidability.crashed(np.zeros(1, np.int64), cars, accelerations, step + 1, self._last)
        if stepped.partner is not None or stepped.over or not (stepped.counts or self._manoeuvres[0, 0, 0] >= 0):
            self._last[0] = step + 1

    def _traced(self) -> Sequence[Floats]:
        cars = self._cars
        columns = np.concatenate([cars.x, cars.y, cars.speed, cars.sizes[0], self._physics.on_the_map()])
        return list(np.round(columns[:, None] * 4096) / 4096)  # which takes half the disk space

    def _outcomes(self, path: Any) -> RoadOutcomes:
        tallies = {name: np.array([float(value)]) for name, value in self._physics.tallies().items()}
        found = super()._outcomes(path)
        # Lanes that merge lie on top of each other here, so a gap can be negative without a crash.
        least = np.where(found.crashed, np.minimum(found.min_gap, 0.0), np.maximum(found.min_gap, 1e-3))
        return replace(found, distance=np.array([self._distance]), min_gap=least, tallies=tallies)
