"""SUMO's vehicles around one car, as the cars of a straight road."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from atscv_framework.plugin import Cars, Floats

from .corridor import SIGHT, Corridor, Stretch
from .keys import LANES, PLACES, START_LANE, NetworkKeys

DESIRED_SPEED, LAST_STEP, MAY_GO_LEFT, MAY_GO_RIGHT = range(4)
"""The traits of a car."""
_NOWHERE = -1e4  # m, times the place: where a place without a vehicle is
_AHEAD, _BEHIND = 3, 1  # in the AV's lane and those beside it, so many have a place however far they are
_OFF_CENTRE = 0.3  # of a lane: a vehicle that does not move sideways is taken to be in the middle, up to this


def is_gone(error: Exception) -> bool:
    """Whether SUMO says that a vehicle has left."""
    return type(error).__name__ == "TraCIException" and "not known" in str(error)


class Lookout:
    """Place 0 is the AV's. `recast` gives the others to the vehicles that matter now, and `read` follows them."""

    def __init__(self, api: Any, scenario: NetworkKeys, corridor: Corridor, av: str) -> None:
        self._api, self._scenario, self._corridor, self._lanes = api, scenario, corridor, corridor.lanes
        self.names: list[str | None] = [av, *[None] * (PLACES - 1)]
        self.stretches: list[Stretch | None] = [self._lanes[api.vehicle.getLaneID(av)], *[None] * (PLACES - 1)]
        self._shift = START_LANE - self.here.across
        self._sizes = [(scenario.car_length, scenario.car_width)] * PLACES
        self._classes = [api.vehicle.getVehicleClass(av)] * PLACES
        self._motion = np.full((5, PLACES), math.nan)
        self.front = self.here.start + api.vehicle.getLanePosition(av) * self.here.scale
        """The AV's, along the corridor."""

    @property
    def here(self) -> Stretch:
        assert self.stretches[0] is not None
        return self.stretches[0]

    def beside(self, place: int, side: int) -> Any:
        """The lane to which a vehicle may change, or None."""
        if (stretch := self.stretches[place]) is None or not 0 <= stretch.across + self._shift + side < LANES:
            return None
        lanes, index = stretch.lane.getEdge().getLanes(), stretch.lane.getIndex() + side
        return lanes[index] if 0 <= index < len(lanes) and lanes[index].allows(self._classes[place]) else None

    def room(self, side: int) -> int:
        """How many lanes the AV could cross to that side."""
        return next(crossed for crossed in range(LANES) if not self.beside(0, side * (crossed + 1)))

    def _may_cut_in(self, place: int, side: int) -> bool:
        if (own := self.stretches[place]) is None or (lane := self.beside(place, side)) is None:
            return False
        return self._corridor.leads_on(own.lane.getID(), lane.getID(), self._motion[0, place])

    def _wanted(self) -> list[str]:
        """The vehicles in sight, the most important first."""
        on_lane, position = self._api.lane.getLastStepVehicleIDs, self._api.vehicle.getLanePosition
        own, width, found = self.here.across, self._scenario.lane_width, []
        for lane, (start, end, scale, index, *_) in self._lanes.items():
            if end > self.front - SIGHT and start < self.front + SIGHT and 0 <= index + self._shift < LANES:
                for name in on_lane(lane):
                    if abs(dx := start + position(name) * scale - self.front) < SIGHT and name != self.names[0]:
                        found.append((math.hypot(dx, (index - own) * width), name, index - own, dx > 0))
        room = {(side, ahead): _AHEAD if ahead else _BEHIND for side in (-1, 0, 1) for ahead in (True, False)}
        first: list[str] = []
        rest: list[str] = []
        for _, name, side, ahead in sorted(found):
            room[side, ahead] = room.get((side, ahead), 0) - 1
            (first if room[side, ahead] >= 0 else rest).append(name)
        return first + rest

    def recast(self, kept: Collection[int] = ()) -> None:
        """The `kept` places do not change hands."""
        free, staying = [at for at in range(1, PLACES) if at not in kept], {self.names[at] for at in kept}
        wanted = [name for name in self._wanted() if name not in staying][: len(free)]
        new, vehicle = iter([name for name in wanted if name not in self.names]), self._api.vehicle
        for at in free:
            if self.names[at] not in wanted:
                self.names[at] = name = next(new, None)
                self._motion[1, at] = math.nan
                if name is not None:
                    self._sizes[at] = vehicle.getLength(name), vehicle.getWidth(name)
                    self._classes[at] = vehicle.getVehicleClass(name)

    def _locate(self, at: int, name: str) -> tuple[float, ...] | None:
        """x, y, speed and goal, and the lateral speed if it is between two lanes."""
        vehicle, width = self._api.vehicle, self._scenario.lane_width
        try:
            stretch = self._lanes.get(lane_id := vehicle.getLaneID(name))
        except Exception as error:
            if not is_gone(error):
                raise
            return None
        if stretch is None or not 0 <= (lane := stretch.across + self._shift) < LANES:
            return None
        self.stretches[at] = stretch
        x = stretch.start + vehicle.getLanePosition(name) * stretch.scale - self._sizes[at][0] / 2
        if at and (fork := self._corridor.forks.get(lane_id)) and max(x - self._sizes[at][0] / 2, self.front) < fork[1]:
            lane = min(max(fork[0] + self._shift, 0), LANES - 1)  # it still blocks the lane that it came from
        if abs(aside := vehicle.getLateralLanePosition(name) / stretch.width) < 1e-6:
            return x, lane * width, vehicle.getSpeed(name), lane * width, 0.0
        sideways = vehicle.getLateralSpeed(name) / stretch.width
        y = goal = min(max(lane + aside * (bool(sideways) or abs(aside) > _OFF_CENTRE), 0), LANES - 1)
        if sideways:
            goal = math.ceil(y) if sideways > 0 else math.floor(y)
        return x, y * width, vehicle.getSpeed(name), goal * width, sideways * width

    def read(self, cars: Cars) -> bool:
        """Replace the positions and the motion of one test's cars. False if the AV has left the corridor."""
        rows = []
        for at, name in enumerate(self.names):
            if name is None or (row := self._locate(at, name)) is None:
                if not at:
                    return False
                self.names[at], self.stretches[at] = None, None
                row = (_NOWHERE * at, 0.0, 0.0, 0.0, 0.0)
            rows.append(row)
        before, self._motion = self._motion[1], np.array(rows).T
        cars.x, cars.y, cars.speed, cars.goal, sideways = self._motion[:, None].copy()
        moved = cars.y - before  # SUMO gives no lateral speed for the step that ends a change
        cars.lateral_speed = np.where(
            np.abs(moved) < self._scenario.lane_width / 4, moved / self._scenario.step, sideways
        )
        self.front = rows[0][0] + self._scenario.car_length / 2
        return True

    def describe(self, cars: Cars, last_step: float) -> None:
        """Replace all else of the cars, which only a decision needs."""
        vehicle, table = self._api.vehicle, np.tile([0.0, 1.0, last_step, 0.0, 0.0], (PLACES, 1))
        for at, name in enumerate(self.names):
            if name is not None:
                desired = max(vehicle.getAllowedSpeed(name), 1.0)
                sides = self._may_cut_in(at, 1), self._may_cut_in(at, -1)
                table[at] = vehicle.getAcceleration(name), desired, last_step, *sides
        cars.acceleration, cars.traits, cars.sizes = (
            table.T[:1],
            table.T[None, 1:],
            np.array(self._sizes).T[None].copy(),
        )


def no_cars() -> Cars:
    """One test's, for a lookout to fill in."""
    nothing: Floats = np.zeros((1, PLACES))
    return Cars.of(nothing, nothing, nothing, np.zeros((1, 4, PLACES)))
