"""SUMO's vehicles around one car, as the cars of a straight road."""

import math
from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager
from functools import partial
from typing import Any

import numpy as np

from atscv_framework.plugin import Cars, Floats

from .corridor import SIGHT, Corridor, Key, Stretch
from .keys import LANES, PLACES, START_LANE, NetworkKeys
from .pedestrians import WALKER, offset_and_speed, walkers

DESIRED_SPEED, LAST_STEP, MAY_GO_LEFT, MAY_GO_RIGHT = range(4)
"""The traits of a car."""
WALKS = -1.0
"""As MAY_GO_LEFT and MAY_GO_RIGHT: a person, who makes no manoeuvre at all."""
_WORTH_IT = 400.0  # m for which a lane must go on, if a car is to cut into it from a longer one
_NOWHERE = -1e4  # m, times the place: where a place without a vehicle is
_AHEAD, _BEHIND = 3, 1  # in the AV's lane and those beside it, so many have a place however far they are
_OFF_CENTRE = 0.3  # of a lane: a vehicle that does not move sideways is taken to be in the middle, up to this


class UnlessGone(AbstractContextManager["UnlessGone"]):
    """Ends a block quietly if SUMO says that a vehicle has left."""

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> bool:
        return type(error).__name__ == "TraCIException" and "not known" in str(error)


class NearbyVehicles:
    """Place 0 is the AV's. `assign_places` gives the others to the vehicles that matter now; `read` follows them."""

    def __init__(self, api: Any, scenario: NetworkKeys, corridor: Corridor, av: str) -> None:
        self._api, self._scenario, self.corridor = api, scenario, corridor
        self.names: list[str | None] = [av, *[None] * (PLACES - 1)]
        self.stretches: list[Stretch | None] = [None] * PLACES
        self.stretches[0] = corridor.stretches[api.vehicle.getLaneID(av), corridor.first]
        self._barred: dict[str, tuple[str, ...]] = {}
        self._limits: dict[tuple[Key, str], tuple[float, float]] = {}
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
        may = 0 <= index < len(lanes) and self._is_open(self._classes[place], lanes[index].getID())
        return lanes[index] if may else None

    def room(self, side: int) -> int:
        """How many lanes the AV could cross to that side."""
        return next(crossed for crossed in range(LANES) if not self.beside(0, side * (crossed + 1)))

    def _is_open(self, vehicle_class: str, lane: str) -> bool:
        """Asked of SUMO in each step, since a lane may be closed for a time."""
        if lane not in self._barred:
            self._barred[lane] = self._api.lane.getDisallowed(lane)
        return vehicle_class not in self._barred[lane]

    def limits(self, key: Key | None = None, place: int = 0) -> tuple[float, float]:
        """Those of `Corridor.limits` for a vehicle, by default the AV in its own lane."""
        if (asked := (key or self.here.key, self._classes[place])) not in self._limits:
            self._limits[asked] = self.corridor.limits(asked[0], partial(self._is_open, asked[1]))
        return self._limits[asked]

    def _may_cut_in(self, place: int, side: int) -> bool:
        """Whether its driver would think of it. The other lane must not end soon."""
        if (own := self.stretches[place]) is None or (lane := self.beside(place, side)) is None:
            return False
        if (other := (lane.getID(), own.key[1])) not in self.corridor.stretches:
            return False
        needed = min(self.limits(own.key, place)[1], self._motion[0, place] + _WORTH_IT)
        return bool(self.limits(other, place)[1] >= needed - 1)

    def domain(self, name: str) -> tuple[Any, str]:
        """The part of TraCI that knows a vehicle or a person, and its name there."""
        return (self._api.person if name.startswith(WALKER) else self._api.vehicle), name.removeprefix(WALKER)

    def _in_sight(self) -> Iterator[tuple[str, Stretch, float]]:
        """The others on the lanes nearby, each with its lane and the distance from the AV's front to its own."""
        near = [
            each
            for each in self.corridor.stretches.values()
            if each.end > self.front - SIGHT and each.start < self.front + SIGHT
        ]
        on_lane, lanes = self._api.lane.getLastStepVehicleIDs, dict.fromkeys(each.key[0] for each in near)
        present = [(name, lane) for lane in lanes for name in on_lane(lane) if name != self.names[0]]
        on_foot = ((WALKER + name, self._api.person.getLaneID(name)) for name in walkers(self._api, near))
        present += [(name, lane) for name, lane in on_foot if lane in lanes and self._is_open(self._classes[0], lane)]
        for name, lane in present:
            domain, own = self.domain(name)
            stretch = self.corridor.find(lane, position := domain.getLanePosition(own), self.front)
            if stretch and 0 <= stretch.across + self._shift < LANES:
                yield name, stretch, stretch.start + position * stretch.scale - self.front

    def _wanted(self) -> list[str]:
        """The vehicles in sight, the most important first."""
        own, width = self.here.across, self._scenario.lane_width
        found = [
            (math.hypot(dx, (stretch.across - own) * width), name, stretch.across - own, dx > 0)
            for name, stretch, dx in self._in_sight()
            if abs(dx) < SIGHT
        ]
        room = {(side, ahead): _AHEAD if ahead else _BEHIND for side in (-1, 0, 1) for ahead in (True, False)}
        first: list[str] = []
        rest: list[str] = []
        for _, name, side, ahead in sorted(found):
            room[side, ahead] = room.get((side, ahead), 0) - 1
            (first if room[side, ahead] >= 0 else rest).append(name)
        return first + rest

    def assign_places(self, kept: Collection[int] = ()) -> None:
        """The `kept` places do not change hands."""
        free, staying = [at for at in range(1, PLACES) if at not in kept], {self.names[at] for at in kept}
        wanted = [name for name in self._wanted() if name not in staying][: len(free)]
        new = iter([name for name in wanted if name not in self.names])
        for at in free:
            if self.names[at] not in wanted:
                self.names[at] = name = next(new, None)
                self._motion[1, at] = math.nan
                if name is not None:
                    domain, own = self.domain(name)
                    self._sizes[at] = domain.getLength(own), domain.getWidth(own)
                    self._classes[at] = domain.getVehicleClass(own)

    def _locate(self, at: int, name: str) -> tuple[float, ...] | None:
        """x, y, speed and goal, and the lateral speed if it is between two lanes."""
        (vehicle, own), width = self.domain(name), self._scenario.lane_width
        stretch = None
        with UnlessGone():
            stretch = self.corridor.find(vehicle.getLaneID(own), position := vehicle.getLanePosition(own), self.front)
        if stretch is None or not 0 <= (lane := stretch.across + self._shift) < LANES:
            return None
        self.stretches[at] = stretch
        x = stretch.start + position * stretch.scale - self._sizes[at][0] / 2
        if own != name:
            left, speed = offset_and_speed(self._api, own, stretch.lane)
            y = (lane + (-left if self.corridor.network.mirrored else left) / stretch.width) * width
            return (x, y, speed, y, 0.0) if abs(left) <= stretch.width / 2 else None
        fork = self.corridor.forks.get(stretch.key) if at else None
        if fork and max(x - self._sizes[at][0] / 2, self.front) < fork[1]:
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
        rows, self._barred, self._limits = [], {}, {}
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
            if name is not None and name.startswith(WALKER):
                table[at, 3:] = WALKS
            elif name is not None:
                desired = max(vehicle.getAllowedSpeed(name), 1.0)
                sides = self._may_cut_in(at, 1), self._may_cut_in(at, -1)
                table[at] = vehicle.getAcceleration(name), desired, last_step, *sides
        cars.acceleration, cars.traits = table.T[:1], table.T[None, 1:]
        cars.sizes = np.array(self._sizes).T[None].copy()


def no_cars() -> Cars:
    """One test's, for `NearbyVehicles` to fill in."""
    nothing: Floats = np.zeros((1, PLACES))
    return Cars.of(nothing, nothing, nothing, np.zeros((1, 4, PLACES)))
