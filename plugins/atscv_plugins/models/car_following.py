"""IDM and FVDM. Parameters are in m, s and m/s²."""

import math
from typing import Any

import numpy as np
from pydantic.dataclasses import dataclass

from atscv_framework.plugin import Floats, Observation, RoadObservation

from .latency import Latency
from .validation import CHECKED, NonNegative, Positive

_SMALLEST_GAP = 0.001


def _at_least(value: Any, least: float) -> Any:
    """numpy is several times slower on a single float, which is what the SUMO backend passes in each step."""
    return max(value, least) if isinstance(value, float) else np.maximum(value, least)


def _limited(acceleration: Floats, max_brake: float, most: float) -> Any:
    above = _at_least(acceleration, -max_brake)
    return min(above, most) if isinstance(above, float) else np.minimum(above, most)


class _Follower:
    """A law without memory. Its `delay` is a latency on the road, and elsewhere the time before it first acts."""

    vectorized = takes_floats = True

    def __post_init__(self) -> None:
        self.delay: float
        self._latency = Latency(self.delay)

    @property
    def stateless(self) -> bool:
        """Whether tests that run side by side may share this instance."""
        return not self.delay

    def act(self, obs: Observation) -> Any:
        wanted = self._wanted(obs)
        if not self.delay:
            return wanted
        if isinstance(obs, RoadObservation):
            return self._latency.passed(obs, wanted)
        return np.where(obs.time < self.delay - 1e-9, 0.0, wanted)

    def _wanted(self, obs: Observation) -> Any:
        raise NotImplementedError


@dataclass(config=CHECKED)
class IDM(_Follower):
    """Intelligent driver model."""

    max_brake: NonNegative = 4.0
    delay: NonNegative = 0.0
    max_acceleration: Positive = 2.0
    comfortable_brake: Positive = 3.0
    standstill_gap: NonNegative = 2.0
    time_headway: NonNegative = 1.0
    desired_speed: Positive | None = None
    """By default the speed limit."""

    def _wanted(self, obs: Observation) -> Any:
        """`a = A [1 - (v/v0)^4 - (s*/gap)^2]` with `s* = s0 + max(0, v T - v rel / (2 sqrt(A b)))`."""
        crowding = self._crowding(obs.speed, obs.gap, obs.relative_speed)
        acceleration = self.max_acceleration * (self._urge(obs) - crowding * crowding)
        return _limited(acceleration, self.max_brake, self.max_acceleration)

    def in_traffic(self, speed: Floats, gap: Floats, relative_speed: Floats, desired: Floats) -> Floats:
        """The same for flat arrays of many cars, each with its own desired speed."""
        from .compiled import idm

        own = self.max_acceleration, self.max_brake, self._braking, self.standstill_gap, self.time_headway
        desired = np.full(len(speed), self.desired_speed) if self.desired_speed else desired
        return idm(speed, gap, relative_speed, desired, (*map(float, own), _SMALLEST_GAP))

    @property
    def _braking(self) -> float:
        return 2 * math.sqrt(self.max_acceleration * self.comfortable_brake)

    def _urge(self, obs: Observation) -> Any:
        pace = obs.speed / (self.desired_speed or obs.speed_limit)
        pace *= pace
        return 1 - pace * pace

    def _crowding(self, speed: Any, gap: Any, relative_speed: Any) -> Any:
        moving_gap = speed * (self.time_headway - relative_speed / self._braking)
        return (self.standstill_gap + _at_least(moving_gap, 0.0)) / _at_least(gap, _SMALLEST_GAP)


@dataclass(config=CHECKED)
class FVDM1(_Follower):
    """Full velocity difference model: sluggish, with weak brakes."""

    kappa: NonNegative = 0.41
    max_brake: NonNegative = 2.0
    delay: NonNegative = 0.0
    relative_speed_gain: NonNegative = 0.5
    """The model's lambda, 1/s."""
    max_acceleration: Positive = 2.0

    def _wanted(self, obs: Observation) -> Any:
        """`a = kappa (V(gap) - v) + lambda rel`, with the optimal velocity V scaled to the speed limit."""
        scale = obs.speed_limit / 15
        optimal = scale * (6.75 + 7.91 * np.tanh(0.13 * obs.gap / scale - 1.57))
        acceleration = self.kappa * (optimal - obs.speed) + self.relative_speed_gain * obs.relative_speed
        return _limited(acceleration, self.max_brake, self.max_acceleration)


@dataclass(config=CHECKED)
class FVDM2(FVDM1):
    """Full velocity difference model: alert, with strong brakes."""

    kappa: NonNegative = 6.0
    max_brake: NonNegative = 6.0
