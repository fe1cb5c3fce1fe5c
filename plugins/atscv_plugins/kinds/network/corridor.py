"""A route through the network, straightened: where along it and how far across it each lane lies."""

import math
import statistics
from collections import Counter
from functools import cache, lru_cache
from itertools import pairwise, zip_longest
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from atscv_framework.plugin import Atlas, InputError, unknown

from .keys import NetworkKeys

SIGHT = 215.0
"""m along the road: the AV's range, and half a lorry."""
_FASTEST = 60.0  # m/s
_WORTH_IT = 400.0  # m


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
    edge: Any
    """The route's edge that it belongs to, or comes from."""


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
        self._corridor = lru_cache(256)(lambda edges: Corridor(self, [self.edges[name] for name in edges]))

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
        """For a test that starts on the route's edge `at`. It ends before an edge comes again."""
        behind = self._within(route[:at][::-1], SIGHT, [route[at]])[::-1]
        return self._corridor(tuple(self._within(route[at + 1 :], self._reach, behind)))

    def _within(self, names: tuple[str, ...], metres: float, taken: list[str]) -> list[str]:
        for name in names:
            if metres <= 0 or name in taken:
                break
            taken.append(name)
            metres -= self.edges[name].getLength()
        return taken

    def atlas(self) -> Atlas:
        lines = [np.array(edge.getShape(includeJunctions=False), float)[:, :2] for edge in self.edges.values()]
        return Atlas(self._file, lines, [name in self.counted for name in self.edges])


class Corridor:
    def __init__(self, network: Network, edges: list[Any]) -> None:
        self.lanes: dict[str, Stretch] = {}
        self._next: dict[str, str] = {}
        """The lane that follows straight on, where a car may pass without looking."""
        self.forks: dict[str, tuple[int, float]] = {}
        """For a lane that splits off another: that one's `across`, and the place up to which a rear is still on it."""
        self._counted, self.limits = network.counted, cache(self._limits)
        start, shift = 0.0, 0
        for edge, following in zip_longest(edges, edges[1:]):
            self._end = end = start + edge.getLength()
            for lane in edge.getLanes():
                self._add([lane], start, end, lane.getIndex() + shift, edge)
                for link in lane.getOutgoing():
                    if link.getTo() is not following:
                        self._branch(network.passage(link), end, 1, lane.getIndex() + shift, edge)
            joins = (link for links in edge.getIncoming().values() for link in links)
            for link in (link for link in joins if not link.getFrom().isSpecial()):
                self._branch(network.passage(link), start, -1, link.getToLane().getIndex() + shift, edge)
            if not (links := edge.getConnections(following) if following else []):
                break
            start, shift = self._cross(network, links, end, shift)

    def _add(self, lanes: list[Any], start: float, end: float, index: int, edge: Any) -> None:
        scale = (end - start) / max(sum(lane.getLength() for lane in lanes), 1e-9)
        for lane in lanes:
            stop = start + lane.getLength() * scale
            self.lanes.setdefault(lane.getID(), Stretch(start, stop, scale, index, lane.getWidth(), lane, edge))
            start = stop

    def _branch(self, lanes: list[Any], at: float, direction: int, index: int, edge: Any) -> None:
        """A way that leaves or joins the route. Inside the junction, its cars are taken to be in the route's lane."""
        length = sum(lane.getLength() for lane in lanes)
        self._add(lanes, min(at, at + direction * length), max(at, at + direction * length), index, edge)

    def _cross(self, network: Network, links: list[Any], end: float, shift: int) -> tuple[float, int]:
        """Add a junction. Gives the next edge's start and the index of its lane 0."""
        moves = [link.getFromLane().getIndex() - link.getToLane().getIndex() for link in links]
        votes = Counter(moves)
        usual = max(votes, key=lambda move: (votes[move], _is_free(links[moves.index(move)])))
        start = end + sum(lane.getLength() for lane in network.passage(links[moves.index(usual)]))
        fed = [link.getToLane() for link, move in zip(links, moves, strict=True) if move == usual]
        for link, move in zip(links, moves, strict=True):
            inside, first = network.passage(link), link.getFromLane()
            self._add(inside, end, start, link.getToLane().getIndex() + shift + usual, link.getFrom())
            if move == usual and _is_free(link):
                self._next |= pairwise(lane.getID() for lane in (first, *inside, link.getToLane()))
            if move != usual and link.getToLane() not in fed:
                self.forks |= {lane.getID(): (first.getIndex() + shift, start) for lane in (*inside, link.getToLane())}
        return start, shift + usual

    def leads_on(self, lane: str, beside: str, front: float) -> bool:
        """Whether a driver at `front` would think of leaving one lane for the other, which must not end soon."""
        return beside in self.lanes and self.limits(beside)[1] >= min(self.limits(lane)[1], front + _WORTH_IT) - 1

    def ends_at(self, line: float) -> bool:
        """Whether that is where the route ends."""
        return bool(line >= self._end)

    def _limits(self, lane: str) -> tuple[float, float]:
        """For a car that keeps this lane: where it leaves the edges that count, and where it must stop or look."""
        leaves = math.inf
        while True:
            here = self.lanes[lane]
            if here.edge.getID() not in self._counted:
                leaves = min(leaves, here.start)
            if lane not in self._next:
                return leaves, here.end if here.lane.isNormal() else here.start
            lane = self._next[lane]
