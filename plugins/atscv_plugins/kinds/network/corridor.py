"""A route through the network, straightened: where along it and how far across it each lane lies."""

import math
import statistics
from collections import Counter, defaultdict
from collections.abc import Callable
from functools import lru_cache, partial
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias
from xml.etree import ElementTree

import numpy as np

from atscv_framework.plugin import Atlas, InputError, unknown

from .keys import NetworkKeys
from .support_rules import is_off

SIGHT = 215.0
"""m along the road: the AV's range, and half a lorry."""
_FASTEST = 60.0  # m/s
_AHEAD_MATTERS = 3.0  # on a small ring, a car is ahead of the AV unless it is so many times nearer behind
Key: TypeAlias = tuple[str, int]
"""A lane's name, and the number of its edge in a corridor's route."""


class Stretch(NamedTuple):
    """A lane in a corridor."""

    start: float
    end: float
    scale: float
    """From a position on the lane to one along the corridor, since the ways through a junction differ in length."""
    across: int
    """Counted leftwards, and kept by the lanes that go on straight."""
    width: float
    lane: Any
    edge: str
    """The route's edge that it belongs to, or comes from."""
    key: Key


def _is_free(link: Any) -> bool:
    """Whether a car may pass without looking: it has the right of way, and no traffic light."""
    return bool(link.getState() == "M" and not link.getTLSID())


class Network:
    def __init__(self, file: str, scenario: NetworkKeys) -> None:
        import sumolib

        self._file, self._reach = Path(file), _FASTEST * scenario.most_steps * scenario.step + SIGHT
        try:
            self._net = sumolib.net.readNet(file, withInternal=True, lxml=False)
        except (LookupError, ValueError, AttributeError, TypeError) as error:
            raise InputError(f"The network is damaged ({error!r}). Build it again with netconvert.") from None
        self.edges = {edge.getID(): edge for edge in self._net.getEdges(withInternal=False)}
        self.numbers = {name: number for number, name in enumerate(self.edges)}
        for name in set(scenario.edges) - self.edges.keys():
            raise unknown("edge", name, self.edges)
        self.counted = set(scenario.edges or self.edges)
        roads = [[lane for lane in self.edges[name].getLanes() if lane.allows("passenger")] for name in self.counted]
        if not (wide := [lane for lanes in roads if len(lanes) > 1 for lane in lanes]):
            where = "among the edges that you name" if scenario.edges else "in the network"
            raise InputError(f"There is no multi-lane road for cars {where}, so none can cut in. Choose one with two.")
        self.lane_width = float(statistics.median_low(lane.getWidth() for lane in wide))
        self.speed_limit = min(max(float(lane.getSpeed()) for lanes in roads for lane in lanes), _FASTEST)
        self._corridor = lru_cache(256)(partial(Corridor, self))
        with self._file.open("rb") as text:
            self.mirrored = not is_off(next(ElementTree.iterparse(text, ["start"]))[1].get("lefthand", "false"))

    def passage(self, link: Any) -> list[Any]:
        """The lanes inside the junction that a link takes."""
        lanes = []
        while link.getViaLaneID():
            lanes.append(self._net.getLane(link.getViaLaneID()))
            link = lanes[-1].getOutgoing()[0]
        return lanes

    def unbroken(self, edges: tuple[str, ...]) -> bool:
        """Whether a test could count all along these edges."""
        links = (self.edges[a].getConnections(self.edges[b]) for a, b in pairwise(edges))
        return self.counted.issuperset(edges) and all(any(map(_is_free, each)) for each in links)

    def corridor(self, route: tuple[str, ...], at: int) -> "Corridor":
        """For a test that starts on the route's edge `at`."""
        behind = self._within(route[:at][::-1], SIGHT)[::-1]
        return self._corridor((*behind, route[at], *self._within(route[at + 1 :], self._reach)), len(behind))

    def rerouted(self, corridor: "Corridor", visit: int, ahead: tuple[str, ...]) -> "Corridor":
        """The same up to its edge number `visit`, and from there along other edges."""
        return self._corridor(corridor.route[: visit + 1] + self._within(ahead, self._reach), corridor.first)

    def _within(self, names: tuple[str, ...], metres: float) -> tuple[str, ...]:
        for count, name in enumerate(names):
            if metres <= 0:
                return names[:count]
            metres -= self.edges[name].getLength()
        return names

    def atlas(self) -> Atlas:
        lines = [np.array(edge.getShape(includeJunctions=False), float)[:, :2] for edge in self.edges.values()]
        return Atlas(self._file, lines, [name in self.counted for name in self.edges])


class Corridor:
    """A route may pass an edge several times, as on a ring. Each visit has its own stretches."""

    def __init__(self, network: Network, route: tuple[str, ...], first: int) -> None:
        self.network, self.route, self.first = network, route, first
        self.stretches: dict[Key, Stretch] = {}
        self._visits: dict[str, list[Stretch]] = defaultdict(list)
        self._next: dict[Key, Key] = {}
        """The lane that follows straight on, where a car may pass without looking."""
        self.forks: dict[Key, tuple[int, float]] = {}
        """For a lane that splits off another: that one's `across`, and the place up to which a rear is still on it."""
        start, shift, edges = 0.0, 0, [network.edges[name] for name in route]
        for visit, (before, edge, following) in enumerate(zip([None, *edges], edges, [*edges[1:], None], strict=False)):
            self._end = end = start + edge.getLength()
            for lane in edge.getLanes():
                self._add([lane], start, end, lane.getIndex() + shift, visit)
                for link in lane.getOutgoing():
                    if link.getTo() is not following:
                        self._branch(network.passage(link), end, 1, lane.getIndex() + shift, visit)
            joins = (link for links in edge.getIncoming().values() for link in links)
            for link in (link for link in joins if not link.getFrom().isSpecial() and link.getFrom() is not before):
                self._branch(network.passage(link), start, -1, link.getToLane().getIndex() + shift, visit)
            if not (links := edge.getConnections(following) if following else []):
                break
            start, shift = self._cross(links, end, shift, visit)

    def _add(self, lanes: list[Any], start: float, end: float, index: int, visit: int) -> None:
        scale, edge = (end - start) / max(sum(lane.getLength() for lane in lanes), 1e-9), self.route[visit]
        for lane in lanes:
            stop = start + lane.getLength() * scale
            stretch = Stretch(start, stop, scale, index, lane.getWidth(), lane, edge, (lane.getID(), visit))
            self.stretches[stretch.key] = stretch
            self._visits[lane.getID()].append(stretch)
            start = stop

    def _branch(self, lanes: list[Any], at: float, direction: int, index: int, visit: int) -> None:
        """A way that leaves or joins the route. Inside the junction, its cars are taken to be in the route's lane."""
        length = sum(lane.getLength() for lane in lanes)
        self._add(lanes, min(at, at + direction * length), max(at, at + direction * length), index, visit)

    def _cross(self, links: list[Any], end: float, shift: int, visit: int) -> tuple[float, int]:
        """Add a junction. Gives the next edge's start and the index of its lane 0."""
        moves = [link.getFromLane().getIndex() - link.getToLane().getIndex() for link in links]
        votes, passage = Counter(moves), self.network.passage
        usual = max(votes, key=lambda move: (votes[move], _is_free(links[moves.index(move)])))
        start = end + sum(lane.getLength() for lane in passage(links[moves.index(usual)]))
        fed = [link.getToLane() for link, move in zip(links, moves, strict=True) if move == usual]
        for link, move in zip(links, moves, strict=True):
            inside, first, last = passage(link), link.getFromLane(), link.getToLane()
            self._add(inside, end, start, last.getIndex() + shift + usual, visit)
            way = [*((lane.getID(), visit) for lane in (first, *inside)), (last.getID(), visit + 1)]
            if move == usual and _is_free(link):
                self._next |= pairwise(way)
            if move != usual and last not in fed:
                self.forks |= dict.fromkeys(way[1:], (first.getIndex() + shift, start))
        return start, shift + usual

    def find(self, lane: str, position: float, front: float) -> Stretch | None:
        """Of the visits to a place on a lane, the one that matters most to a car at `front`."""
        if len(visits := self._visits.get(lane, ())) < 2:
            return visits[0] if visits else None

        def remoteness(stretch: Stretch) -> tuple[bool, float]:
            ahead = stretch.start + position * stretch.scale - front
            return abs(ahead) >= SIGHT, max(ahead, -_AHEAD_MATTERS * ahead)

        return min(visits, key=remoteness)

    def ends_at(self, line: float) -> bool:
        """Whether that is where the route ends."""
        return bool(line >= self._end)

    def limits(self, key: Key, is_open: Callable[[str], bool]) -> tuple[float, float]:
        """For a car that keeps this lane: where it leaves the edges that count, and where it must stop or look."""
        leaves, line = math.inf, self.stretches[key].start
        while is_open(key[0]):
            here = self.stretches[key]
            if here.edge not in self.network.counted:
                leaves = min(leaves, here.start)
            if here.lane.isNormal():
                line = here.end
            if key not in self._next:
                break
            key = self._next[key]
        return leaves, line
