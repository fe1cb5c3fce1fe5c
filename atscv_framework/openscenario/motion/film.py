"""Where the entities were, for traces. A frame has shape (fields, entities, cases)."""

from typing import Protocol

import numpy as np

from ...base.columns import Floats, Ints
from .contact import CrashDetector
from .stage import Stage

_RECORDED = ("box_x", "box_y", "heading", "speed", "x", "y", "present")
_BEFORE, _AFTER, _FRAME = 4.0, 2.0, 0.1  # s that an excerpt has around the closest moment, and between its frames
_CLOSER = 0.05  # m by which the margin must change to make a new closest moment


class Film(Protocol):
    def shoot(self, ended: Ints) -> None:
        """Call it after each step, with the cases that have ended in it."""

    def of(self, row: int, last_step: int) -> tuple[Ints, Floats]:
        """The steps of one case that were kept, and its part of their frames."""


def _frame(stage: Stage) -> Floats:
    return np.array([stage.entities[name] for name in _RECORDED], float)


class EveryStep:
    def __init__(self, stage: Stage) -> None:
        self._stage, self._frames = stage, list[Floats]()

    def shoot(self, ended: Ints) -> None:
        self._frames.append(_frame(self._stage))

    def of(self, row: int, last_step: int) -> tuple[Ints, Floats]:
        return np.arange(last_step + 1), np.array([frame[..., row] for frame in self._frames[: last_step + 1]])


class Excerpts:
    """The seconds before each case's crash, or around its closest moment. A long case takes no more memory."""

    def __init__(self, stage: Stage, detector: CrashDetector) -> None:
        self._stage, self._detector, self._stride = stage, detector, max(1, round(_FRAME / stage.step))
        places = round((_BEFORE + _AFTER) / (self._stride * stage.step)) + 1
        self._ring, self._kept = np.zeros((2, places, len(_RECORDED), *stage.entities.shape))
        self._ring_steps, self._kept_steps = np.full(places, -1), np.full((places, stage.size), -1)
        self._margin, self._closest = np.full(stage.size, np.inf), np.zeros(stage.size, np.int64)
        self._waiting = np.ones(stage.size, bool)
        """Whether the seconds after its closest moment are still to come."""

    def shoot(self, ended: Ints) -> None:
        stage, steps = self._stage, self._stage.steps
        if steps % self._stride and not len(ended):
            return
        place = -(-steps // self._stride) % len(self._ring)  # a frame between two regular ones gives way to the next
        self._ring[place], self._ring_steps[place] = _frame(stage), steps
        looked = stage.live & (steps % self._stride == 0)
        looked[ended] = True
        margin = self._detector.margin()
        closer = looked & ((margin < self._margin - _CLOSER) | (margin > self._margin + _CLOSER) | (margin <= 0))
        self._margin[closer], self._closest[closer], self._waiting[closer] = margin[closer], steps, True
        due = self._waiting & looked & (~stage.live | ((steps - self._closest) * stage.step >= _AFTER))
        if due.any():
            self._kept[..., due], self._kept_steps[:, due] = self._ring[..., due], self._ring_steps[:, None]
            self._waiting[due] = False

    def of(self, row: int, last_step: int) -> tuple[Ints, Floats]:
        steps = self._kept_steps[:, row]
        places = np.argsort(steps)
        places = places[steps[places] >= max(self._closest[row] - _BEFORE / self._stage.step, 0)]
        return steps[places], self._kept[places, :, :, row]
