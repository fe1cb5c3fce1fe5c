"""An emergency brake that also reacts to what is about to cross its path."""

from typing import Any

import numpy as np
from pydantic.dataclasses import dataclass

from atscv_framework.plugin import Floats, Observation, RoadObservation

from .ahead import NO_LEADER, column
from .latency import Latency
from .validation import CHECKED, NonNegative, Positive


def _overlap(distance: Floats, speed: Floats, touching: Floats) -> tuple[Floats, Floats]:
    """From when to when a distance that changes at this speed is within ±`touching`."""
    speed = np.where(np.abs(speed) < 1e-6, 1e-6, speed)
    one, other = (-touching - distance) / speed, (touching - distance) / speed
    return np.minimum(one, other), np.maximum(one, other)


@dataclass(config=CHECKED)
class CrossingBrake:
    """Keeps its speed until it would soon hit something ahead, if all kept their velocities.

    It then brakes until it no longer closes in on anything that is in its path or on the way there.
    """

    trigger: NonNegative = 1.5
    """Time to collision, s."""
    delay: NonNegative = 0.2
    max_brake: NonNegative = 8.0
    length: Positive = 5.0
    """Of the AV, m."""
    width: Positive = 1.9
    side_margin: NonNegative = 0.2
    """m that it keeps clear on each side."""

    vectorized = takes_floats = True

    def __post_init__(self) -> None:
        self._latency = Latency(self.delay)
        self._braking: Any = np.False_

    def act(self, obs: Observation) -> Floats:
        danger = obs.gap <= -self.trigger * obs.relative_speed
        closing = (obs.relative_speed < 0) & (obs.gap < NO_LEADER)
        if isinstance(obs, RoadObservation):
            cars = obs.others
            cos, sin = np.abs(np.cos(cars.heading)), np.abs(np.sin(cars.heading))
            along = (self.length + cars.length * cos + cars.width * sin) / 2
            across = (self.width + cars.length * sin + cars.width * cos) / 2 + self.side_margin
            reached, passed = _overlap(cars.dx, cars.relative_speed, along)
            enters, leaves = _overlap(cars.dy, cars.lateral_speed - column(obs.lateral_speed), across)
            nears = cars.present & (cars.dx > 0) & (cars.relative_speed < 0) & (leaves > 0)
            hit = np.maximum(reached, enters)
            danger = danger | (nears & (hit <= np.minimum(passed, leaves)) & (hit <= self.trigger)).any(axis=-1)
            closing = closing | (nears & (enters <= passed)).any(axis=-1)
        self._braking = (self._braking | danger) & closing
        return np.asarray(self._latency.passed(obs, np.where(self._braking, -self.max_brake, 0.0)))
