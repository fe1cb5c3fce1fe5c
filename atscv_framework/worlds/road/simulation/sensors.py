"""What the AV sees of the cars."""

from functools import partial

import numpy as np

from ....av.observation import RANGE, SEEN, Others, RoadObservation
from ....base.columns import Floats
from ....base.kinematics import decision_time
from ..cars import Cars
from ..scenario.schema import RoadScenario
from .lanes import are_many, nearest, nearest_ahead


def leader(cars: Cars, scenario: RoadScenario) -> tuple[Floats, Floats]:
    """The gap to the nearest car ahead that is partly in the AV's lane, and its relative speed."""
    if are_many(cars):
        return nearest_ahead(cars, scenario)
    along, across = cars.touching(scenario.car_length, scenario.car_width)
    reach = scenario.reach + (across - scenario.car_width)
    gaps = cars.x[:, 1:] - cars.x[:, :1] - along
    ahead = (gaps > 0) & (np.abs(cars.y[:, 1:] - cars.y[:, :1]) < reach)
    gaps = np.where(ahead, gaps, RANGE)
    gap = np.minimum(gaps.min(axis=1), RANGE)
    speed = np.where(gaps == gap[:, None], cars.speed[:, 1:], np.inf).min(axis=1)
    return gap, np.where(gap < RANGE, speed - cars.speed[:, 0], 0.0)


def _others(cars: Cars, scenario: RoadScenario) -> Others:
    if are_many(cars) and cars.alike:
        present, *found = nearest(cars)
        return Others._make([present, *found, present * scenario.car_length, present * scenario.car_width])
    tests, count = len(cars), min(cars.x.shape[1] - 1, SEEN)
    every = np.empty((6, tests, cars.x.shape[1] - 1))
    every[:3] = [part[:, 1:] - part[:, :1] for part in (cars.x, cars.y, cars.speed)]
    every[3] = cars.lateral_speed[:, 1:]
    every[4], every[5] = (scenario.car_length, scenario.car_width) if cars.alike else cars.sizes[..., 1:].swapaxes(0, 1)
    distance = np.hypot(every[0], every[1])
    first = distance.argsort(axis=1, kind="stable")[:, :SEEN] + np.arange(tests)[:, None] * distance.shape[1]
    seen, parts = np.zeros((tests, SEEN), bool), np.zeros((6, tests, SEEN))
    seen[:, :count] = distance.take(first) <= RANGE
    parts[..., :count] = np.where(seen[:, :count], every.reshape(6, -1).take(first, axis=1), 0.0)
    return Others(seen, *parts)


class Sensors:
    """Observations of `size` tests. What the AV gets is its own to change."""

    def __init__(self, scenario: RoadScenario, size: int) -> None:
        self._scenario, self._size = scenario, size
        self.speed_limit, self._step, self._lanes = (
            np.broadcast_to(value, size) for value in (scenario.speed_limit, scenario.step, scenario.lanes)
        )

    def observe(self, cars: Cars, step: int, previous: Floats) -> RoadObservation:
        scenario = self._scenario
        time = np.full(self._size, decision_time(step, scenario.step))
        seven = (time, cars.speed[:, 0].copy(), *leader(cars, scenario), self.speed_limit, previous.copy(), self._step)
        lane = (cars.y[:, 0] / scenario.lane_width + 0.5).astype(np.int64)
        look = partial(_others, Cars(**vars(cars)), scenario)
        return RoadObservation.of(seven, lane, self._lanes, cars.lateral_speed[:, 0].copy(), look)
