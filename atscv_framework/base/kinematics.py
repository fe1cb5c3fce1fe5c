"""How a car moves."""

from typing import Any

import numpy as np

from .columns import Floats


def next_speed(speed: Floats, acceleration: Floats, step: float) -> Floats:
    """`v' = max(0, v + a dt)`. The car covers `(v + v') dt / 2` meanwhile."""
    return np.maximum(speed + acceleration * step, 0.0)


def decision_time(index: int, step: float) -> float:
    """The time of a decision, free of rounding noise: three steps of 0.1 s are 0.3 s."""
    return round(index * step, 9)


def braking_distance(speed: Any, brake: float, seconds: Floats, step: float) -> Floats:
    """How far a car gets in `seconds` of braking. In the step in which it stops, it brakes just enough for that."""
    steady = np.minimum(np.floor(speed / (brake * step)) * step, seconds)
    left, rest = speed - brake * steady, np.minimum(seconds - steady, step)
    return np.asarray(steady * (speed + left) / 2 + left * rest * (1 - rest / (2 * step)))


def position_after(x: Any, speed: Any, acceleration: Any, lasts: Any, seconds: Floats) -> Floats:
    """Where a car is after `seconds`, if it holds its acceleration for `lasts` seconds or until it stands."""
    stands = np.where(acceleration < 0, speed / np.maximum(-acceleration, 1e-12), np.inf)
    held = np.minimum(np.minimum(seconds, lasts), stands)
    return np.asarray(x + speed * seconds + acceleration * held * (seconds - held / 2))


def lateral_position_after(y: Any, lateral_speed: Any, seconds: Floats, lane_width: float) -> Floats:
    """A car's y after `seconds`, if it stops moving sideways in the middle of a lane."""
    right, left = np.floor(y / lane_width + 1e-6) * lane_width, np.ceil(y / lane_width - 1e-6) * lane_width
    return np.asarray(np.clip(y + lateral_speed * seconds, np.minimum(right, y), np.maximum(left, y)))
