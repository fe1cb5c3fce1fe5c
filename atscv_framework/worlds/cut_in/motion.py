"""The state of the three cars, what the AV sees of it, and how a car moves in one step."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...base.columns import Columns, Floats


class Observation(NamedTuple):
    """What a follower knows. Each field is a float, or an array for a vectorised AV."""

    time: Any
    """Seconds since the cut-in; 0 at the first decision."""
    speed: Any
    """The follower's own speed, m/s."""
    gap: Any
    """Bumper gap to the car ahead, m."""
    relative_speed: Any
    """The leader's speed minus the follower's, m/s: negative while the gap closes."""
    speed_limit: Any
    """m/s."""
    previous_acceleration: Any = 0.0
    """The follower's previous command after clipping, m/s²; 0 at the first decision."""
    step: Any = 0.1
    """Seconds until the next decision."""


@dataclass(frozen=True)
class State(Columns):
    """The paper's state `(v_BV, R1, dR1, R2, dR2)`, in m and m/s. Without a leader, `lv_gap` is infinite."""

    bv_speed: Floats
    lv_gap: Floats
    lv_relative_speed: Floats
    gap: Floats
    relative_speed: Floats

    @property
    def av_speed(self) -> Floats:
        return self.bv_speed - self.relative_speed

    @property
    def lv_speed(self) -> Floats:
        return self.bv_speed + self.lv_relative_speed


@dataclass(frozen=True)
class CutIn(Columns):
    """The moment at which BV has arrived in the AV's lane and the AV first acts, in m and m/s."""

    gap: Floats
    bv_speed: Floats
    av_speed: Floats

    @property
    def closing_speed(self) -> Floats:
        return self.av_speed - self.bv_speed


def next_speed(speed: Floats, acceleration: Floats, step: float) -> Floats:
    """`v' = max(0, v + a dt)`. The car covers `(v + v') dt / 2` meanwhile."""
    return np.maximum(speed + acceleration * step, 0.0)


def decision_time(index: int, step: float) -> float:
    """The time of a decision, free of rounding noise: three steps of 0.1 s are 0.3 s."""
    return round(index * step, 9)
