"""The AVs that the methods are judged on in `passing`. Each of our own drives differently before the cut-in."""

import math
from typing import Any

import numpy as np
from atscv_plugins.models.car_following import IDM

from atscv_framework import Command, Observation
from atscv_framework.av.observation import RoadObservation
from atscv_framework.base.columns import Bools, Floats


class TimeToCollision:
    """Keeps its speed, and brakes at 6 m/s² below 2 s to collision."""

    vectorized = True

    def act(self, obs: Observation) -> Floats:
        return np.where(obs.gap < -2 * obs.relative_speed, -6.0, 0.0)


def _neighbour(obs: RoadObservation, within: float) -> Bools:
    """For each of the others, whether it is in another lane and less than `within` ahead."""
    others = obs.others
    return np.asarray(others.present & (np.abs(others.dy) > 2.65) & (others.dx > -5) & (others.dx < within))


class SlowsBeside:
    """Passes a neighbour at most 2 m/s faster."""

    vectorized = True

    def act(self, obs: RoadObservation) -> Floats:
        too_fast = (_neighbour(obs, 30) & (obs.others.relative_speed < -2)).any(axis=1)
        return np.asarray(np.minimum(IDM(desired_speed=36, max_brake=6).act(obs), np.where(too_fast, -1.5, 2.0)))


class Hurries:
    """Speeds up to get past a neighbour."""

    vectorized = True

    def act(self, obs: RoadObservation) -> Floats:
        beside = _neighbour(obs, 25).any(axis=1) & (obs.gap >= 200)
        return np.where(beside, 3.0, IDM(desired_speed=30, max_brake=7).act(obs))


class Swerves:
    """Moves to the left lane, behind the neighbour, if that is far ahead and hardly slower. It also evades a cut-in."""

    vectorized = True

    def act(self, obs: RoadObservation) -> Command:
        others, model = obs.others, IDM(desired_speed=34, max_brake=8)
        left = others.present & (others.dy > 0.5) & (others.lateral_speed == 0)
        room = ~(left & (others.dx > -10) & (others.dx < 30 - 3 * others.relative_speed)).any(axis=1)
        wants = (obs.gap < 30) | ((obs.time > 1) & (obs.time < 2))
        return Command(model.act(obs), 1 * (room & wants & (obs.lane == 0) & (obs.lateral_speed == 0)))


class Moody:
    """Draws its speed, its reaction time and its braking anew for each test."""

    def reset(self, rng: np.random.Generator) -> None:
        self._speed, self._delay, self._brake = rng.uniform(26, 36), rng.uniform(0, 0.6), rng.uniform(4, 8)
        self._noticed = math.inf

    def act(self, obs: Observation) -> float:
        if obs.gap >= 200:
            return max(-1.0, min(0.3 * (self._speed - obs.speed), 1.5))
        self._noticed = min(self._noticed, obs.time)
        return -self._brake if obs.time >= self._noticed + self._delay and obs.relative_speed < 0 else 0.0


class Surges:
    """Its speed swings. It follows by a soft linear law, and brakes hard only below 1.6 s to collision."""

    vectorized = True

    def act(self, obs: Observation) -> Floats:
        following = np.maximum(0.1 * (obs.gap - 2 - obs.speed) + 0.4 * obs.relative_speed, -3.0)
        return np.where(obs.gap < -1.6 * obs.relative_speed, -8.0, np.minimum(following, 1.2 * np.sin(obs.time)))


class Shy:
    """Lifts off near a neighbour, hurries through the last metres, and brakes for one that drifts towards it."""

    vectorized = True

    def act(self, obs: RoadObservation) -> Floats:
        others = obs.others
        drifting = ((others.lateral_speed * others.dy < 0) & (others.dx > 6) & (others.dx < 40)).any(axis=1)
        near = np.where(_neighbour(obs, 10).any(axis=1), 1.5, np.where(_neighbour(obs, 45).any(axis=1), -0.6, 0.5))
        wanted = np.where(drifting & (obs.gap >= 200), -3.0, near)
        return np.asarray(np.minimum(wanted, IDM(max_brake=5).act(obs)))


REFERENCE: dict[str, tuple[Any, float]] = {
    "IDM": ("idm", 2.65e-5),
    "IDM, 33 m/s, max_brake 6": ("idm(desired_speed=33, max_brake=6)", 1.84e-5),
    "the same, wary": ("idm-wary(desired_speed=33, max_brake=6)", 1.21e-5),
    "brakes below 2 s to collision": (TimeToCollision, 1.50e-5),
}
"""With their rates from an independent implementation."""
OWN: dict[str, Any] = {
    "slows beside a neighbour": SlowsBeside,
    "hurries past": Hurries,
    "cruises at 22 m/s": "idm(desired_speed=22, max_brake=3)",
    "changes lanes": Swerves,
    "random": Moody,
}
HELD_OUT: dict[str, Any] = {"surges": Surges, "shy": Shy}
"""No constant was tuned with these."""
