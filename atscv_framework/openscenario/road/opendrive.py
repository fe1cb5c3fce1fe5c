"""Read an OpenDRIVE file."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..files.documents import parse
from ..files.nodes import Node
from ..files.support import ANYTHING, Refusal, beyond
from .curves import reference_line
from .network import Connection, Network
from .roads import Cubics, Lane, Link, Road, Section

_LINK = "@elementType @elementId @contactPoint @id"
_UNDERSTOOD = {
    "OpenDRIVE": "header road junction junctionGroup controller station",
    "header": "@revMajor=1 @revMinor @name @version @date @north @south @east @west @vendor geoReference "
    "license offset",
    "offset": "@x=0 @y=0 @z @hdg=0",
    "road": "@id @name @length @junction @rule=RHT|LHT link type planView elevationProfile lateralProfile lanes "
    "objects signals surface",
    "link": "predecessor successor neighbor",
    "predecessor": _LINK,
    "successor": _LINK,
    "type": "@s @type @country speed",
    "speed": "@sOffset @max @unit=m/s|km/h|mph",
    "planView": "geometry",
    "geometry": "@s @x @y @hdg @length line arc spiral poly3 paramPoly3",
    "arc": "@curvature",
    "spiral": "@curvStart @curvEnd",
    "poly3": "@a @b @c @d",
    "paramPoly3": "@aU @bU @cU @dU @aV @bV @cV @dV @pRange=normalized|arcLength",
    "elevationProfile": "elevation",
    "elevation": "@s @a @b=0 @c=0 @d=0",
    "lateralProfile": "superelevation",
    "superelevation": "@s @a=0 @b=0 @c=0 @d=0",
    "lanes": "laneOffset laneSection",
    "laneOffset": "@s @a @b @c @d",
    "laneSection": "@s @singleSide=false left center right",
    "left": "lane",
    "right": "lane",
    "lane": "@id @type @level @advisory @roadWorks @direction=standard link width speed roadMark height material "
    "visibility access rule",
    "width": "@sOffset @a @b @c @d",
    "objects": "object objectReference tunnel bridge",
    "signals": "signal signalReference",
    "junction": "@id @name @type=default connection priority controller surface boundary planView",
    "connection": "@id @type=default @incomingRoad @connectingRoad @contactPoint laneLink",
    "laneLink": "@from @to @overlapZone",
} | dict.fromkeys(
    [
        *("geoReference", "license", "junctionGroup", "controller", "station", "neighbor", "center", "roadMark"),
        *("height", "material", "visibility", "access", "rule", "priority", "boundary", "tunnel", "bridge"),
        *("object", "objectReference", "signal", "signalReference"),
    ],
    ANYTHING,
)
_FLAT_OBJECTS = ("crosswalk", "parkingSpace", "roadMark", "patch", "roadSurface")
_SPEED_UNITS = {"m/s": 1.0, "km/h": 1 / 3.6, "mph": 0.44704}


def road_refusals(path: Path) -> Iterator[Refusal]:
    root = Node(parse(path, "OpenDRIVE"), path)
    yield from beyond(root, _UNDERSTOOD)
    for thing in root.below("road", "objects", "object"):
        parts = (thing, *thing.children("repeat"))
        sizes = ("length", "width", "radius", "widthStart", "lengthStart", "radiusStart")
        solid = thing.find("outline", "outlines") or any(part.number(size, 0) for part in parts for size in sizes)
        if solid and thing.text("type", "none") not in _FLAT_OBJECTS:
            yield Refusal.of(thing, "an <object> that could be hit or hide something (make it a MiscObject)")
    for signal in root.below("road", "signals", "signal"):
        if signal.text("dynamic", "no") == "yes":
            yield Refusal.of(signal, 'a <signal> with dynamic="yes", such as a traffic light')


def read_network(path: Path) -> Network:
    root = Node(parse(path, "OpenDRIVE"), path)
    junctions = {
        junction.text("id"): [_connection(node) for node in junction.children("connection")]
        for junction in root.children("junction")
    }
    roads = {node.text("id"): _road(node) for node in root.children("road")}
    for node in root.below("road", "link"):
        for end in node.children("predecessor", "successor"):
            if end.text("elementId") not in (junctions if _link(end).junction else roads):
                raise end.error(f"the file has no {end.text('elementType', 'road')} {end.text('elementId')}.")
    for node in root.below("junction", "connection"):
        if _connection(node).road not in roads:
            raise node.error(f"the file has no road {_connection(node).road}.")
    return Network(list(roads.values()), junctions)


def _sense(node: Node) -> int:
    return 1 if node.choice("contactPoint", ("start", "end"), "start") == "start" else -1


def _connection(node: Node) -> Connection:
    lanes = [(link.integer("from"), link.integer("to")) for link in node.children("laneLink")]
    road = node.text("linkedRoad" if node.has("linkedRoad") else "connectingRoad")
    return Connection(node.text("incomingRoad"), road, _sense(node), lanes)


def _link(node: Node) -> Link:
    return Link(node.text("elementType", "road") == "junction", node.text("elementId"), _sense(node))


def _ends(node: Node) -> dict[int, list[Node]]:
    return {1: node.below("link", "successor"), -1: node.below("link", "predecessor")}


def _cubics(nodes: list[Node], key: str, start: float = 0.0) -> Cubics:
    rows = [[start + node.number(key), *(node.number(name, 0) for name in "abcd")] for node in nodes]
    return Cubics(np.array(sorted(rows, key=lambda row: row[0])).reshape(-1, 5))


def _limits(starts: list[tuple[float, Node | None]]) -> Cubics:
    rows = [[0.0] * 5]
    for start, speed in starts:
        rows.append([start, 0, 0, 0, 0])
        if speed and speed.text("max") not in ("no limit", "undefined"):
            rows[-1][1] = speed.number("max") * _SPEED_UNITS[speed.choice("unit", tuple(_SPEED_UNITS), "m/s")]
    return Cubics(np.array(rows))


def _section(node: Node, end: float) -> Section:
    start = node.number("s")
    lanes = {
        lane.integer("id"): Lane(
            lane.text("type", "none"),
            _cubics(lane.children("width"), "sOffset", start),
            _limits([(start + speed.number("sOffset"), speed) for speed in lane.children("speed")]),
            {sense: [link.integer("id") for link in links] for sense, links in _ends(lane).items()},
        )
        for lane in node.below("left", "lane") + node.below("right", "lane")
    }
    if not lanes or 0 in lanes or any(abs(lane) > 1 and lane - np.sign(lane) not in lanes for lane in lanes):
        raise node.error("a <laneSection> needs lanes that are numbered from 1 or from -1, without a gap.")
    if end < start:
        raise node.error("this <laneSection> starts after its end. Put the sections in the order of s.")
    return Section(start, end, lanes)


def _road(node: Node) -> Road:
    length, lanes = node.number("length"), node.child("lanes")
    pieces = [reference_line(each) for each in node.below("planView", "geometry") if each.number("length") > 0]
    if not pieces or length <= 0:
        raise node.error("a <road> needs a length above 0, and a <geometry> that has one too.")
    line = np.concatenate(sorted(pieces, key=lambda piece: piece[0, 0]), axis=1)
    line[0], line[3] = np.maximum.accumulate(line[0]), np.unwrap(line[3])
    lanes.child("laneSection")
    sections = lanes.children("laneSection")
    ends = [*(section.number("s") for section in sections[1:]), length]
    return Road(
        node.text("id"),
        length,
        node.text("rule", "RHT") == "RHT",
        line,
        _cubics(lanes.children("laneOffset"), "s"),
        _limits([(kind.number("s"), kind.find("speed")) for kind in node.children("type")]),
        list(map(_section, sections, ends)),
        {sense: _link(links[0]) for sense, links in _ends(node).items() if links},
    )
