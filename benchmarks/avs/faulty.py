"""AVs that drive well except in one corner of their inputs, and AVs whose crashes are scattered over common cases."""

from collections.abc import Callable
from typing import Any

import numpy as np
from atscv_plugins.models.car_following import IDM

from atscv_framework import Observation
from atscv_framework.plugin import Floats

from .ordinary import Rule, below

SOUND = IDM(max_brake=7)
_NO_LEADER = 200.0


class Faulty:
    """IDM with brakes of 7 m/s², and the fault of that name. `at` says where the fault begins."""

    vectorized = True

    def __init__(self, fault: str, at: float) -> None:
        self._fault, self._at = FAULTS[fault], at
        self.following: Any = 0.0
        """Seconds for which it has had a car ahead."""
        self.braking: Any = 0.0
        """Seconds for which it has braked hard."""
        self.first: Any = None
        """The observation in which that car first showed."""

    def act(self, obs: Observation) -> Floats:
        seen = np.array(obs) if self.first is None else np.where(self.following > 0, self.first, obs)
        self.first = Observation(*seen)
        wanted = SOUND.act(obs)
        command = np.maximum(wanted, -self._fault(self, obs, self._at))
        self.following = (self.following + obs.step) * (obs.gap < _NO_LEADER)
        self.braking = self.braking + obs.step * (wanted < -5)
        return np.asarray(command)


def _only(where: Any, brake: float = 0.0) -> Floats:
    return np.where(where, brake, np.inf)


def _between(values: Floats, low: float, width: float) -> Any:
    return (values > low) & (values < low + width)


FAULTS: dict[str, Callable[[Faulty, Observation, float], Any]] = {
    "gives up above a speed": lambda av, obs, at: _only(obs.speed > at),
    "weak in a band of speeds": lambda av, obs, at: _only(_between(obs.speed, 30, at), 2.0),
    "weak below a speed": lambda av, obs, at: _only(obs.speed < at, 1.5),
    "short sensor range": lambda av, obs, at: _only(obs.gap > at),
    "loses a close car": lambda av, obs, at: _only(obs.gap < at),
    "takes a fast approach for a ghost": lambda av, obs, at: _only(-obs.relative_speed > at),
    "brakes fade after a time": lambda av, obs, at: _only(av.braking > at, 1.0),
    "late for a car that appears in a band of gaps": lambda av, obs, at: _only(
        _between(av.first.gap, 8, at) & (av.following < 1.5)
    ),
    "blind for a while": lambda av, obs, at: _only(_between(obs.time, at, 0.6)),
    "late for a fast car": lambda av, obs, at: _only((obs.speed + obs.relative_speed > at) & (av.following < 2.5)),
    "weak for a slow car": lambda av, obs, at: _only(obs.speed + obs.relative_speed < at, 2.0),
    "resets for a while after a time of following": lambda av, obs, at: _only(_between(av.following, at, 0.5)),
    "late in a band of closing speeds": lambda av, obs, at: _only(
        _between(-av.first.relative_speed, 8, at) & (av.following < 1.2)
    ),
    "late above a speed": lambda av, obs, at: _only((av.first.speed > at) & (av.following < 1.0)),
}
"""Each gives the hardest braking that is left. No constant was tuned with the last four."""
HELD_OUT = list(FAULTS)[-4:]
CORNERS = {
    "highway": (36.0, 1.0, 23.0, 7.0, 0.8, 9.8, 0.8, 0.7, 0.6, 28.7, 20.0, 0.6, 0.6, 35.0),
    "passing": (37.0, 2.0, 27.0, 9.0, 3.0, 11.5, 1.0, 3.0, 4.0, 28.0, 21.5, 0.5, 1.0, 36.0),
}
"""For each of the faults, an `at` with which it adds 10 to 50% to the rate."""

SCATTERED: dict[str, Any] = {
    "7 m/s² below 0.55 s to collision": below(0.55, 7.0),
    "8 m/s² below 0.5 s": below(0.5, 8.0),
    "6 m/s² below 0.65 s": below(0.65, 6.0),
    "7 m/s² below 0.7 s, with pauses": Rule(lambda obs, left: 7.0 * ((left < 0.7) & (obs.time % 0.5 < 0.35))),
}
"""They brake so late that, in a common cut-in, the timing of their decisions settles whether they crash."""
