"""What the AV sees of the cars."""

from copy import copy
from functools import partial

import numpy as np

from ...av.observation import RANGE, SEEN, Others, RoadObservation
from ...base.columns import Floats
from ...base.kinematics import decision_time
from .cars import Cars
from .lanes import FEW, nearest, nearest_ahead
from .schema import RoadScenario


def leader(cars: Cars, scenario: RoadScenario) -> tuple[Floats, Floats]:
    """The gap to the nearest car ahead that is partly in the AV's lane, and its relative speed."""
    if cars.x.shape[1] - 1 > FEW:
        return nearest_ahead(cars, scenario)
    gaps = cars.x[:, 1:] - cars.x[:, :1] - scenario.car_length
    ahead = (gaps > 0) & (np.abs(cars.y[:, 1:] - cars.y[:, :1]) < scenario.reach)
    gaps = np.where(ahead, gaps, RANGE)
    gap = np.minimum(gaps.min(axis=1), RANGE)
    speed = np.where(gaps == gap[:, None], cars.speed[:, 1:], np.inf).min(axis=1)
    return gap, np.where(gap < RANGE, speed - cars.speed[:, 0], 0.0)


def _others(cars: Cars) -> Others:
    x, y, speed, lateral_speed = cars.x, cars.y, cars.speed, cars.lateral_speed
    if x.shape[1] - 1 > FEW:
        return nearest(cars)
    dx, dy = x[:, 1:] - x[:, :1], y[:, 1:] - y[:, :1]
    distance = np.hypot(dx, dy)
    first = np.arange(len(x))[:, None], np.argsort(distance, axis=1, kind="stable")[:, :SEEN]
    present, found = np.zeros((len(x), SEEN), bool), np.zeros((4, len(x), SEEN))
    within = present[:, : first[1].shape[1]] = distance[first] <= RANGE
    for row, values in zip(found, (dx, dy, speed[:, 1:] - speed[:, :1], lateral_speed[:, 1:]), strict=True):
        row[:, : within.shape[1]] = np.where(within, values[first], 0.0)
    return Others(present, *found)


class Sensors:
    """Observations of `size` tests. What the AV gets is its own to change."""

    def __init__(self, scenario: RoadScenario, size: int) -> None:
        self._scenario, self._size = scenario, size
        self._limit, self._step, self._lanes = (
            np.broadcast_to(value, size) for value in (scenario.speed_limit, scenario.step, scenario.lanes)
        )

    def observe(self, cars: Cars, step: int, previous: Floats) -> RoadObservation:
        scenario = self._scenario
        time = np.full(self._size, decision_time(step, scenario.step))
        seven = (time, cars.speed[:, 0].copy(), *leader(cars, scenario), self._limit, previous.copy(), self._step)
        lane = (cars.y[:, 0] / scenario.lane_width + 0.5).astype(np.int64)
        look = partial(_others, copy(cars))
        return RoadObservation.of(seven, lane, self._lanes, cars.lateral_speed[:, 0].copy(), look)
