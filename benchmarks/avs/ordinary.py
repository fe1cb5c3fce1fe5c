"""AVs that people write first, or that fail as real ones do. None of them is one of the learner's idealised drivers."""

from typing import Any

import numpy as np
from atscv_plugins.models.car_following import IDM

from atscv_framework import Observation, wrap
from atscv_framework.plugin import Floats

from .panel import Overlooks, PerceptionGap


class Rule:
    """`rule(obs, seconds to collision)` gives the deceleration."""

    vectorized = True

    def __init__(self, rule: Any) -> None:
        self._rule = rule

    def act(self, obs: Observation) -> Floats:
        return -np.asarray(self._rule(obs, obs.gap / np.maximum(-obs.relative_speed, 1e-9)), float)


def below(seconds: float, brake: float) -> Rule:
    return Rule(lambda obs, left: brake * (left < seconds))


class Holding:
    """Brakes from 1.1 s to collision until the gap opens."""

    vectorized = True
    _on: Any = False

    def act(self, obs: Observation) -> Floats:
        self._on = (self._on | (obs.gap < -1.1 * obs.relative_speed)) & (obs.relative_speed < 0)
        return np.where(self._on, -5.0, 0.0)


class Blind:
    """Moderate brakes, and blind to a car between 5 and 6.5 m ahead."""

    vectorized = True
    _idm = IDM(max_brake=6)

    def act(self, obs: Observation) -> Floats:
        return np.where((obs.gap > 5) & (obs.gap < 6.5), 0.0, self._idm.act(obs))


TUNED: dict[str, Any] = {
    "4 m/s² below 1.2 s to collision": below(1.2, 4.0),
    "6 m/s² below 1.0 s": below(1.0, 6.0),
    "6 m/s² below 1.5 s, 0.2 s late": wrap(below(1.5, 6.0), latency=0.2),
    "5 m/s² from 1.1 s until the gap opens": Holding,
    "3 m/s² below 2 s, 8 below 0.8 s": Rule(lambda obs, left: np.maximum(3.0 * (left < 2), 8.0 * (left < 0.8))),
    "6 m/s² below 12 m": Rule(lambda obs, left: 6.0 * ((obs.gap < 12) & (obs.relative_speed < 0))),
    "7 m/s² once 4 are needed": Rule(lambda obs, left: 7.0 * ((-obs.relative_speed > 8 * left) | (left < 0.3))),
    "blind from 2 to 4 m": PerceptionGap,
    "overlooks cut-ins at 3.2 to 4.2 m": Overlooks,
    "lets go for 0.3 s in each second": Rule(lambda obs, left: 7.0 * ((left < 3) & (obs.time % 1 < 0.65))),
}
HELD_OUT: dict[str, Any] = {
    "8 m/s² below 0.8 s": below(0.8, 8.0),
    "blind from 5 to 6.5 m": Blind,
    "lets go from 0.5 to 1 s": Rule(lambda obs, left: 6.0 * ((left < 2.5) & (np.abs(obs.time - 0.72) > 0.25))),
    "5 m/s² below a headway of 0.5 s": Rule(lambda obs, left: 5.0 * (obs.gap < 0.5 * obs.speed)),
}
