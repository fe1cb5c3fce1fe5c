"""Kinds in which all chance is in the initial variables, and the other cars play their parts whatever the AV does."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...base.columns import Bools, Columns, Floats
from .cars import Cars
from .kind import Kind

_CLEARS = 2.0  # m by which the danger of a car that the AV outruns falls to 37%


@dataclass(frozen=True)
class Hazard(Columns):
    """The car that an AV would hit if it kept its speed, at the moment at which that shows. It guides the methods."""

    time: Floats
    gap: Floats
    closing_speed: Floats
    av_speed: Floats
    deceleration: Floats
    """That car's, until it stands."""
    wait: Floats
    """s until it overlaps the AV sideways."""

    def danger(self, length: float, delay: Any = 0.5, brake: float = 5.0, heeds: float = 1.0) -> Floats:
        """The fraction of the gap that a driver needs who brakes `delay` s after the share `heeds` of the wait."""
        speed, slowing, delay = self.av_speed, np.maximum(self.deceleration, 1e-9), delay + heeds * self.wait
        theirs = speed - self.closing_speed
        level = np.maximum(self.closing_speed + brake * delay, 0.0) / np.maximum(brake - slowing, 1e-9)
        end = np.where(level < theirs / slowing, level, delay + speed / brake)
        moving = np.minimum(end, theirs / slowing)
        closed = speed * end - brake / 2 * np.maximum(end - delay, 0.0) ** 2 - moving * (theirs - slowing * moving / 2)
        danger = np.hypot(np.maximum(closed, 0.0), 0.1) / np.maximum(self.gap, 0.1)
        past = self.closing_speed * self.wait - self.gap - 2 * length
        return np.asarray(np.where(past < 0, danger, np.minimum(danger, np.exp(-np.clip(past / _CLEARS, 0, 20)))))

    def passive_impact(self) -> Floats:
        """The speed at which an AV that keeps its own hits that car from behind."""
        return np.minimum(
            np.sqrt(self.closing_speed**2 + 2 * self.deceleration * np.maximum(self.gap, 0)), self.av_speed
        )

    def threatens(self, length: float, duration: float) -> Bools:
        """Whether an AV that keeps its speed is hit, or hits."""
        left, theirs = duration - self.time, self.av_speed - self.closing_speed
        moving = np.minimum(left, theirs / np.maximum(self.deceleration, 1e-9))
        reaches = self.av_speed * left - moving * (theirs - self.deceleration * moving / 2) >= self.gap
        return reaches & (self.wait < left) & (self.closing_speed * self.wait < self.gap + 2 * length)


class Script(Kind):
    """Its keys have `scripted = True`, and one manoeuvre, which names what happens and to which car."""

    def hazard(self, initial: dict[str, Floats]) -> Hazard:
        raise NotImplementedError

    def sideways(self, cars: Cars) -> Floats | None:
        """Each other car's y after this step, shape (tests, cars - 1); None if they keep it."""
        return None

    def hidden(self, cars: Cars) -> Bools | None:
        """The cars that the AV cannot see now; shape (tests, cars)."""
        return None
