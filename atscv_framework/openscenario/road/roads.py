"""One road: its reference line and its lanes. `s` runs along the line, and `t` to its left."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...base.columns import Floats, Ints
from .curves import spaced

DRIVING = ("driving", "entry", "exit", "onRamp", "offRamp", "connectingRamp", "slipLane", "bidirectional")


@dataclass(frozen=True)
class Cubics:
    """A function of s in pieces. It is 0 without any."""

    rows: Floats
    """For each piece its start and four coefficients."""

    def __call__(self, s: Floats) -> Floats:
        if not len(self.rows):
            return np.zeros(np.shape(s))
        start, a, b, c, d = self.rows[np.maximum(np.searchsorted(self.rows[:, 0], s, "right") - 1, 0)].T
        ds = s - start
        return np.asarray(a + ds * (b + ds * (c + ds * d)))

    @property
    def varies(self) -> bool:
        return len(self.rows) > 1 or bool(self.rows[:, 2:].any())


@dataclass(frozen=True)
class Lane:
    type: str
    width: Cubics
    speed_limit: Cubics
    links: dict[int, list[int]]
    """The lanes that it leads to: at 1 along s, and at -1 against it."""


@dataclass(frozen=True)
class Section:
    start: float
    end: float
    lanes: dict[int, Lane]
    """By id: positive on the left of the reference line. There is no lane 0."""


@dataclass(frozen=True)
class Link:
    junction: bool
    id: str
    sense: int
    """Of a road: 1 if it is entered at its start, and -1 at its end."""


@dataclass(frozen=True)
class Road:
    id: str
    length: float
    right_hand: bool
    line: Floats
    """Rows s, x, y and heading."""
    lane_offset: Cubics
    speed_limit: Cubics
    """m/s; 0 where there is none."""
    sections: list[Section]
    links: dict[int, Link]
    """At 1 its successor, and at -1 its predecessor."""

    def point(self, s: Floats, t: Any) -> tuple[Floats, Floats, Floats]:
        """x, y and the heading of the reference line."""
        x, y, heading = (np.interp(s, self.line[0], part) for part in self.line[1:])
        return x - t * np.sin(heading), y + t * np.cos(heading), heading

    def section_at(self, s: Floats) -> Ints:
        return np.maximum(np.searchsorted([section.start for section in self.sections], s, "right") - 1, 0)

    def traffic_sense(self, lane: Any) -> Any:
        """1 for a lane whose traffic goes along s, and otherwise -1."""
        return np.where((lane < 0) == self.right_hand, 1, -1)

    def edges(self, section: int, lane: int, s: Floats) -> tuple[Floats, Floats]:
        """The t of a lane's inner and outer edge."""
        lanes, side = self.sections[section].lanes, 1 if lane > 0 else -1
        inner = self.lane_offset(s) + side * sum(lanes[each].width(s) for each in range(side, lane, side))
        return inner, inner + side * lanes[lane].width(s)

    def lane_centre(self, lanes: Ints, s: Floats) -> Floats:
        """Its t; NaN where the road has no such lane."""
        t, sections = np.full(len(s), np.nan), self.section_at(s)
        for section, lane in set(zip(sections.tolist(), lanes.tolist(), strict=True)):
            if lane in self.sections[section].lanes:
                rows = (sections == section) & (lanes == lane)
                t[rows] = np.mean(self.edges(section, lane, s[rows]), axis=0)
        return t

    def lane_at(self, s: Floats, t: Floats) -> tuple[Ints, Floats]:
        """The nearest lane, and how far outside it the point is."""
        lanes, outside, sections = np.zeros(len(s), np.int64), np.full(len(s), np.inf), self.section_at(s)
        for section in np.unique(sections).tolist():
            for lane in sorted(self.sections[section].lanes):
                inner, outer = self.edges(section, lane, s)
                off = np.maximum(np.abs(t - (inner + outer) / 2) - np.abs(outer - inner) / 2, 0)
                nearer = (sections == section) & (off < outside - 1e-9)
                lanes[nearer], outside[nearer] = lane, off[nearer]
        return lanes, outside

    def stations(self, section: int) -> Floats:
        """The values of s between which the lanes of a section are straight and their speed limits constant."""
        part = self.sections[section]
        varies = self.lane_offset.varies or any(lane.width.varies for lane in part.lanes.values())
        limits = [self.speed_limit, *(lane.speed_limit for lane in part.lanes.values())]
        s: list[Any] = [
            self.line[0],
            spaced(part.start, part.end) if varies else [],
            *(each.rows[:, 0] for each in limits),
        ]
        inside = np.unique(np.concatenate(s).round(4))
        inside = inside[(inside > part.start + 1e-3) & (inside < part.end - 1e-3)]
        return np.concatenate([[part.start], inside, [part.end]])
