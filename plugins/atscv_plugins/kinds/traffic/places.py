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
    dx, rows, edge = cars.x - cars.x[:, :1], np.arange(len(cars)), scenario.lane_width / 2
    right, left = np.minimum(cars.y, cars.goal), np.maximum(cars.y, cars.goal)
    # A car that is changing lanes is in both, until it has all but left one.
    lanes = (left > right[:, :1] - scenario.car_width) & (right < left[:, :1] + scenario.car_width)
    ahead = np.where(lanes & (dx > 0), dx, np.inf)
    beside = (dx > scenario.car_length) & (dx < ahead.min(axis=1, keepdims=True)) & ~lanes
    offset = cars.y - cars.goal[:, :1]
    sides = (np.where(beside & (np.abs(offset - side * scenario.lane_width) < edge), dx, np.inf) for side in (1, -1))
    found = []
    for distance in (ahead, *sides):
        for _ in range(2):
            found.append(distance.argmin(axis=1))  # the AV's own entry is infinite, and so stands for none
            distance[rows, found[-1]] = np.inf
    return np.stack(found, axis=1)
