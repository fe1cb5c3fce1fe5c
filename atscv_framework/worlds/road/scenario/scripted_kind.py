"""Kinds in which all chance is in the initial variables, and the other cars play their parts whatever the AV does."""

from dataclasses import dataclass

import numpy as np

from ....base.columns import Bools, Columns, Floats
from ..cars import Cars
from .kind import Kind

_CLEARS = 4.0  # m by which the danger of a car that the AV outruns falls to 37%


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

    def need(self, delay: float, brake: float, heeds: float) -> Floats:
        """The fraction of the gap that a driver needs who brakes `delay` s after the share `heeds` of the wait."""
        speed, slowing, start = self.av_speed, np.maximum(self.deceleration, 1e-9), delay + heeds * self.wait
        theirs = speed - self.closing_speed
        level = np.maximum(self.closing_speed + brake * start, 0.0) / np.maximum(brake - slowing, 1e-9)
        end = np.where(level < theirs / slowing, level, start + speed / brake)
        closed = speed * end - brake / 2 * np.maximum(end - start, 0.0) ** 2 - self.travelled(end)
        return np.asarray(np.hypot(np.maximum(closed, 0.0), 0.1) / np.maximum(self.gap, 0.1))

    def lead(self, length: float, delay: float, brake: float, heeds: float) -> Floats:
        """The metres by which that driver has outrun the car when the wait ends. Braking can cost it that escape."""
        closing = np.maximum(self.closing_speed, 0.0)
        free = np.minimum(delay + heeds * self.wait, self.wait)
        braking = np.minimum(self.wait - free, closing / brake)
        return np.asarray(closing * (free + braking) - brake / 2 * braking**2 - self.gap - 2 * length)

    def danger(self, length: float, delay: float = 0.5, brake: float = 5.0, heeds: float = 1.0) -> Floats:
        """That driver's `need`, but less where it outruns the car. It crashes above 1."""
        escape = np.exp(-np.clip(self.lead(length, delay, brake, heeds) / _CLEARS, -20, 20))
        return np.asarray(np.minimum(self.need(delay, brake, heeds), np.where(self.wait > 0, escape, np.inf)))

    def travelled(self, seconds: Floats) -> Floats:
        """By that car, from `time` on."""
        theirs = self.av_speed - self.closing_speed
        moving = np.minimum(seconds, theirs / np.maximum(self.deceleration, 1e-9))
        return np.asarray(moving * (theirs - self.deceleration * moving / 2))

    def passive_impact(self) -> Floats:
        """The speed at which an AV that keeps its own hits that car from behind."""
        return np.minimum(
            np.sqrt(self.closing_speed**2 + 2 * self.deceleration * np.maximum(self.gap, 0)), self.av_speed
        )

    def threatens(self, length: float, duration: float) -> Bools:
        """Whether an AV that keeps its speed is hit, or hits."""
        left = duration - self.time
        reaches = self.av_speed * left - self.travelled(left) >= self.gap
        return reaches & (self.wait < left) & (self.closing_speed * self.wait < self.gap + 2 * length)


class Script(Kind):
    """Its keys have `scripted = True`, and one manoeuvre, which names what happens and to which car."""

    def hazard(self, initial: dict[str, Floats]) -> Hazard:
        raise NotImplementedError

    def demands(self, initial: dict[str, Floats]) -> dict[str, Bools]:
        """By a rule's name, the cases in which it allows no crash, whatever a reference driver does."""
        return {}

    def sideways(self, cars: Cars) -> Floats | None:
        """Each other car's y after this step, shape (tests, cars - 1); None if they keep it."""
        return None

    def hidden(self, cars: Cars) -> Bools | None:
        """The cars that the AV cannot see now; shape (tests, cars)."""
        return None
