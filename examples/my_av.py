"""One control law in three forms. Try: atscv run --av examples/my_av.py:my_av"""

import numpy as np

from atscv_framework import Observation


def my_av(obs: Observation) -> float:
    """Brake below two seconds to collision."""
    return -6.0 if obs.gap < -2 * obs.relative_speed else 0.0


class MyAV:
    def __init__(self, max_brake: float = 6.0) -> None:
        self.max_brake = max_brake

    def act(self, obs: Observation) -> float:
        return -self.max_brake if obs.gap < -2 * obs.relative_speed else 0.0


class VectorisedAV:
    vectorized = True

    def act(self, obs: Observation) -> np.ndarray:
        return np.where(obs.gap < -2 * obs.relative_speed, -6.0, 0.0)
