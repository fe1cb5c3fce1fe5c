"""Persons who walk where cars drive. The AV sees them like vehicles."""

import math
from collections.abc import Iterable
from typing import Any

from .corridor import Stretch

WALKER = "person "
"""Before a person's name, which a vehicle may have too. No name in SUMO has a space."""
HIT_A_PERSON = ("sharedLane", "crossing", "walkingarea", "junctionPedestrian")
"""SUMO's types of collision whose victim is a person."""


def walkers(api: Any, stretches: Iterable[Stretch]) -> list[str]:
    """Those on foot on the edges of these lanes."""
    edges = dict.fromkeys(each.lane.getEdge().getID() for each in stretches) if api.person.getIDCount() else {}
    return [name for edge in edges for name in api.edge.getLastStepPersonIDs(edge) if not api.person.getVehicle(name)]


def offset_and_speed(api: Any, name: str, lane: Any) -> tuple[float, float]:
    """A person's distance to the left of the lane's middle, and its speed along the lane."""
    from sumolib import geomhelper

    point, shape = api.person.getPosition(name), lane.getShape()
    offset = geomhelper.polygonOffsetWithMinimumDistanceToPoint(point, shape)
    (east, north), way = (
        geomhelper.positionAtShapeOffset(shape, offset),
        geomhelper.rotationAtShapeOffset(shape, offset),
    )
    way = way or 0.0  # a lane of no length has no direction
    left = (point[1] - north) * math.cos(way) - (point[0] - east) * math.sin(way)
    return left, api.person.getSpeed(name) * math.sin(math.radians(api.person.getAngle(name)) + way)
