"""What a <Position> means on the stage."""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeAlias

import numpy as np

from ...base.columns import Floats, Ints
from ...base.errors import unknown
from ..files.nodes import Node
from ..motion.stage import Place, Pose, Stage, distinct
from ..road.network import Route, Stretch
from .trajectories import Trajectory

Position: TypeAlias = Callable[[Ints], Pose]
"""Gives the pose in some cases, now."""
_SLACK = 1e-3  # m beyond a road's end that count as on it


def position(holder: Node, stage: Stage) -> Position:
    """`holder` is a <Position>, or an element of that type. One that refers to no entity is worked out once."""
    node = holder.child()
    build = _KINDS[node.tag](node, stage)
    if any(each.has("entityRef") for each in node.walk()):
        return build
    everywhere = cache(lambda: build(np.arange(stage.size)))

    def known(rows: Ints) -> Pose:
        x, y, heading, place = everywhere()
        return Pose(x[rows], y[rows], heading[rows], place and Place._make(part[rows] for part in place))

    return known


def lane_beside(lane: Ints, lanes: Any) -> Ints:
    """The id that is a number of lanes higher. There is no lane 0."""
    moved = lane + lanes
    return np.asarray(moved + np.sign(lanes) * (moved * lane <= 0), np.int64)


def _oriented(node: Node) -> Callable[[Ints, Floats], Floats]:
    """Gives the heading from the one that the position has without an <Orientation>."""
    orientation = node.find("Orientation")
    if orientation is None:
        return lambda rows, heading: heading
    turn, relative = orientation.numbers("h", 0), orientation.text("type", "relative") == "relative"
    return lambda rows, heading: turn[rows] + heading * relative


def _road_number(node: Node, stage: Stage) -> int:
    if (name := node.text("roadId")) not in stage.network.numbers:
        raise node.error(str(unknown("road", name, stage.network.numbers)))
    return stage.network.numbers[name]


def _on_road(
    node: Node, stage: Stage, roads: Ints, s: Floats, lanes: Ints | None, t: Floats, sense: Any = None
) -> Pose:
    """`t` counts from the lane's middle, if there is a lane. It faces `sense`, or else as that lane's traffic."""
    pose, found = np.empty((3, len(s))), np.empty(len(s), np.int64)
    for (number,), at in distinct(roads):
        road, across = stage.network.roads[number], t[at]
        if (off := (s[at] < -_SLACK) | (s[at] > road.length + _SLACK)).any():
            raise node.error(
                f"<{node.tag}> is at s = {s[at][off][0]:g} m, but road {road.id} goes from 0 to {road.length:g} m. "
                "Make the road longer, or keep the parameters from such values."
            )
        if lanes is None:
            found[at] = road.lane_at(s[at], across)[0]
        else:
            found[at], across = lanes[at], across + road.lane_centre(lanes[at], s[at])
            if (off := np.isnan(across)).any():
                raise node.error(f"road {road.id} has no lane {lanes[at][off][0]} at s = {s[at][off][0]:g} m.")
        pose[:, at] = road.point(s[at], across)
        pose[2, at] += np.pi * ((road.traffic_sense(found[at]) if sense is None else sense[at]) < 0)
    return Pose(pose[0], pose[1], pose[2], Place(roads, s, found))


def _whole(node: Node, name: str) -> Ints:
    return np.rint(node.numbers(name)).astype(np.int64)


def _world(node: Node, stage: Stage) -> Position:
    x, y, heading = node.numbers("x"), node.numbers("y"), node.numbers("h", 0)
    return lambda rows: Pose(x[rows], y[rows], heading[rows])


def _lane_or_road(node: Node, stage: Stage) -> Position:
    road, s, oriented = _road_number(node, stage), node.numbers("s"), _oriented(node)
    lanes = _whole(node, "laneId") if node.tag == "LanePosition" else None
    t = node.numbers("t") if lanes is None else node.numbers("offset", 0)

    def pose(rows: Ints) -> Pose:
        lane, sense = (None, np.ones(len(rows))) if lanes is None else (lanes[rows], None)
        found = _on_road(node, stage, np.full(len(rows), road), s[rows], lane, t[rows], sense)
        return found._replace(heading=oriented(rows, found.heading))

    return pose


def _reference(node: Node, stage: Stage) -> Callable[[Ints], Any]:
    entity = stage.entity(node)

    def records(rows: Ints) -> Any:
        if not stage.entities["present"][entity, rows].all():
            raise node.error(
                f"<{node.tag}> refers to {stage.names[entity]}, which is nowhere at that time. "
                "Place it first, and not by a position that leads back here in a circle."
            )
        return stage.entities[entity, rows]

    return records


def _relative_to_object(node: Node, stage: Stage) -> Position:
    reference, shift, oriented = _reference(node, stage), node.numbers("dx") + 1j * node.numbers("dy"), _oriented(node)

    def pose(rows: Ints) -> Pose:
        other = reference(rows)
        moved = shift[rows] * (np.exp(1j * other["heading"]) if node.tag == "RelativeObjectPosition" else 1)
        return Pose(other["x"] + moved.real, other["y"] + moved.imag, oriented(rows, other["heading"]))

    return pose


def _further(stage: Stage, place: Place, ds: Floats, measure: str) -> tuple[Ints, Floats]:
    """The stretches and the s that lie `ds` further along s, by the points' `measure`. It may be on another road."""
    paths, stretches, s = stage.paths, np.empty((4, len(ds)), np.int64), np.empty(len(ds))
    for (road, lane), here in distinct(place.road, place.lane):
        for (section,), part in distinct(stage.network.roads[road].section_at(place.s[here])):
            at, path = here[part], paths.lane(Stretch(road, section, lane, 1))
            points = paths.points[path.first : path.last + 1]
            goal = np.interp(paths.u_at(path, place.s[at]), points["u"], points[measure]) + ds[at]
            beyond = goal - np.clip(goal, points[measure][0], points[measure][-1])
            u = np.interp(goal, points[measure], points["u"]) + beyond
            spot = paths.spot(np.full(len(at), path.first), np.full(len(at), path.last), u)
            stretches[:, at], s[at] = paths.road_place(spot.point, spot.along)
    return stretches, s


def _relative_on_road(node: Node, stage: Stage) -> Position:
    entity, reference, oriented = stage.entity(node), _reference(node, stage), _oriented(node)
    if not stage.network.roads:
        raise node.error(f"<{node.tag}> needs a road. Name one in <RoadNetwork>.")
    by_lane, along_lane = node.tag == "RelativeLanePosition", node.has("dsLane")
    ds, aside = (
        node.numbers("dsLane" if along_lane else "ds"),
        node.numbers("offset", 0) if by_lane else node.numbers("dt"),
    )
    lanes = _whole(node, "dLane") if by_lane else None

    def pose(rows: Ints) -> Pose:
        other, place = reference(rows), stage.place(entity, rows)
        facing = stage.sense(place, other["heading"])
        (road, _, lane, sense), s = _further(
            stage, place, ds[rows] * (facing if along_lane else 1), "u" if along_lane else "along"
        )
        if lanes is not None:
            found = _on_road(node, stage, road, s, lane_beside(lane, lanes[rows] * sense), aside[rows] * sense)
        else:
            t = aside[rows]
            for (number,), at in distinct(place.road):
                t[at] += stage.across(number, place.s[at], other[at])
            found = _on_road(node, stage, road, s, None, t * sense, sense * facing)
        return found._replace(heading=oriented(rows, found.heading))

    return pose


def route_of(node: Node, stage: Stage) -> Callable[[Ints], list[tuple[Route, Ints, Floats]]]:
    """Gives each route that a <Route> is in some cases, with the places of those among them, and its first s."""
    waypoints = [position(each.child("Position"), stage) for each in node.children("Waypoint")]
    if len(waypoints) < 2 or not stage.network.roads:
        raise node.error("a <Route> needs a road and two waypoints.")

    def routes(rows: Ints) -> list[tuple[Route, Ints, Floats]]:
        poses, found = [waypoint(rows) for waypoint in waypoints], []
        places = [pose.place or Place(*stage.network.locate(*pose[:3])) for pose in poses]
        for (sense, first, *roads), at in distinct(stage.sense(places[0], poses[0].heading), *(p.road for p in places)):
            route: Route = ((first, sense),)
            for road in roads:
                if (leg := stage.network.shortest(route[-1], road)) is None:
                    start, end = (stage.network.roads[each].id for each in (route[-1][0], road))
                    raise node.error(f"no way leads from road {start} to road {end}. Check the waypoints' lanes.")
                route += leg[1:]
            found.append((route, at, places[0].s[at]))
        return found

    return routes


def _on_route(node: Node, stage: Stage) -> Position:
    routes, oriented = route_of(node.child("RouteRef").child("Route"), stage), _oriented(node)
    where = node.child("InRoutePosition").child()
    lanes = _whole(where, "laneId") if where.tag == "FromLaneCoordinates" else None
    path_s, t = where.numbers("pathS"), where.numbers("t") if lanes is None else where.numbers("laneOffset", 0)

    def pose(rows: Ints) -> Pose:
        roads, senses, s = np.empty(len(rows), np.int64), np.empty(len(rows), np.int64), np.empty(len(rows))
        for route, at, start in routes(rows):
            numbers, ways = np.array(route).T
            lengths = np.array([stage.network.roads[number].length for number in numbers])
            along = path_s[rows[at]] + (start if ways[0] > 0 else lengths[0] - start)
            leg = np.minimum(np.searchsorted(np.cumsum(lengths), along), len(route) - 1)
            along -= (np.cumsum(lengths) - lengths)[leg]
            roads[at], senses[at], s[at] = numbers[leg], ways[leg], np.where(ways[leg] > 0, along, lengths[leg] - along)
        found = _on_road(
            where, stage, roads, s, None if lanes is None else lanes[rows] * senses, t[rows] * senses, senses
        )
        return found._replace(heading=oriented(rows, found.heading))

    return pose


def _on_trajectory(node: Node, stage: Stage) -> Position:
    trajectory = Trajectory(node.child("TrajectoryRef").child("Trajectory"), stage, position, None)
    s, t, oriented = node.numbers("s"), node.numbers("t", 0), _oriented(node)

    def pose(rows: Ints) -> Pose:
        laid = trajectory.laid(rows)
        spot = stage.paths.spot(laid.first, laid.last, s[rows])
        x, y = spot.x - t[rows] * np.sin(spot.tangent), spot.y + t[rows] * np.cos(spot.tangent)
        return Pose(x, y, oriented(rows, spot.tangent))

    return pose


_KINDS: dict[str, Callable[[Node, Stage], Position]] = {
    "WorldPosition": _world,
    "LanePosition": _lane_or_road,
    "RoadPosition": _lane_or_road,
    "RelativeObjectPosition": _relative_to_object,
    "RelativeWorldPosition": _relative_to_object,
    "RelativeLanePosition": _relative_on_road,
    "RelativeRoadPosition": _relative_on_road,
    "RoutePosition": _on_route,
    "TrajectoryPosition": _on_trajectory,
}
