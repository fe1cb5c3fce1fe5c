"""The cruise control of de Gelder et al. (2021), by the law that their study gives."""

from typing import Any

import numpy as np

_SENSOR_RANGE = 150.0  # m


class TheirACC:
    vectorized = True

    def __init__(self, max_brake: float = 6.0) -> None:
        self._max_brake = max_brake
        self._set_speed: Any = None

    def act(self, obs: Any) -> Any:
        self._set_speed = obs.speed if self._set_speed is None else self._set_speed
        standstill = np.clip(75 / np.maximum(obs.speed, 1e-9), 5, 7)
        following = 0.23 * (obs.gap - standstill - 1.1 * obs.speed) + 0.07 * obs.relative_speed
        wanted = np.minimum(0.4 * (self._set_speed - obs.speed), np.where(obs.gap <= _SENSOR_RANGE, following, np.inf))
        return np.maximum(wanted, -self._max_brake)
