"""Roads that are joined: where a lane leads, the shortest route, and the place of a point."""

import heapq
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ...base.columns import Floats, Ints
from .roads import Road

Route: TypeAlias = tuple[tuple[int, int], ...]
"""Roads in order, each with the sense in which it is driven."""


class Connection(NamedTuple):
    incoming: str
    road: str
    sense: int
    lanes: list[tuple[int, int]]


class Stretch(NamedTuple):
    """One lane of one section, driven along s (`sense` 1) or against it (-1). A road is its place in the network."""

    road: int
    section: int
    lane: int
    sense: int

    def reversed(self) -> "Stretch":
        return self._replace(sense=-self.sense)


@dataclass(frozen=True)
class LaneOutline:
    road: str
    lane: int
    type: str
    """As in OpenDRIVE: driving, sidewalk, border and so on."""
    inner: Floats
    """The edge towards the reference line as points x, y; shape (points, 2)."""
    outer: Floats

    @property
    def polygon(self) -> Floats:
        return np.concatenate([self.inner, self.outer[::-1]])


class Network:
    def __init__(self, roads: list[Road], junctions: dict[str, list[Connection]]) -> None:
        self.roads, self._junctions = roads, junctions
        self.numbers = {road.id: number for number, road in enumerate(roads)}

    def outlines(self) -> list[LaneOutline]:
        """Every lane, for a drawing from above."""
        found = []
        for road in self.roads:
            for number, section in enumerate(road.sections):
                s = road.stations(number)
                for name, lane in section.lanes.items():
                    inner, outer = (np.column_stack(road.point(s, t)[:2]) for t in road.edges(number, name, s))
                    found.append(LaneOutline(road.id, name, lane.type, inner, outer))
        return found

    def next_roads(self, number: int, sense: int) -> list[tuple[int, int, Connection | None]]:
        road = self.roads[number]
        if (link := road.links.get(sense)) is None:
            return []
        if not link.junction:
            return [(self.numbers[link.id], link.sense, None)]
        ways = [way for way in self._junctions[link.id] if way.incoming == road.id]
        return [(self.numbers[way.road], way.sense, way) for way in ways]

    def following(self, stretch: Stretch) -> list[Stretch]:
        """Where a stretch leads, the straightest way first."""
        number, section, lane, sense = stretch
        road = self.roads[number]
        linked = road.sections[section].lanes[lane].links[sense]
        if 0 <= section + sense < len(road.sections):
            found = [Stretch(number, section + sense, each, sense) for each in linked or [lane]]
        else:
            found = []
            for other, way, connection in self.next_roads(number, sense):
                lanes = linked or [lane * sense * way]
                if connection:
                    lanes = [to for start, to in connection.lanes if start == lane]
                first = 0 if way > 0 else len(self.roads[other].sections) - 1
                found += [Stretch(other, first, each, way) for each in lanes]
        found = [each for each in found if each.lane in self.roads[each.road].sections[each.section].lanes]
        return sorted(found, key=lambda each: np.ptp(self.roads[each.road].line[3]))

    def shortest(self, start: tuple[int, int], goal: int) -> Route | None:
        """From a road, driven in one sense, to another road."""
        queue: list[tuple[float, Route]] = [(0.0, (start,))]
        seen = set()
        while queue:
            length, route = heapq.heappop(queue)
            if route[-1][0] == goal:
                return route
            if route[-1] not in seen:
                seen.add(route[-1])
                for road, sense, connection in self.next_roads(*route[-1]):
                    lanes = [to for _, to in connection.lanes] if connection else []
                    if not lanes or sense in self.roads[road].traffic_sense(np.array(lanes)):
                        heapq.heappush(queue, (length + self.roads[road].length, (*route, (road, sense))))
        return None

    def locate(self, x: Floats, y: Floats, heading: Floats) -> tuple[Ints, Floats, Ints]:
        """The road, s and lane of points. Where roads overlap, it is the one that runs most nearly along `heading`."""
        best = np.full(len(x), np.inf)
        roads, along, lanes = np.full(len(x), -1), np.zeros(len(x)), np.zeros(len(x), np.int64)
        for number, road in enumerate(self.roads):
            s = _nearest(road.line, x + 1j * y)
            foot_x, foot_y, direction = road.point(s, 0.0)
            local = (x - foot_x + 1j * (y - foot_y)) * np.exp(-1j * direction)
            lane, outside = road.lane_at(s, local.imag)
            cost = outside + np.abs(local.real) + 0.1 * np.abs(np.sin(heading - direction))
            better = cost < best
            best[better], roads[better], along[better], lanes[better] = cost[better], number, s[better], lane[better]
        return roads, along, lanes


def _nearest(line: Floats, points: Any) -> Floats:
    """The s of the nearest point of a reference line."""
    corners, s = line[1] + 1j * line[2], np.empty(len(points))
    chords = np.diff(corners)
    for row, point in enumerate(points):
        part = np.clip(((point - corners[:-1]) * chords.conj()).real / np.maximum(np.abs(chords) ** 2, 1e-18), 0, 1)
        at = np.abs(corners[:-1] + part * chords - point).argmin()
        s[row] = line[0, at] + part[at] * (line[0, at + 1] - line[0, at])
    return s
