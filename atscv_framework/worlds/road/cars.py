"""The cars of many tests at one moment."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ...base.columns import Bools, Floats, Ints


@dataclass
class Cars:
    """Arrays of shape (tests, cars); car 0 is the AV. They are replaced in each step: never write into one."""

    x: Floats
    """Of the centre along the road, m."""
    y: Floats
    """Of the centre, leftwards from the middle of lane 0."""
    speed: Floats
    acceleration: Floats
    """In the last step, as is `lateral_speed`."""
    lateral_speed: Floats
    goal: Floats
    """The `y` that it is heading for. It differs from `y` during a lane change."""
    busy: Bools
    """Whether it is carrying out a rare manoeuvre."""
    step: Ints
    """The number of the coming step; shape (tests,)."""
    running: Bools
    """False once a test has ended; shape (tests,)."""
    traits: Floats
    """What the kind noted about each car in the first scene, such as its desired speed; shape (tests, traits, cars)."""
    order: NDArray[np.uint32]
    """The cars from the back to the front, when they were last searched. It only saves the next search time."""
    sizes: Floats
    """Lengths and widths; shape (tests, 2, cars), or (tests, 0, cars) if all have the scenario's."""

    @classmethod
    def placed(cls, x: Sequence[Any], y: Sequence[Any], speed: Sequence[Any]) -> Self:
        """A first scene, from one number or array of shape (tests,) for each car."""
        x_, y_, speed_ = np.array(np.broadcast_arrays(*x, *y, *speed), float).reshape(3, len(x), -1).transpose(0, 2, 1)
        return cls.of(x_, y_, speed_, np.zeros((len(x_), 0, len(x))))

    @classmethod
    def of(cls, x: Floats, y: Floats, speed: Floats, traits: Floats, sizes: Floats | None = None) -> Self:
        """A first scene, from whole arrays."""
        still, tests = np.zeros_like(x), len(x)
        step, order = np.zeros(tests, np.int64), np.tile(np.arange(x.shape[1], dtype=np.uint32), (tests, 1))
        sizes = traits[:, :0] if sizes is None else sizes
        return cls(x, y, speed, still, still, y, still > 0, step, np.ones(tests, bool), traits, order, sizes)

    @property
    def alike(self) -> bool:
        """Whether all have the scenario's size."""
        return not self.sizes.shape[1]

    def touching(self, length: float, width: float) -> tuple[Any, Any]:
        """The distances from the AV's centre to each other car's at which they touch: along the road, and across."""
        if self.alike:
            return length, width
        return (length + self.sizes[:, 0, 1:]) / 2, (width + self.sizes[:, 1, 1:]) / 2

    def __len__(self) -> int:
        return len(self.x)

    def take(self, rows: Ints) -> Self:
        rows = np.arange(len(self))[rows]
        return type(self)(*(column.take(rows, axis=0) for column in vars(self).values()))
