"""IDM with an eye on the neighbours. Away from the road there are none, and both are plain IDM."""

from typing import Any

import numpy as np
from pydantic.dataclasses import dataclass

from atscv_framework.plugin import Bools, Command, Floats, Observation, Others, RoadObservation

from .ahead import column, occupied
from .car_following import IDM
from .latency import Latency
from .validation import CHECKED, NonNegative, Positive

_CHANGE_SECONDS = 2.0  # for how long a car in the lane beyond the target must stay clear


@dataclass(config=CHECKED)
class WaryIDM(IDM):
    """IDM that brakes as soon as a slower car ahead moves towards it sideways."""

    wary_brake: NonNegative = 6.0
    trigger: NonNegative = 3.0
    """The time to reach that car, s."""
    car_length: Positive = 5.0

    def _wanted(self, obs: Observation) -> Any:
        following = super()._wanted(obs)
        if not isinstance(obs, RoadObservation):
            return following
        cars = obs.others
        gap = cars.dx - (self.car_length + cars.length) / 2
        coming = (cars.lateral_speed * cars.dy < 0) & (gap > 0) & (gap < -self.trigger * cars.relative_speed)
        return np.where(coming.any(axis=-1), np.minimum(following, -self.wary_brake), following)


@dataclass(config=CHECKED)
class MobilIDM(IDM):
    """IDM that changes lanes by MOBIL. It takes the others for drivers like itself."""

    politeness: NonNegative = 0.2
    threshold: NonNegative = 0.2
    """The gain that is worth a lane change, m/s²."""
    keep_right: NonNegative = 0.0
    """Added to the gain of a change to the right, and taken from one to the left."""
    safe_brake: NonNegative = 2.0
    """The most that a change may make it or the car behind brake."""
    pause: NonNegative = 3.0
    """s from one request to the next, at least."""
    lane_width: Positive = 3.5
    car_length: Positive = 5.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._steering = Latency(self.delay)
        self._moved: Any = 0.0
        """Sideways, in the current lane change."""
        self._asked: Any = -np.inf

    @property
    def stateless(self) -> bool:
        return False

    def act(self, obs: Observation) -> Any:
        if not isinstance(obs, RoadObservation):
            return super().act(obs)
        cars, side = occupied(obs), np.sign(obs.lateral_speed)
        ahead, behind = self._pressures(obs, cars)
        acceleration = self._wanted(obs)
        self._moved = np.abs(side) * (self._moved + np.abs(obs.lateral_speed) * obs.step)
        if side.any():
            free = self.max_acceleration * self._urge(obs)
            target = self._claim(cars, column(side * np.maximum(self.lane_width - self._moved, 0.0)))
            braking = (ahead * target).max(axis=-1) * np.abs(side)
            acceleration = np.minimum(acceleration, np.maximum(free - braking, -self.max_brake))
        staying = self._burden(cars, self._claim(cars, 0.0), ahead, behind, obs)
        left, right = (staying - self._cost(obs, cars, ahead, behind, way) for way in (1, -1))
        ready = (side == 0) & (obs.time >= self._asked + self.pause + self.delay)
        wish = np.where(left >= right, 1, -1) * (ready & (np.maximum(left, right) > self.threshold))
        self._asked = np.where(wish, obs.time, self._asked)
        return Command(self._latency.passed(obs, acceleration), self._steering.passed(obs, wish))

    def _touching(self, cars: Others) -> Floats:
        """The `dx` at which the bumpers meet."""
        return np.asarray((self.car_length + cars.length) / 2)

    def _pressures(self, obs: RoadObservation, cars: Others) -> tuple[Floats, Floats]:
        """Were they in one lane: how hard each car would make the AV brake, and the AV each car."""
        speed, gap = column(obs.speed), np.abs(cars.dx) - self._touching(cars)
        ahead = self._pressure(speed, gap, cars.relative_speed)
        behind = self._pressure(speed + cars.relative_speed, gap, -cars.relative_speed)
        return ahead * (cars.dx > 0), behind * (cars.dx <= 0)

    def _pressure(self, speed: Floats, gap: Floats, relative_speed: Floats) -> Any:
        return self.max_acceleration * self._crowding(speed, gap, relative_speed) ** 2

    def _claim(self, cars: Others, centre: Any) -> Bools:
        """The cars that are partly in the lane at `centre`, or on their way into it."""
        off = cars.dy - centre
        entering = (cars.lateral_speed * off < 0) & (np.abs(off) < 1.25 * self.lane_width)
        return np.asarray(cars.present & (entering | (np.abs(off) < (self.lane_width + cars.width) / 2)))

    def _burden(self, cars: Others, lane: Bools, ahead: Floats, behind: Floats, obs: RoadObservation) -> Floats:
        """The acceleration that is lost with the AV in that lane: its own, and politely that of its follower."""
        own, theirs = ahead * lane, behind * lane
        burden: Floats = own.max(axis=-1)
        if self.politeness and theirs.any():
            pair = np.stack([own.argmax(axis=-1), theirs.argmax(axis=-1)], axis=-1)
            dx, relative = (np.take_along_axis(part, pair, -1).T for part in (cars.dx, cars.relative_speed))
            anyway = self._pressure(obs.speed + relative[1], dx[0] - dx[1] - self.car_length, relative[0] - relative[1])
            burden = burden + self.politeness * np.maximum(theirs.max(axis=-1) - anyway * (burden > 0), 0.0)
        return burden

    def _cost(self, obs: RoadObservation, cars: Others, ahead: Floats, behind: Floats, way: int) -> Floats:
        """The burden in the next lane; infinite if there is none, or it is not safe."""
        lane, gap = self._claim(cars, way * self.lane_width), np.abs(cars.dx) - self._touching(cars)
        unsafe = lane & ((ahead + behind > self.safe_brake) | (gap <= 0))
        # A car level with the AV in the lane beyond may choose the same place in the same step.
        later = cars.dx + _CHANGE_SECONDS * cars.relative_speed
        room = self._touching(cars) + self.standstill_gap
        level = (np.minimum(cars.dx, later) < room) & (np.maximum(cars.dx, later) > -room)
        unsafe |= level & self._claim(cars, 2 * way * self.lane_width)
        possible = (obs.lane + way >= 0) & (obs.lane + way < obs.lanes) & ~unsafe.any(axis=-1)
        return np.where(possible, self._burden(cars, lane, ahead, behind, obs) + way * self.keep_right, np.inf)
