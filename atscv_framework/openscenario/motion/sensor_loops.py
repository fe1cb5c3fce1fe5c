"""Compiled loops for what the ego sees."""

import math
from typing import Any

from ...base.compiling import compiled
from .box_loops import Box, box_of, corner, extent
from .path_loops import on_path, point_before, project

_PAST = 1e-6  # rad by which a ray misses an edge
_WIDEST_LANE, _USUAL_LANE = 4.5, 3.5  # m: anything wider is an open area, such as a proving ground


@compiled
def _hit(box: Box, x: float, y: float, direction: float) -> float:
    """How far a ray goes until it meets the box."""
    enters, leaves = 0.0, math.inf
    for side in range(2):
        axis, half = box[2] + side * math.pi / 2, box[3 + side] / 2 + 1e-4
        centre, slope = (box[0] - x) * math.cos(axis) + (box[1] - y) * math.sin(axis), math.cos(direction - axis)
        one, other = (centre - half) / slope, (centre + half) / slope
        enters, leaves = max(enters, min(one, other)), min(leaves, max(one, other))
    return enters if enters <= leaves else math.inf


@compiled
def _clear(entities: Any, ego: int, target: int, direction: float, facing: float, half_angle: float) -> bool:
    """Whether a ray is in the field of view, and meets the target before anything else."""
    if abs((direction - facing + math.pi) % math.tau - math.pi) > half_angle:
        return False
    x, y = entities[ego]["box_x"], entities[ego]["box_y"]
    reach = _hit(box_of(entities[target], 0.0), x, y, direction)
    for number in range(len(entities)):
        between = number != ego and number != target and entities[number]["present"]
        if between and _hit(box_of(entities[number], 0.0), x, y, direction) < reach:
            return False
    return reach < math.inf


@compiled
def _visible(entities: Any, ego: int, target: int, facing: float, half_angle: float) -> bool:
    """Whether any of it is. Such a part ends at the corner of a box or at the edge of the view, so rays go there."""
    x, y, other = entities[ego]["box_x"], entities[ego]["box_y"], entities[target]
    if _clear(entities, ego, target, math.atan2(other["box_y"] - y, other["box_x"] - x), facing, half_angle):
        return True
    for side in (-1.0, 1.0):
        if _clear(entities, ego, target, facing + side * (half_angle - _PAST), facing, half_angle):
            return True
        for number in range(len(entities)):
            if number != ego and entities[number]["present"]:
                box = box_of(entities[number], 0.0)
                for each in range(4):
                    edge_x, edge_y = corner((box[0], box[1], box[2], box[3] + 2e-4, box[4] + 2e-4), each)
                    if _clear(
                        entities, ego, target, math.atan2(edge_y - y, edge_x - x) + side * _PAST, facing, half_angle
                    ):
                        return True
    return False


@compiled
def sense(
    points: Any, entities: Any, ego: int, live: Any, ways: Any, reach: float, half_angle: float, own: Any, others: Any
) -> None:
    """Measure along the ego's path, in the direction `ways` in which it travels there.

    `own` gets the rows gap, relative speed, lane, lanes, speed limit, and the lane of the path. `others` has shape
    (6, cases, entities), and gets distance, dx, dy, relative speed, lateral speed and heading of those it sees.
    """
    for row in range(len(live)):
        if not live[row]:
            continue
        me, way = entities[ego, row], ways[row]
        first, last, box = me["first"], me["last"], box_of(me, 0.0)
        here, turned = points[point_before(points, first, last, me["u"])], math.pi * (way < 0)
        lane = min(max(here["lane"] + math.floor(me["offset"] / here["lane_width"] + 0.5), 0.0), here["lanes"] - 1)
        own[2, row], own[5, row] = (lane, here["lane"]) if way > 0 else (0.0, 0.0)
        own[3, row], own[4, row] = here["lanes"] if way > 0 else 1.0, here["speed_limit"]
        corridor = here["lane_width"] if here["lane_width"] <= _WIDEST_LANE else _USUAL_LANE
        u = project(points, first, last, box[0], box[1], me["u"], 0.0)[0]
        facing = me["heading"] + math.pi * (way * me["gear"] < 0)
        for number in range(len(entities)):
            other = entities[number, row]
            apart = math.hypot(other["box_x"] - box[0], other["box_y"] - box[1])
            if number == ego or not other["present"] or apart > reach:
                continue
            if not _visible(entities[:, row], ego, number, facing, half_angle):
                continue
            other_u, other_offset = project(points, first, last, other["box_x"], other["box_y"], u, 2 * apart + 10)
            tangent = on_path(points, first, last, other_u)[2] + turned
            cos, sin, its = math.cos(tangent), math.sin(tangent), box_of(other, 0.0)
            # Sideways the ego is where its reference point is: in a bend its box's centre swings out of the path.
            dx, dy = way * (other_u - u), way * (other_offset - me["offset"])
            relative_speed = other["vx"] * cos + other["vy"] * sin - abs(me["speed"])
            others[0, row, number], others[1, row, number], others[2, row, number] = apart, dx, dy
            others[3, row, number], others[4, row, number] = relative_speed, other["vy"] * cos - other["vx"] * sin
            others[5, row, number] = math.pi - (math.pi - its[2] + tangent) % math.tau
            gap = dx - box[3] / 2 - extent(its, tangent)
            in_lane = abs(dy) < max(corridor, box[4]) / 2 + extent(its, tangent + math.pi / 2)
            if in_lane and 0 < gap < own[0, row]:
                own[0, row], own[1, row] = gap, relative_speed
