"""The paths that entities follow: the middles of lanes, and trajectories."""

from typing import Any, NamedTuple

import numpy as np

from ...base.columns import Floats, Ints
from ..road.network import Network, Route, Stretch
from ..road.roads import DRIVING
from .path_loops import look_up
from .state import POINT

_SIGHT = 500.0  # m of lane that an entity has before and behind it, if the roads go on
_MOST_STRETCHES = 1000


class LanePath(NamedTuple):
    first: int
    last: int
    renew_at: float
    home: slice
    """The points of the stretch that it was made for."""


class Spot(NamedTuple):
    x: Floats
    y: Floats
    tangent: Floats
    yaw: Floats
    along: Floats
    point: Ints
    """The last one of the path that is passed."""


class Paths:
    """A path is a run of `points`, given by its first and its last."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.points: Any = np.zeros(0, POINT)
        self.stretches: list[Stretch] = []
        self.routes: list[Route] = [()]
        self._lanes: dict[tuple[Stretch, int], LanePath] = {}

    def spot(self, first: Ints, last: Ints, u: Floats) -> Spot:
        found, before = np.empty((5, len(u))), np.empty(len(u), np.int64)
        look_up(self.points, np.array(first), np.array(last), np.array(u), found, before)
        return Spot._make([*found, before])

    def add_trajectories(self, u: Floats, x: Floats, y: Floats, tangent: Floats, yaw: Any) -> tuple[Ints, Ints]:
        """Each array has shape (trajectories, points). Gives the first and last point of each."""
        points = np.zeros(u.shape, POINT)
        points["u"], points["along"], points["x"], points["y"] = u, u, x, y
        points["tangent"], points["yaw"] = tangent, yaw
        points["stretch"], points["lanes"], points["lane_width"] = -1, 1, 3.5
        first = self._append(points.ravel()) + u.shape[1] * np.arange(len(u))
        return first, first + u.shape[1] - 1

    def number_of(self, route: Route) -> int:
        if route not in self.routes:
            self.routes.append(route)
        return self.routes.index(route)

    def lane(self, stretch: Stretch, route: int = 0) -> LanePath:
        """The middle of the lane through a stretch. At a junction it takes the route, or else the straightest way.

        Raises ValueError if the lane leaves the route.
        """
        if (stretch, route) not in self._lanes:
            roads = [road for road, _ in self.routes[route]]
            behind = [each.reversed() for each in self._onwards(stretch.reversed(), [], _SIGHT)[0][::-1]]
            ahead, goes_on = self._onwards(stretch, roads, 4 * _SIGHT)
            parts = [self._sampled(each) for each in (*behind, stretch, *ahead)]
            points = np.concatenate(parts)
            points["tangent"] = np.unwrap(points["tangent"])
            chords = np.hypot(np.diff(points["x"]), np.diff(points["y"]))
            points["u"][1:] = np.cumsum(chords)
            points["along"] = np.cumsum(points["along"])
            first = self._append(points)
            start = first + sum(map(len, parts[: len(behind)]))
            renew_at = points["u"][-1] - _SIGHT if goes_on else np.inf
            home = slice(start, start + len(parts[len(behind)]))
            self._lanes[stretch, route] = LanePath(first, first + len(points) - 1, renew_at, home)
        return self._lanes[stretch, route]

    def u_at(self, path: LanePath, s: Floats) -> Floats:
        """Of places in the stretch that the path was made for."""
        home = self.points[path.home]
        order = np.argsort(home["s"])
        return np.asarray(np.interp(s, home["s"][order], home["u"][order]))

    def road_place(self, point: Ints, along: Floats) -> tuple[Ints, Floats]:
        """The stretches, as rows road, section, lane and sense, and the s of places on lanes."""
        points = self.points[point]
        stretches = np.array(self.stretches).reshape(-1, 4)[points["stretch"]].T
        return stretches, points["s"] + stretches[3] * (along - points["along"])

    def driving_lanes(self, stretch: Stretch) -> list[int]:
        """The lanes that can be reached by changing lanes, from right to left."""
        lanes = self.network.roads[stretch.road].sections[stretch.section].lanes
        found = [stretch.lane]
        for way in (-1, 1):
            lane = stretch.lane + way
            while lane in lanes and lanes[lane].type in DRIVING:
                found.append(lane)
                lane += way
        return sorted(found, reverse=stretch.sense < 0)

    def _append(self, points: Any) -> int:
        self.points = np.concatenate([self.points, points])
        return len(self.points) - len(points)

    def _onwards(self, stretch: Stretch, route: list[int], far: float) -> tuple[list[Stretch], bool]:
        """The stretches that follow, and whether there are more."""
        found: list[Stretch] = []
        route = route[route.index(stretch.road) + 1 :] if stretch.road in route else []
        while (far > 0 or route) and len(found) < _MOST_STRETCHES:
            ways = self.network.following(stretch)
            sections = self.network.roads[stretch.road].sections
            if route and not 0 <= stretch.section + stretch.sense < len(sections):
                wanted = route.pop(0)
                if not (ways := [way for way in ways if way.road == wanted]):
                    here, there = (self.network.roads[road].id for road in (stretch.road, wanted))
                    raise ValueError(f"lane {stretch.lane} of road {here} does not lead to road {there} of the route")
            if not ways:
                return found, False
            found.append(stretch := ways[0])
            section = self.network.roads[stretch.road].sections[stretch.section]
            far -= section.end - section.start
        return found, True

    def _sampled(self, stretch: Stretch) -> Any:
        """Its points, with the distance from the one before in `along`."""
        road = self.network.roads[stretch.road]
        s = road.stations(stretch.section)[:: stretch.sense]
        inner, outer = road.edges(stretch.section, stretch.lane, s)
        t, points, lanes = (inner + outer) / 2, np.zeros(len(s), POINT), self.driving_lanes(stretch)
        points["x"], points["y"], heading = road.point(s, t)
        drift = np.arctan(np.gradient(t, s)) if s[0] != s[-1] else 0.0
        points["tangent"], points["s"] = heading + drift + np.pi * (stretch.sense < 0), s
        points["along"][1:] = np.abs(np.diff(s))
        points["stretch"], points["lane"], points["lanes"] = len(self.stretches), lanes.index(stretch.lane), len(lanes)
        points["lane_width"] = np.maximum(np.abs(outer - inner), 0.1)
        ahead = s + 1e-3 * stretch.sense
        own_limit = road.sections[stretch.section].lanes[stretch.lane].speed_limit(ahead)
        points["speed_limit"] = np.where(own_limit > 0, own_limit, road.speed_limit(ahead))
        self.stretches.append(stretch)
        return points
