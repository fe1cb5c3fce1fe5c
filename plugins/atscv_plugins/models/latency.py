"""A model's `delay` on the road."""

import math
from collections import deque
from typing import Any

import numpy as np

from atscv_framework.plugin import Observation


class Latency:
    """Holds each answer back, which is the same as answering what was seen that long ago."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._held: deque[Any] = deque()

    @property
    def stateless(self) -> bool:
        return not self._seconds

    def passed(self, obs: Observation, answer: Any) -> Any:
        """The answer that is due now; 0 until the first is. Tests in one array share their time."""
        if not self._seconds:
            return answer
        self._held.append(answer)
        if len(self._held) > math.ceil(self._seconds / np.ravel(obs.step)[0] - 1e-9) + 1:
            self._held.popleft()
        return 0 * answer if np.ravel(obs.time)[0] < self._seconds - 1e-9 else self._held[0]
