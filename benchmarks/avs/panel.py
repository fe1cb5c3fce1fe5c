"""The AVs that the methods are judged on: the panel, and others that resemble no surrogate."""

from typing import Any

import numpy as np
from atscv_plugins.models.car_following import IDM

from atscv_framework import Observation, wrap
from atscv_framework.plugin import Floats

_IDM, _STRONG = IDM(), IDM(max_brake=8)


class PerceptionGap:
    """Strong brakes, but blind to a car between 2 and 4 m ahead."""

    vectorized = True

    def act(self, obs: Observation) -> Floats:
        return np.where((obs.gap > 2) & (obs.gap < 4), 0.0, _STRONG.act(obs))


class Overlooks:
    """Strong brakes, but never notices a car that cuts in between 3.2 and 4.2 m ahead."""

    vectorized = True
    _blind: Any = None

    def act(self, obs: Observation) -> Floats:
        if self._blind is None:
            self._blind = (obs.gap > 3.2) & (obs.gap < 4.2)
        return np.where(self._blind, 0.0, _STRONG.act(obs))


class LateTrigger:
    """Brakes hard, but only below 0.5 s to collision."""

    vectorized = True

    def act(self, obs: Observation) -> Floats:
        return np.where(obs.gap < -0.5 * obs.relative_speed, -7.0, 0.0)


class SoftACC:
    """A linear controller with low gains, which also speeds up when the gap is large."""

    vectorized = True

    def act(self, obs: Observation) -> Floats:
        wanted: Floats = 0.05 * (obs.gap - 2 - obs.speed) + 0.25 * obs.relative_speed
        return np.minimum(np.maximum(wanted, -3.0), 1.0)


class NoReaction:
    vectorized = True

    def act(self, obs: Observation) -> Floats:
        return np.zeros(len(obs.gap))


class FullBrake:
    """Its crashes are the unavoidable ones."""

    vectorized = True

    def act(self, obs: Observation) -> Floats:
        return np.full(len(obs.gap), -100.0)


class Erratic:
    """Draws its reaction time and its braking anew for each test. In `lapses` of them it does not react."""

    def __init__(self, lapses: float = 0.0) -> None:
        self._lapses = lapses

    def reset(self, rng: np.random.Generator) -> None:
        self._delay, self._brake = rng.exponential(0.2), rng.uniform(4, 9)
        if rng.random() < self._lapses:
            self._delay = np.inf

    def act(self, obs: Observation) -> float:
        return -self._brake if obs.time >= self._delay and obs.relative_speed < 0 else 0.0


class Lapsing:
    """Brakes at 9 m/s² while the gap closes. In `lapses` of its tests it commands `instead` throughout."""

    def __init__(self, lapses: float = 0.01, instead: float = 0.0) -> None:
        self._lapses, self._instead = lapses, instead

    def reset(self, rng: np.random.Generator) -> None:
        self._off = rng.random() < self._lapses

    def act(self, obs: Observation) -> float:
        return self._instead if self._off else -9.0 if obs.relative_speed < 0 else 0.0


PANEL: dict[str, Any] = {
    "IDM": "idm",
    "IDM, max_brake 3": "idm(max_brake=3)",
    "IDM, max_brake 9": "idm(max_brake=9)",
    "IDM, max_brake 6, delay 0.3": "idm(max_brake=6, delay=0.3)",
    "IDM, delay 1.0": "idm(delay=1.0)",
}
UNLIKE: dict[str, Any] = {
    "perception gap": PerceptionGap,
    "overlooks some cut-ins": Overlooks,
    "late trigger": LateTrigger,
    "limited jerk": wrap("idm(max_brake=8)", jerk=15),
    "soft linear ACC": SoftACC,
    "random reaction": Erratic,
    "no reaction": NoReaction,
}
