"""What the wrappers of gymnasium and stable-baselines3 do to an observation, for arrays of tests."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

Memory = dict[object, Any]
"""What a policy and its wrappers carry from one decision of some tests to the next."""
Wrapper = Callable[[Any, Memory], Any]
STACKERS = ("FrameStackObservation", "VecFrameStack")


@dataclass(frozen=True, eq=False)
class Normalise:
    """With the mean and variance that training has left. Tests do not update them."""

    statistics: Any
    epsilon: float
    most: float

    def __call__(self, table: Any, memory: Memory) -> Any:
        scaled = (table - self.statistics.mean) / np.sqrt(self.statistics.var + self.epsilon)
        return np.clip(scaled, -self.most, self.most).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Stack:
    """The observations of the last decisions, the oldest first."""

    frames: int
    axis: int | None = None
    """Along which they are joined; None for a new one."""
    padding: Any = None
    """What stands for those before the test; None for its first."""

    def __call__(self, table: Any, memory: Memory) -> Any:
        if self not in memory:
            memory[self] = [table if self.padding is None else np.full_like(table, self.padding)] * self.frames
        frames = memory[self] = [*memory[self][1:], table]
        return np.stack(frames, axis=1) if self.axis is None else np.concatenate(frames, axis=self.axis)


@dataclass(frozen=True)
class Transform:
    function: Callable[[Any], Any]
    """Of one observation."""

    def __call__(self, table: Any, memory: Memory) -> Any:
        return np.array([self.function(one) for one in table])


def flatten(table: Any, memory: Memory) -> Any:
    return table.reshape(len(table), -1)


def through(wrappers: Iterable[Wrapper], table: Any, memory: Memory) -> Any:
    for wrapper in wrappers:
        table = wrapper(table, memory)
    return table


def layouts(rows: int, columns: int, frames: int, stacked_by: str | None) -> dict[tuple[int, ...], list[Wrapper]]:
    """The shapes in which a policy may take its observation, the usual one first, and the wrappers that give each."""
    size = rows * columns
    if stacked_by == "VecFrameStack":
        along_rows = Stack(frames, 1, 0.0)
        return {
            (rows, frames * columns): [Stack(frames, -1, 0.0)],
            (frames * size,): [along_rows],
            (frames * rows, columns): [along_rows],
        }
    if stacked_by == "FrameStackObservation":
        return {shape: [Stack(frames)] for shape in ((frames, rows, columns), (frames, size), (frames * size,))}
    return {(rows, columns): [], (size,): []}
