"""Tests of an OpenSCENARIO file as pictures from above, for the report and the replay alike."""

from typing import NamedTuple

import numpy as np

from ..base.columns import Floats, Ints
from ..base.errors import InputError
from ..base.formats import cell
from ..base.records import Records
from ..runs.store.run import Run
from ..statistics.ranking import rank
from ..worlds.episode import TopView
from .palette import ORANGE

GROUND, EDGE, CRASH = "#e4eadf", "#8b9099", "#e02424"
_ASPHALT, _PAVEMENT, _EGO, _BYSTANDER = "#545860", "#b9bcc2", "#3d9df0", "#e6e8ec"
_NARROWEST, _MARGIN, _FLATTEST, _STEEPEST = 45.0, 6.0, 0.25, 0.55  # m, m, and heights over widths
_MOST_PARAMETERS = 8
_LEAD = 2.0  # s before the closest moment from which the other entity is in the picture


class Picture(NamedTuple):
    """In m, rightwards and downwards from the top left corner. The camera is fixed, and the ego starts rightwards."""

    view: TopView
    width: float
    height: float
    lanes: list[tuple[str, Floats]]
    """Each one's colour and outline."""
    x: Floats
    """This and the next two are as in the view."""
    y: Floats
    heading: Floats
    shown: list[int]
    """The entities that come into the picture."""
    colours: list[str]
    contact: tuple[float, float] | None
    caption: str

    def moves(self, entity: int) -> bool:
        return not (np.ptp(self.x[:, entity]) == np.ptp(self.y[:, entity]) == 0)

    def is_named(self, entity: int) -> bool:
        """The names of parked cars would hide those that matter."""
        return self.moves(entity) or self.colours[entity] != _BYSTANDER

    def is_named_above(self, entity: int) -> bool:
        """The names of the ego and of the other keep apart."""
        others = [y[-1] for y, colour in zip(self.y.T, self.colours, strict=True) if colour == ORANGE]
        return (entity == self.view.ego) != any(y < self.y[-1, self.view.ego] for y in others)

    def box(self, entity: int, moment: int) -> Floats:
        """Its corners."""
        along, across = np.array([[0.5, 0.5, -0.5, -0.5], [0.5, -0.5, -0.5, 0.5]])
        corners = along * self.view.length[entity] + 1j * across * self.view.width[entity]
        at = corners * np.exp(1j * self.heading[moment, entity]) + self.x[moment, entity] + 1j * self.y[moment, entity]
        return np.column_stack([at.real, at.imag])


def traced(run: Run) -> Records | None:
    """The tests whose paths were kept. A user's own simulator leaves none."""
    parts = [part.read(trace=True) for part in run.parts]
    kept = [part.take(trace.lengths > 0) for part in parts if (trace := part.outcomes.trace) is not None]
    return Records.concat(kept) if any(map(len, kept)) else None


def worth_showing(run: Run, ranked: Ints, most: int) -> list[Picture]:
    """The hardest crash; of the `ranked` ones, the first of each type and then the next; and the closest miss."""
    if (kept := traced(run)) is None:
        return []
    tests = run.records.test[ranked]
    rows = np.searchsorted(kept.test, tests[np.isin(tests, kept.test)])
    firsts = rows[np.sort(np.unique(run.layout.crash_types(kept)[rows], return_index=True)[1])]
    crashes = [*dict.fromkeys([*rank(kept, "impact")[:1], *firsts, *rows[:most]])][:most]
    return [picture(run, kept.take(slice(row, row + 1))) for row in [*crashes, *rank(kept, "gap")[:1]]]


def picture(run: Run, record: Records) -> Picture:
    """Of one test with a trace."""
    view = run.layout.top_view(record)
    ego, there = view.ego, np.isfinite(view.x)
    start = view.heading[there[:, ego].argmax(), ego]

    def turned(x: Floats, y: Floats) -> Floats:
        at = (x + 1j * y) * np.exp(-1j * np.nan_to_num(start))
        return np.stack([at.real, -at.imag], axis=-1)

    places = turned(view.x, view.y)
    corner, (width, height), other = _frame(view, places)
    places -= corner
    caption = _caption(run, record, view)
    try:
        edges = [(kind, turned(*a.T) - corner, turned(*b.T) - corner) for kind, a, b in run.layout.lanes(record)]
    except InputError as error:
        edges, caption = [], f"{caption} The road is left out. {error}"
    lanes = [
        (_ASPHALT if kind == "driving" else _PAVEMENT, outline)
        for kind, inner, outer in sorted(edges, key=lambda lane: lane[0] == "driving")
        if len(outline := _within(inner, outer, np.array([width, height])))
    ]
    reach = np.maximum(view.length, view.width)[:, None]
    seen = ((places > -reach) & (places < np.array([width, height]) + reach)).all(axis=-1).any(axis=0)
    colours = [_EGO if at == ego else ORANGE if at == other else _BYSTANDER for at in range(len(view.names))]
    heading = np.where(there, -np.unwrap(np.nan_to_num(view.heading - start), axis=0), np.nan)
    contact = None if view.partner is None else _contact(view, places[-1] @ [1, 1j], heading[-1, ego])
    x, y = places.transpose(2, 0, 1)
    return Picture(view, width, height, lanes, x, y, heading, np.flatnonzero(seen).tolist(), colours, contact, caption)


def _caption(run: Run, record: Records, view: TopView) -> str:
    first, last = 3.6 * np.abs(view.speed[[0, -1], view.ego])
    case = run.layout.cases(record)
    listed = [f"{each.name} = {cell(case[each.name][0])}" for each in run.layout.shown]
    listed[_MOST_PARAMETERS:] = ["…"] * (len(listed) > _MOST_PARAMETERS)
    told = f"From {view.time[0]:.1f} s to {view.time[-1]:.1f} s, the ego goes from {first:.0f} to {last:.0f} km/h."
    return told + f" The case has {', '.join(listed)}." * bool(listed)


def _frame(view: TopView, places: Floats) -> tuple[Floats, list[float], int | None]:
    """The picture's corner and size, and the entity that the test is about."""
    apart = np.nan_to_num(np.linalg.norm(places - places[:, [view.ego]], axis=-1), nan=np.inf)
    apart[:, view.ego] = np.inf
    if (moving := (np.abs(view.speed) > 0).any(axis=0) & np.isfinite(apart).any(axis=0)).any():
        apart[:, ~moving] = np.inf
    other = int(apart.min(axis=0).argmin()) if view.partner is None else view.partner
    closest = view.time[apart[:, other].argmin() if view.partner is None else -1]
    points = np.concatenate([places[:, view.ego], places[np.abs(view.time - closest + _LEAD / 2) <= _LEAD / 2, other]])
    points = points[np.isfinite(points).all(axis=1)] if np.isfinite(points).any() else np.zeros((1, 2))
    width, height = np.ptp(points, axis=0) + 2 * _MARGIN
    width = max(width, _NARROWEST, height / _STEEPEST)
    size = [float(width), float(max(height, _FLATTEST * width))]
    return (points.min(axis=0) + points.max(axis=0) - size) / 2, size, None if other == view.ego else other


def _within(inner: Floats, outer: Floats, size: Floats) -> Floats:
    """The outline of a lane, from its first stretch in the picture to its last."""
    corners = np.stack([inner[:-1], inner[1:], outer[:-1], outer[1:]])
    inside = np.flatnonzero(((corners.max(axis=0) > 0) & (corners.min(axis=0) < size)).all(axis=1))
    part = slice(inside[0], inside[-1] + 2) if len(inside) else slice(0)
    return np.concatenate([inner[part], outer[part][::-1]])


def _contact(view: TopView, centres: np.ndarray, heading: float) -> tuple[float, float]:
    """The point of the ego's box that is nearest to the centre of its partner."""
    turn, along, across = np.exp(1j * heading), view.length[view.ego] / 2, view.width[view.ego] / 2
    seen = (centres[view.partner] - centres[view.ego]) / turn
    at = centres[view.ego] + turn * (np.clip(seen.real, -along, along) + 1j * np.clip(seen.imag, -across, across))
    return float(at.real), float(at.imag)
