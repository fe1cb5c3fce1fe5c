"""Who is next to whom among many cars, in a time that grows with their number and no faster."""

import numpy as np

from ...base.columns import Bools, Floats, Ints
from .cars import Cars
from .schema import RoadScenario

FEW = 9
"""Up to so many other cars, numpy takes less time than loading the compiled loops."""


def neighbours(cars: Cars, scenario: RoadScenario, side: int = 0, behind: bool = False) -> Ints:
    """The nearest car ahead of each car, or `behind` it, in its lane or in the one to a `side` (+1 is left).

    A car that changes lanes is in both. The result has the shape (tests, cars), and indexes the flattened arrays of
    `cars`, as in `cars.x.take(ahead)`. Where there is no such car, it points to the car itself.
    """
    from . import compiled

    x, y, goal = map(np.ascontiguousarray, (cars.x, cars.y, cars.goal))
    return compiled.neighbours(x, y, goal, scenario.lane_width, scenario.lanes, side, behind)


def others_touch(cars: Cars, length: float, width: float) -> Bools:
    """In each test, whether the boxes of two cars other than the AV touch."""
    from . import compiled

    return np.asarray(compiled.others_touch(np.ascontiguousarray(cars.x), np.ascontiguousarray(cars.y), length, width))


def nearest_ahead(cars: Cars, scenario: RoadScenario, sight: float) -> tuple[Floats, Floats]:
    """The AV's gap and relative speed, as in `sensing.leader`."""
    from . import compiled

    x, y, speed = map(np.ascontiguousarray, (cars.x, cars.y, cars.speed))
    return compiled.nearest_ahead(x, y, speed, scenario.car_length, scenario.reach, sight)


def in_line(cars: Cars, length: float, width: float) -> tuple[Floats, Floats]:
    """Over the cars that overlap the AV sideways: the least gap, and the highest closing speed over its gap."""
    from . import compiled

    x, y, speed = map(np.ascontiguousarray, (cars.x, cars.y, cars.speed))
    return compiled.in_line(x, y, speed, length, width)
