"""A policy for highway-env. Try: atscv check --scenario passing --av highway-env:examples/my_policy.py:policy"""

import numpy as np
from numpy.typing import NDArray

IDLE, FASTER, SLOWER = 1, 3, 4


def policy(observation: NDArray[np.float32]) -> int:
    """Slow down for a car that is at least partly in the lane, within 60 m. The ranges are those of two lanes."""
    present, x, y, _, _ = observation[1:].T
    ahead = 200 * x[(present > 0) & (x > 0) & (np.abs(8 * y) < 3.5)]
    return SLOWER if (ahead < 60).any() else IDLE if (ahead < 90).any() else FASTER
