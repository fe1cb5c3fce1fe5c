"""A <Trajectory> as paths on the stage."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ...base.columns import Floats, Ints
from ..files.nodes import Node
from ..motion.stage import Pose, Stage
from ..road.curves import clothoid


class Laid(NamedTuple):
    first: Ints
    last: Ints
    corners: Floats
    """The u of a polyline's vertices; shape (cases, vertices)."""


class Trajectory:
    """`position` reads a position. A spline without a start begins where the entity `actor` is."""

    def __init__(
        self, node: Node, stage: Stage, position: Callable[[Node, Stage], Callable[[Ints], Pose]], actor: int | None
    ) -> None:
        self._stage, self._shape = stage, node.child("Shape").child()
        self._parts = self._shape.children() if self._shape.tag != "Clothoid" else [self._shape]
        if len(self._parts) < (2 if self._shape.tag == "Polyline" else 1):
            raise self._shape.error(f"this <{self._shape.tag}> is too short: it needs more points or segments.")
        holders = [part.find("Position", "PositionStart") for part in self._parts]
        self._starts = [position(holder, stage) if holder else None for holder in holders]
        if self._shape.tag == "Polyline":
            kinds = [part.child("Position").child() for part in self._parts]
            self._oriented = np.array([kind.has("h") or kind.find("Orientation") is not None for kind in kinds])
        else:
            self._bends = [_bends(part) for part in self._parts]
            if self._starts[0] is None and actor is None:
                raise self._shape.error("a position on this trajectory needs a <PositionStart> in its first segment.")
            if actor is not None:
                self._starts[0] = self._starts[0] or partial(stage.pose, actor)

    def times(self) -> Floats:
        """Of the vertices; shape (cases, vertices)."""
        times = np.column_stack([vertex.numbers("time") for vertex in self._parts])
        if (np.diff(times) < 0).any():
            raise self._shape.error("the times of these vertices go backwards. Put them in order.")
        return times

    def laid(self, rows: Ints) -> Laid:
        return self._polyline(rows) if self._shape.tag == "Polyline" else self._spline(rows)

    def _polyline(self, rows: Ints) -> Laid:
        """Each side has two points of its own, so that the tangent turns at once in a corner."""
        x, y, heading = np.array([start(rows)[:3] for start in self._starts if start]).transpose(1, 2, 0)
        sides = np.diff(x + 1j * y)
        lengths, tangent = np.abs(sides), np.angle(sides)
        u, moves = np.pad(np.cumsum(lengths, axis=1), ((0, 0), (1, 0))), lengths > 1e-9
        # While it waits in one place, it faces the way that it came, or at the start the way that it will go.
        latest = np.maximum.accumulate(
            np.where(moves, np.arange(moves.shape[1]), moves.argmax(axis=1)[:, None]), axis=1
        )
        tangent = np.where(moves.any(axis=1)[:, None], np.take_along_axis(tangent, latest, axis=1), heading[:, :1])
        ends = np.arange(1, 2 * u.shape[1] - 1) // 2
        tangent = np.repeat(tangent, 2, axis=1)
        yaw = np.unwrap(np.where(self._oriented[ends], heading[:, ends] - tangent, 0.0))
        return Laid(*self._stage.paths.add_trajectories(u[:, ends], x[:, ends], y[:, ends], tangent, yaw), u)

    def _spline(self, rows: Ints) -> Laid:
        pieces, end = [], np.zeros((4, len(rows)))
        for start, bends in zip(self._starts, self._bends, strict=True):
            x, y, heading = start(rows)[:3] if start else end[1:]
            turn, first, last, length = bends[:, rows]
            piece = np.array(clothoid(x, y, heading + turn, first, last, length))
            piece[0] += end[0][:, None]
            pieces.append(piece)
            end = piece[..., -1]
        u, x, y, tangent = np.concatenate(pieces, axis=2)
        return Laid(*self._stage.paths.add_trajectories(u, x, y, tangent, 0.0), u[:, [0, -1]])


def _bends(part: Node) -> Floats:
    """The rows: turn at its start, first and last curvature, length."""
    if ((length := part.numbers("length")) < 0).any():
        raise part.error(f"this <{part.tag}> has the length {length.min():g}. Keep the parameters from such values.")
    if part.tag == "Clothoid":
        first = part.numbers("curvature")
        last = first + length * part.numbers("curvatureDot" if part.has("curvatureDot") else "curvaturePrime", 0)
    else:
        first, last = part.numbers("curvatureStart"), part.numbers("curvatureEnd")
    return np.array([part.numbers("hOffset", 0), first, last, length])
