"""A plane through a world's situations, on which some tests and the boundaries of crashing are drawn."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.columns import Bools, Floats

_POINTS = 72


@dataclass(frozen=True)
class Chart:
    tests: Bools
    """The rows that it shows."""
    places: tuple[Floats, Floats]
    """Of every row, across and up."""
    labels: tuple[str, str]
    title: str = ""
    """What it shows, and at which values of all else its boundaries hold."""
    rooted: bool = True
    """Whether the first axis is a gap, which is spaced by its root since short ones matter most."""
    grid: tuple[Floats, Floats] | None = None
    """The points of the boundaries, as `np.meshgrid` gives them."""
    situations: Any = None
    """The same points as the world's importance functions take them in `belief`."""
    unavoidable: Bools | None = None


def root(values: Floats) -> Floats:
    return np.asarray(np.sign(values) * np.sqrt(np.abs(values)))


def square(roots: Floats) -> Floats:
    return roots * np.abs(roots)


def grid_around(across: Floats, up: Floats, rooted: bool) -> tuple[Floats, Floats]:
    """Points that cover these places. Gaps reach down to 0, and other values below it only if some place does."""

    def spread(values: Floats) -> Floats:
        low, high = float(values.min()), float(values.max())
        room = 0.04 * (high - low) or 1.0
        return np.linspace(low - room if low < 0 else max(low - room, 0.0), high + room, _POINTS)

    first, second = np.meshgrid(square(spread(root(np.append(across, 0.0)))) if rooted else spread(across), spread(up))
    return first, second
