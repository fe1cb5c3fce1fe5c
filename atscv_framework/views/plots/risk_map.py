"""A road network with the risk along it."""

from itertools import pairwise

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from ...base.columns import Floats, Ints
from ...worlds.episode import Atlas
from ..palette import GREY
from .run import new_figure

_STRETCH = 100.0  # m
_POINTS = 6  # that draw a stretch
_COLOURS = LinearSegmentedColormap.from_list("risk", ["#7d8590", "#f2c14e", "#e4572e", "#7a0c0c"])


def stretches(line: Floats) -> Floats:
    """An edge cut into equal parts of about `_STRETCH`; (parts, points, 2)."""
    along = np.append(0.0, np.cumsum(np.hypot(*np.diff(line, axis=0).T)))
    ends = np.linspace(0, along[-1], max(round(along[-1] / _STRETCH), 1) + 1)
    marks = np.array([np.linspace(start, end, _POINTS) for start, end in pairwise(ends)])
    return np.stack([np.interp(marks, along, axis) for axis in line.T], axis=-1)


def risk_along(atlas: Atlas, edges: Ints, places: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """The stretches of the edges that count or have a crash, and each one's share of the rate."""
    drawn, risks = [], []
    for edge in sorted({*np.flatnonzero(atlas.counted).tolist(), *edges.tolist()}):
        parts, here = stretches(atlas.lines[edge]), edges == edge
        nearest = np.linalg.norm(parts - places[here, None, None], axis=-1).min(axis=2).argmin(axis=1)
        drawn.append(parts)
        risks.append(np.bincount(nearest, shares[here], len(parts)))
    return np.concatenate(drawn), np.concatenate(risks)


def risk_map(atlas: Atlas, edges: Ints, places: Floats, shares: Floats) -> Figure:
    """Of the crashes at `places`, with their `shares` of the rate."""
    parts, risks = risk_along(atlas, edges, places, shares)
    (west, south), (east, north) = parts.min(axis=(0, 1)), parts.max(axis=(0, 1))
    figure, (axes,) = new_figure()
    figure.set_size_inches(10.4, np.clip(1.3 + 9 * (north - south) / max(east - west, 1.0), 2.6, 7.5))
    axes.add_collection(LineCollection(atlas.lines, colors=GREY, linewidths=0.7, alpha=0.6), autolim=False)
    order = np.argsort(risks, kind="stable")
    lines = LineCollection(list(parts[order]), cmap=_COLOURS, linewidths=np.where(risks[order] > 0, 8, 1.5))
    lines.set_array(100 * risks[order])
    lines.set_clim(0, 100 * risks.max() or 1)
    axes.add_collection(lines)
    areas = 3 + 16 * shares / (shares.max(initial=0) or 1)
    axes.scatter(places[:, 0], places[:, 1], areas, "black", linewidths=0, zorder=3)
    axes.margins(0.04)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set(xlabel="east (m)", ylabel="north (m)")
    figure.colorbar(lines, label=f"share of the rate\nin {_STRETCH:g} m (%)", pad=0.01)
    return figure
