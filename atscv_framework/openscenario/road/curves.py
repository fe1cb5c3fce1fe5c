"""Curves as points that lie close enough to be joined by straight lines."""

import math
from typing import Any

import numpy as np
from numpy.polynomial import polynomial

from ...base.columns import Floats
from ..files.nodes import Node

_SAG = 2e-4  # m between a curve and a chord of it
_MOST_POINTS = 100_000
FINE = 0.25
"""The spacing of points where the curvature is not known, m."""


def clothoid(x: Any, y: Any, heading: Any, first: Any, last: Any, length: Any) -> tuple[Floats, Floats, Floats, Floats]:
    """s, x, y and heading along curves whose curvature goes from `first` to `last`; each of shape (curves, points)."""
    x, y, heading, first, last, length = (np.reshape(part, (-1, 1)) for part in (x, y, heading, first, last, length))
    # Each curve has the points that it would have alone, and then repeats its last, so that no case affects another.
    bend = np.maximum(np.abs(first), np.abs(last))
    pieces = np.clip(np.ceil(length * np.sqrt(bend / (8 * _SAG))), 1, _MOST_POINTS)
    s = length * np.minimum(np.arange(pieces.max() + 1) / pieces, 1)

    def direction(at: Floats) -> Any:
        return heading + at * (first + (last - first) * at / (2 * np.maximum(length, 1e-12)))

    ends, middles = np.exp(1j * direction(s)), np.exp(1j * direction((s[:, 1:] + s[:, :-1]) / 2))
    simpson = (ends[:, :-1] + 4 * middles + ends[:, 1:]) * np.diff(s) / 6
    points = x + 1j * y + np.cumsum(np.pad(simpson, ((0, 0), (1, 0))), axis=1)
    return s, points.real, points.imag, direction(s)


def spaced(start: float, end: float) -> Floats:
    return np.linspace(start, end, min(math.ceil((end - start) / FINE), _MOST_POINTS) + 1)


def reference_line(geometry: Node) -> Floats:
    """One <geometry> as rows s, x, y and heading."""
    start, x, y, heading, length = (geometry.number(name) for name in ("s", "x", "y", "hdg", "length"))
    shape = geometry.child("line", "arc", "spiral", "poly3", "paramPoly3")
    if shape.tag in ("line", "arc", "spiral"):
        bend = shape.number("curvature") if shape.tag == "arc" else 0.0
        ends = (shape.number("curvStart"), shape.number("curvEnd")) if shape.tag == "spiral" else (bend, bend)
        line = np.concatenate(clothoid(x, y, heading, *ends, length))
        line[0] += start
        return line
    p = spaced(0, length)
    if shape.tag == "poly3":
        cubic = np.array([0, 1, 0, 0]) + 1j * np.array([shape.number(name) for name in "abcd"])
    else:
        cubic = np.array([shape.number(f"{name}U") + 1j * shape.number(f"{name}V") for name in "abcd"])
        p = p / length if shape.text("pRange", "normalized") == "normalized" else p
    s = np.append(0, np.cumsum(np.abs(np.diff(polynomial.polyval(p, cubic)))))
    if shape.tag == "poly3":  # it ends where it is `length` long
        p, s = np.interp(p, s, p), p
    points = x + 1j * y + polynomial.polyval(p, cubic) * np.exp(1j * heading)
    turned = np.unwrap(np.angle(polynomial.polyval(p, polynomial.polyder(cubic))))
    return np.array([start + s * length / s[-1], points.real, points.imag, heading + turned])
