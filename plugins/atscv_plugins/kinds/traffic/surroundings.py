"""What a car of the traffic knows when it decides."""

import copy
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from atscv_framework.plugin import Cars, Floats, Ints, RoadScenario, neighbours

from .scene import DESIRED_SPEED

Follow: TypeAlias = Callable[[Floats, Floats, Floats, Floats], Floats]


class Neighbour(NamedTuple):
    """The nearest car ahead or behind, in one lane."""

    gap: Floats
    """Between the bumpers: infinite without such a car, and negative if the two are alongside."""
    speed: Floats
    """Without such a car, that of the deciding one."""


class Snapshot:
    """The traffic in one step, with each search for neighbours made once."""

    def __init__(self, cars: Cars, scenario: RoadScenario, follow: Follow) -> None:
        self.cars, self.scenario, self.follow = copy.copy(cars), scenario, follow
        self._found: dict[tuple[int, bool], Ints] = {}

    def shows(self, cars: Cars) -> bool:
        """The arrays of cars are replaced, never changed, so their identity tells."""
        return all(mine is theirs for mine, theirs in zip(vars(self.cars).values(), vars(cars).values(), strict=True))

    def neighbours(self, side: int = 0, behind: bool = False) -> Ints:
        if (side, behind) not in self._found:
            self._found[side, behind] = neighbours(self.cars, self.scenario, side, behind)
        return self._found[side, behind]

    @cached_property
    def following(self) -> tuple[Floats, Floats]:
        """Each car's gap to its leader, and that one's relative speed."""
        from . import compiled

        ahead = self.neighbours()
        gap, relative = compiled.following(*self.flat, ahead.ravel(), self.scenario.car_length)
        gap = self.shortened(gap, slice(None), ahead.ravel())
        return gap.reshape(ahead.shape), relative.reshape(ahead.shape)

    def shortened(self, gap: Floats, which: Ints | slice, others: Ints) -> Floats:
        """Gaps that were found for cars of the scenario's length, for their true lengths."""
        if self.cars.alike:
            return gap
        lengths = self.cars.sizes[:, 0].ravel()
        return gap + self.scenario.car_length - (lengths[which] + lengths[others[which]]) / 2

    @cached_property
    def flat(self) -> tuple[Floats, Floats]:
        """Positions and speeds."""
        return self.cars.x.ravel(), self.cars.speed.ravel()

    @cached_property
    def occupants(self) -> Ints:
        """The car in each of `manoeuvres.PLACES`, or 0 for none; shape (tests, places)."""
        from . import compiled

        cars, scenario = self.cars, self.scenario
        x, y, goal = map(np.ascontiguousarray, (cars.x, cars.y, cars.goal))
        return compiled.occupants(x, y, goal, scenario.car_length, scenario.car_width, scenario.lane_width)

    @cached_property
    def desired_speed(self) -> Floats:
        return np.ascontiguousarray(self.cars.traits[:, DESIRED_SPEED])


class Surroundings:
    """Some cars that are about to decide, from any tests. Each array has one entry a car, in m and m/s."""

    def __init__(self, snapshot: Snapshot, which: Ints) -> None:
        self._snapshot, self._which = snapshot, which
        self.speed: Floats = snapshot.cars.speed.take(which)
        self.desired_speed: Floats = snapshot.desired_speed.take(which)
        self.lane: Ints = np.rint(snapshot.cars.y.take(which) / snapshot.scenario.lane_width).astype(np.int64)
        self.lanes = snapshot.scenario.lanes
        self._found: dict[tuple[int, bool], Neighbour] = {}

    def __len__(self) -> int:
        return len(self._which)

    def ahead(self, side: int = 0) -> Neighbour:
        """In the car's own lane, or in that to its left (+1) or right (-1)."""
        return self._neighbour(side, False)

    def behind(self, side: int = 0) -> Neighbour:
        return self._neighbour(side, True)

    def follow(self, speed: Floats, gap: Floats, leader_speed: Floats, desired_speed: Floats) -> Floats:
        """The acceleration that the scenario's car-following model gives."""
        return self._snapshot.follow(speed, gap, leader_speed - speed, desired_speed)

    def _neighbour(self, side: int, behind: bool) -> Neighbour:
        if (side, behind) not in self._found:
            from . import compiled

            snapshot, others = self._snapshot, self._snapshot.neighbours(side, behind).ravel()
            gap, speed = compiled.next_to(*snapshot.flat, others, self._which, snapshot.scenario.car_length)
            self._found[side, behind] = Neighbour(snapshot.shortened(gap, self._which, others), speed)
        return self._found[side, behind]
