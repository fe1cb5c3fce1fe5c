"""How a car moves in one step."""

import numpy as np

from .columns import Floats


def next_speed(speed: Floats, acceleration: Floats, step: float) -> Floats:
    """`v' = max(0, v + a dt)`. The car covers `(v + v') dt / 2` meanwhile."""
    return np.maximum(speed + acceleration * step, 0.0)


def decision_time(index: int, step: float) -> float:
    """The time of a decision, free of rounding noise: three steps of 0.1 s are 0.3 s."""
    return round(index * step, 9)
