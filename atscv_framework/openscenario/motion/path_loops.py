"""Compiled loops for points on paths, and for entities that move along them."""

import math
from typing import Any

from ...base.compiling import compiled

_PROBES = 32


@compiled
def point_before(points: Any, first: int, last: int, u: float) -> int:
    low, high = first, last + 1
    while high - low > 1:
        middle = (low + high) // 2
        if points[middle]["u"] <= u:
            low = middle
        else:
            high = middle
    return low


@compiled
def on_path(points: Any, first: int, last: int, u: float) -> tuple[float, float, float, float, float, float]:
    """x, y, tangent, yaw, curvature and `along`. A path goes straight on beyond its ends."""
    at = point_before(points, first, last, u)
    a = points[at]
    rest = u - a["u"]
    if at == last or rest < 0:
        x, y = a["x"] + rest * math.cos(a["tangent"]), a["y"] + rest * math.sin(a["tangent"])
        return x, y, a["tangent"], a["yaw"], 0.0, a["along"] + rest
    b = points[at + 1]
    part, curvature = rest / (b["u"] - a["u"]), (b["tangent"] - a["tangent"]) / (b["u"] - a["u"])
    x, y = a["x"] + part * (b["x"] - a["x"]), a["y"] + part * (b["y"] - a["y"])
    yaw, along = a["yaw"] + part * (b["yaw"] - a["yaw"]), a["along"] + part * (b["along"] - a["along"])
    return x, y, a["tangent"] + curvature * rest, yaw, curvature, along


@compiled
def project(points: Any, first: int, last: int, x: float, y: float, near: float, reach: float) -> tuple[float, float]:
    """The u and the offset of a point, on the part of the path within about `reach` of the u `near`."""
    at = point_before(points, first, last, near - reach)
    end = min(point_before(points, first, last, near + reach) + 1, last)
    stride, best, u, offset = (end - at) // _PROBES + 1, math.inf, near, 0.0
    while at < end and reach > 0:
        a, b = points[at], points[min(at + stride, end)]
        dx, dy = b["x"] - a["x"], b["y"] - a["y"]
        part = min(max(((x - a["x"]) * dx + (y - a["y"]) * dy) / (dx * dx + dy * dy + 1e-18), 0.0), 1.0)
        distance = (a["x"] + part * dx - x) ** 2 + (a["y"] + part * dy - y) ** 2
        if distance < best:
            best, u = distance, a["u"] + part * (b["u"] - a["u"])
        at += stride
    for _ in range(8):  # Newton's method
        foot_x, foot_y, tangent, _, curvature, _ = on_path(points, first, last, u)
        cos, sin = math.cos(tangent), math.sin(tangent)
        ahead, offset = (x - foot_x) * cos + (y - foot_y) * sin, (y - foot_y) * cos - (x - foot_x) * sin
        u += ahead / max(1 - curvature * offset, 0.5)
        if abs(ahead) < 1e-9:
            break
    return u, offset


@compiled
def project_all(points: Any, entities: Any, x: Any, y: Any, reach: float, found: Any) -> None:
    """One point on the path of each entity. `found` gets the rows u and offset."""
    for row in range(len(entities)):
        me = entities[row]
        found[0, row], found[1, row] = project(points, me["first"], me["last"], x[row], y[row], me["u"], reach)


@compiled
def look_up(points: Any, first: Any, last: Any, u: Any, found: Any, before: Any) -> None:
    """`found` gets the rows x, y, tangent, yaw and along, and `before` the last point that is passed."""
    for row in range(len(u)):
        x, y, tangent, yaw, _, along = on_path(points, first[row], last[row], u[row])
        found[0, row], found[1, row], found[2, row], found[3, row], found[4, row] = x, y, tangent, yaw, along
        before[row] = point_before(points, first[row], last[row], u[row])


@compiled
def _pose(points: Any, me: Any) -> None:
    x, y, tangent, yaw, _, _ = on_path(points, me["first"], me["last"], me["u"])
    cos, sin, sideways = math.cos(tangent), math.sin(tangent), me["lateral_speed"]
    forward = math.copysign(math.sqrt(max(me["speed"] ** 2 - sideways**2, 0.0)), me["speed"] * me["gear"])
    me["x"], me["y"] = x - me["offset"] * sin, y + me["offset"] * cos
    me["vx"], me["vy"] = forward * cos - sideways * sin, forward * sin + sideways * cos
    slip = math.atan(sideways / (me["speed"] * me["gear"])) if abs(me["speed"]) > 1e-6 else 0.0
    me["heading"] = heading = tangent + yaw + me["yaw"] + slip
    me["box_x"] = me["x"] + me["centre_x"] * math.cos(heading) - me["centre_y"] * math.sin(heading)
    me["box_y"] = me["y"] + me["centre_x"] * math.sin(heading) + me["centre_y"] * math.cos(heading)
    me["next_speed"], me["next_offset"], me["next_u"] = me["speed"], me["offset"], math.nan


@compiled
def _remember(me: Any) -> None:
    me["last_box_x"], me["last_box_y"], me["last_heading"] = me["box_x"], me["box_y"], me["heading"]
    me["last_vx"], me["last_vy"] = me["vx"], me["vy"]


@compiled
def refresh(points: Any, entities: Any, rows: Any, jumped: bool) -> None:
    """Work out the pose from the place on the path. An entity that `jumped` has touched nothing on its way."""
    for row in rows:
        _pose(points, entities[row])
        if jumped:
            _remember(entities[row])


@compiled
def move(points: Any, entities: Any, live: Any, step: float) -> bool:
    """One step of all entities. Gives whether any needs the next part of its lane."""
    renew = False
    for number in range(entities.shape[0]):
        for row in range(entities.shape[1]):
            me = entities[number, row]
            if not (live[row] and me["present"]):
                continue
            _remember(me)
            way, aside = (me["speed"] + me["next_speed"]) / 2 * step * me["gear"], me["next_offset"] - me["offset"]
            if math.isnan(me["next_u"]):
                curvature = on_path(points, me["first"], me["last"], me["u"])[4]
                forward = math.copysign(math.sqrt(max(way**2 - aside**2, 0.0)), way)
                me["u"] += forward / max(1 - curvature * me["offset"], 0.1)
            else:
                way, me["u"] = me["next_u"] - me["u"], me["next_u"]
            me["odometer"] += abs(way)
            me["acceleration"], me["lateral_speed"] = (me["next_speed"] - me["speed"]) / step, aside / step
            me["speed"], me["offset"] = me["next_speed"], me["next_offset"]
            _pose(points, me)
            renew = renew or me["u"] > me["renew_at"]
    return renew
