"""Who is next to whom among many cars, in a time that grows with their number and no faster."""

from typing import Any

import numpy as np

from ....av.observation import RANGE, SEEN
from ....base.columns import Bools, Floats, Ints
from ..cars import Cars
from ..scenario.schema import RoadScenario

FEW = 9
"""Up to so many other cars, numpy takes less time than loading the compiled loops."""


def are_many(cars: Cars) -> bool:
    return bool(cars.x.shape[1] - 1 > FEW)


def _loops() -> Any:
    from . import lane_loops

    return lane_loops


def _plain(*arrays: Floats) -> list[Floats]:
    """The loops are compiled anew for each layout in memory."""
    return [np.ascontiguousarray(array) for array in arrays]


def _order(cars: Cars) -> Any:
    _loops().sort(*_plain(cars.x), cars.order)
    return cars.order


def neighbours(cars: Cars, scenario: RoadScenario, side: int = 0, behind: bool = False) -> Ints:
    """The nearest car ahead of each car, or `behind` it, in its lane or in the one to a `side` (+1 is left).

    A car that changes lanes is in both. The result has the shape (tests, cars), and indexes the flattened arrays of
    `cars`, as in `cars.x.take(ahead)`. Where there is no such car, it points to the car itself.
    """
    found: Ints = _loops().neighbours(
        *_plain(cars.y, cars.goal), _order(cars), scenario.lane_width, scenario.lanes, side, behind
    )
    return found


def others_touch(cars: Cars, length: float, width: float) -> Bools:
    """In each test, whether the boxes of two cars other than the AV touch."""
    return np.asarray(_loops().others_touch(*_plain(cars.x, cars.y), _order(cars), length, width))


def nearest_ahead(cars: Cars, scenario: RoadScenario) -> tuple[Floats, Floats]:
    """The AV's gap and relative speed, as in `sensors.leader`."""
    gap, relative_speed = _loops().nearest_ahead(
        *_plain(cars.x, cars.y, cars.speed, cars.sizes), scenario.car_length, scenario.car_width, scenario.reach, RANGE
    )
    return gap, relative_speed


def nearest(cars: Cars) -> list[Any]:
    """The first five parts of `Others`. They lie car by car in memory, which makes `max(axis=-1)` quick."""
    arrays = _plain(cars.x, cars.y, cars.speed, cars.lateral_speed)
    present, *parts = _loops().nearest(*arrays, _order(cars), SEEN, RANGE).transpose(0, 2, 1)
    return [present > 0, *parts]


def in_line(cars: Cars, length: float, width: float) -> tuple[Floats, Floats]:
    """Over the cars that overlap the AV sideways: the least gap, and the highest closing speed over its gap."""
    gap, urgency = _loops().in_line(*_plain(cars.x, cars.y, cars.speed, cars.sizes), length, width)
    return gap, urgency


def moved(cars: Cars, accelerations: Floats, scenario: RoadScenario) -> Floats:
    """Each car's x, y, speed, acceleration and lateral speed after a step, as in `physics.advance`."""
    flat = (part.ravel() for part in (cars.x, cars.y, cars.speed, cars.goal, accelerations))
    after: Floats = _loops().move(*flat, scenario.lateral_speed * scenario.step, scenario.step)
    return after.reshape(5, *cars.x.shape)
