"""The trace of a test on a map, in which one place may hold different vehicles in turn."""

import numpy as np

from ...base.columns import Floats
from ..episode import Scenery
from .scenario.schema import RoadScenario

MAPPED = ("x", "y", "speed", "length", "width", "vehicle", "east", "north", "heading")
"""Of each car. `vehicle` numbers them, the map has their front bumpers, and the heading is clockwise from north."""


def straightened(columns: Floats, scenario: RoadScenario, mover: int, event: int) -> tuple[Floats, Scenery]:
    """x, y and speed with one vehicle in each place: the last, or the mover. Out of sight, each keeps its speed."""
    paths, vehicles, sizes = columns[:3].copy(), columns[MAPPED.index("vehicle")], {}
    moments = np.arange(columns.shape[2])
    for car, name in enumerate(scenario.cars):
        held = np.flatnonzero(np.isfinite(vehicles[car]))
        at = event if car == mover else held.max(initial=0)
        own = np.flatnonzero(vehicles[car] == vehicles[car, at]) if len(held) else moments
        nearest = own[np.minimum(np.searchsorted(own, moments), len(own) - 1)]
        paths[:, car] = paths[:, car][:, nearest]
        paths[0, car] += paths[2, car] * (moments - nearest) * scenario.step
        sizes[name] = float(columns[3, car, at]), float(columns[4, car, at])
    lanes = paths[1, np.isfinite(vehicles).any(axis=1)] / scenario.lane_width
    right, left = int(np.floor(lanes.min() + 0.01)), int(np.ceil(lanes.max() - 0.01))
    paths[1] -= right * scenario.lane_width
    return paths, Scenery(left - right + 1, sizes, columns[3:])
