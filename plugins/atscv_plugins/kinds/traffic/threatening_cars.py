"""The cars whose manoeuvres can threaten the AV. Their number does not grow with the traffic."""

from typing import NamedTuple

import numpy as np

from atscv_framework.plugin import Cars, Ints, RoadScenario


class Place(NamedTuple):
    side: int
    """Of the lane that the AV is in or heading for; +1 is left."""
    shielded: bool = False


PLACES = (Place(0), Place(0, shielded=True), Place(1), Place(1), Place(-1), Place(-1))
"""The AV's leader, that one's leader, and on each side the two nearest cars between the AV and its leader."""


def occupants(cars: Cars, scenario: RoadScenario) -> Ints:
    """The car in each of the `PLACES`, or 0 for none; shape (tests, places)."""
    from . import compiled

    x, y, goal = map(np.ascontiguousarray, (cars.x, cars.y, cars.goal))
    return compiled.occupants(x, y, goal, scenario.car_length, scenario.car_width, scenario.lane_width)
