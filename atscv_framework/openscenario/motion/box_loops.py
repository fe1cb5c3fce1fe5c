"""Compiled loops for turned boxes. A box is the tuple of its centre's x and y, its heading, length and width."""

import math
from typing import Any

from ...base.compiling import compiled
from .path_loops import on_path, project

Box = tuple[float, float, float, float, float]
AHEAD, ASIDE, STRAIGHT, ALONG_PATH, ACROSS_PATH, ALONG_ROAD = range(6)
"""The ways to measure a distance: in the first entity's own frame, as the crow flies, or by its path."""
_GRAZE = 0.002  # m: boxes that overlap by less, and only between two steps, may go unnoticed


@compiled
def box_of(me: Any, back: float) -> Box:
    """The box as it was a share `back` of the last step ago."""
    turn = (me["last_heading"] - me["heading"] + math.pi) % math.tau - math.pi
    x, y = me["box_x"] + back * (me["last_box_x"] - me["box_x"]), me["box_y"] + back * (me["last_box_y"] - me["box_y"])
    return x, y, me["heading"] + back * turn, me["length"], me["width"]


@compiled
def extent(box: Box, direction: float) -> float:
    """Half its size in a direction."""
    return (abs(math.cos(box[2] - direction)) * box[3] + abs(math.sin(box[2] - direction)) * box[4]) / 2


@compiled
def corner(box: Box, number: int) -> tuple[float, float]:
    ahead, left = box[3] * (number // 2 - 0.5), box[4] * (number % 2 - 0.5)
    cos, sin = math.cos(box[2]), math.sin(box[2])
    return box[0] + ahead * cos - left * sin, box[1] + ahead * sin + left * cos


@compiled
def _axis(a: Box, b: Box, number: int) -> tuple[float, float, float]:
    """One of the four directions in which boxes can be apart, how far b's centre lies in it, and where they touch."""
    direction = (a[2] if number < 2 else b[2]) + number % 2 * math.pi / 2
    centres = (b[0] - a[0]) * math.cos(direction) + (b[1] - a[1]) * math.sin(direction)
    return direction, centres, extent(a, direction) + extent(b, direction)


@compiled
def _widest_gap(a: Box, b: Box) -> tuple[float, float]:
    """At most 0 if they touch. With the direction from a to b across that gap."""
    widest, across = -math.inf, 0.0
    for number in range(4):
        direction, centres, touching = _axis(a, b, number)
        if abs(centres) - touching > widest + 1e-12:
            widest, across = abs(centres) - touching, direction + math.pi * (centres < 0)
    return widest, across


@compiled
def _from_corners(a: Box, b: Box) -> float:
    least, cos, sin = math.inf, math.cos(b[2]), math.sin(b[2])
    for number in range(4):
        x, y = corner(a, number)
        ahead, left = (x - b[0]) * cos + (y - b[1]) * sin, (y - b[1]) * cos - (x - b[0]) * sin
        least = min(least, max(abs(ahead) - b[3] / 2, 0.0) ** 2 + max(abs(left) - b[4] / 2, 0.0) ** 2)
    return math.sqrt(least)


@compiled
def distance(a: Box, b: Box) -> float:
    return 0.0 if _widest_gap(a, b)[0] <= 0 else min(_from_corners(a, b), _from_corners(b, a))


@compiled
def _time_to_collision(a: Box, b: Box, vx: float, vy: float) -> float:
    """If b keeps this velocity relative to a."""
    enters, leaves = 0.0, math.inf
    for number in range(4):
        direction, centres, touching = _axis(a, b, number)
        speed = vx * math.cos(direction) + vy * math.sin(direction)
        if abs(speed) > 1e-9:
            one, other = (-touching - centres) / speed, (touching - centres) / speed
            enters, leaves = max(enters, min(one, other)), min(leaves, max(one, other))
        elif abs(centres) > touching:
            return math.inf
    return enters if enters <= leaves and leaves < math.inf else math.inf


@compiled
def _sweep(me: Any, other: Any) -> tuple[float, float]:
    """The least distance that was seen in the last step, and the share of the step since a contact, or -1.

    It advances by as much as cannot close the distance, so nothing jumps through a box.
    """
    a, b, was_a, was_b = box_of(me, 0.0), box_of(other, 0.0), box_of(me, 1.0), box_of(other, 1.0)
    fastest = math.hypot(b[0] - a[0] - was_b[0] + was_a[0], b[1] - a[1] - was_b[1] + was_a[1])
    fastest += abs(a[2] - was_a[2]) * (a[3] + a[4]) / 2 + abs(b[2] - was_b[2]) * (b[3] + b[4]) / 2
    least = now = distance(a, b)
    back = 1.0
    while back * fastest > now:
        apart = distance(box_of(me, back), box_of(other, back))
        if apart <= 0:
            return 0.0, back
        least, back = min(least, apart), back - max(apart, _GRAZE) / fastest
    return least, 0.0 if now <= 0 else -1.0


@compiled
def watch(entities: Any, ego: int, live: Any, closest: Any, seen: Any) -> bool:
    """Gives whether the ego has just crashed, and notes in `seen` how.

    `closest` keeps the least distance and the least time to collision so far; shape (2, entities, cases).
    """
    crashed = False
    for row in range(len(live)):
        me, found = entities[ego, row], seen[row]
        if not live[row]:
            continue
        found["ttc"], found["closing"] = math.inf, 0.0
        for number in range(len(entities)):
            other = entities[number, row]
            if number == ego or not (other["present"] and me["present"]):
                continue
            least, back = _sweep(me, other)
            vx, vy = other["vx"] - me["vx"], other["vy"] - me["vy"]
            seconds = 0.0 if back >= 0 else _time_to_collision(box_of(me, 0.0), box_of(other, 0.0), vx, vy)
            closest[0, number, row] = min(closest[0, number, row], least)
            closest[1, number, row] = min(closest[1, number, row], seconds)
            dx, dy = other["box_x"] - me["box_x"], other["box_y"] - me["box_y"]
            found["ttc"] = min(found["ttc"], seconds)
            found["closing"] = max(found["closing"], -(dx * vx + dy * vy) / max(math.hypot(dx, dy), 1e-9))
            if back > found["back"]:
                crashed, found["back"], found["partner"] = True, back, number
                a, b = box_of(me, back), box_of(other, back)
                found["side"], found["angle"] = _widest_gap(a, b)[1] - a[2], b[2] - a[2]
                found["impact_speed"] = math.hypot(
                    vx + back * (other["last_vx"] - me["last_vx"] - vx),
                    vy + back * (other["last_vy"] - me["last_vy"] - vy),
                )
                found["ego_speed"] = math.hypot(
                    me["vx"] + back * (me["last_vx"] - me["vx"]), me["vy"] + back * (me["last_vy"] - me["vy"])
                )
                found["partner_speed"] = math.hypot(other["vx"], other["vy"])
        found["threat_steps"] += found["ttc"] < math.inf
    return crashed


@compiled
def separations(points: Any, these: Any, those: Any, way: int, boxes: bool, found: Any) -> None:
    """`found` gets two rows: the signed distance from these entities to those, and how much of it their boxes fill."""
    for row in range(len(these)):
        me, other = these[row], those[row]
        a = box_of(me, 0.0) if boxes else (me["x"], me["y"], me["heading"], 0.0, 0.0)
        b = box_of(other, 0.0) if boxes else (other["x"], other["y"], other["heading"], 0.0, 0.0)
        if way == STRAIGHT:
            found[0, row], found[1, row] = distance(a, b), 0.0
        elif way in (AHEAD, ASIDE):
            _, found[0, row], found[1, row] = _axis(a, b, way)
        else:
            first, last, reach = me["first"], me["last"], 2 * math.hypot(b[0] - a[0], b[1] - a[1]) + 10
            u, offset = project(points, first, last, a[0], a[1], me["u"], 0.0)
            other_u, other_offset = project(points, first, last, b[0], b[1], u, reach)
            here, there = on_path(points, first, last, u), on_path(points, first, last, other_u)
            across = math.pi / 2 if way == ACROSS_PATH else 0.0
            along = there[5] - here[5] if way == ALONG_ROAD else other_u - u
            found[0, row] = other_offset - offset if way == ACROSS_PATH else along
            found[1, row] = extent(a, here[2] + across) + extent(b, there[2] + across)
