"""Ordinary AVs for `traffic` that are not IDM. Each follows, brakes or overtakes in a way of its own."""

from collections import deque
from typing import Any

import numpy as np

from atscv_framework import Command


def _cruise(obs: Any, speed: float, headway: float, by_gap: float = 0.2, by_speed: float = 0.7) -> Any:
    """A linear adaptive cruise control."""
    following = by_gap * (obs.gap - 4 - headway * obs.speed) + by_speed * obs.relative_speed
    return np.minimum(np.minimum(0.3 * (speed - obs.speed), following), 1.5)


def _collides_within(obs: Any, seconds: float) -> Any:
    return obs.gap < -seconds * obs.relative_speed


class _Vectorized:
    vectorized = True


class EmergencyBrake(_Vectorized):
    def act(self, obs: Any) -> Any:
        return np.where(_collides_within(obs, 1.8), -8.0, np.maximum(_cruise(obs, 31, 1.5), -3.0))


class Cautious(_Vectorized):
    def act(self, obs: Any) -> Any:
        return np.where(_collides_within(obs, 3.0), -8.0, np.maximum(_cruise(obs, 28, 2.2, 0.1, 0.6), -4.0))


class Latency(_Vectorized):
    """Its commands take effect after 0.4 s, and then build up with a lag of 0.3 s."""

    def __init__(self) -> None:
        self._queue: deque[Any] = deque([0.0] * 4)

    def act(self, obs: Any) -> Any:
        self._queue.append(np.maximum(_cruise(obs, 30, 1.8, 0.15, 0.9), -7.0))
        return obs.previous_acceleration + (self._queue.popleft() - obs.previous_acceleration) * obs.step / 0.3


class SafeSpeed(_Vectorized):
    """After Gipps: it aims at the speed from which it could stop behind a leader that brakes."""

    def act(self, obs: Any) -> Any:
        leader = obs.speed + obs.relative_speed
        safe = -4.0 + np.sqrt(np.maximum(16 + leader**2 + 5 * (2 * (obs.gap - 2) - 0.8 * obs.speed), 0.0))
        return np.clip(np.minimum((safe - obs.speed) / 0.8, 0.25 * (34 - obs.speed)), -6.0, 1.2)


class Overtaker(_Vectorized):
    """Passes a slower leader, and returns to the right where that lane is free."""

    def act(self, obs: Any) -> Command:
        cars = obs.others
        soon = cars.dx + 4 * cars.relative_speed
        near = cars.present & (np.maximum(cars.dx, soon) > -22) & (np.minimum(cars.dx, soon) < 28)
        left, right = ((np.abs(cars.dy - side) < 3.0) & cars.present for side in (3.5, -3.5))
        out = (obs.gap < 70) & (obs.speed < 30) & (obs.lane < obs.lanes - 1) & ~(left & near).any(axis=-1)
        back = (obs.lane > 0) & (obs.gap > 90) & ~(right & (near | ((cars.dx > 0) & (cars.dx < 80)))).any(axis=-1)
        acceleration = np.where(_collides_within(obs, 2.2), -7.5, np.maximum(_cruise(obs, 34, 1.3), -4.0))
        return Command(acceleration, np.where(out, 1, -1 * back) * (obs.lateral_speed == 0))


class Staged(_Vectorized):
    """Follows a car as soon as that steers towards its lane, and brakes in two stages with a limit on the jerk."""

    def act(self, obs: Any) -> Any:
        cars = obs.others
        enters = cars.present & (cars.dx > 5) & (np.abs(cars.dy) < 4) & (cars.dy * cars.lateral_speed < 0)
        gaps = np.where(enters, cars.dx - 5, np.inf)
        relative = np.take_along_axis(cars.relative_speed, gaps.argmin(axis=-1)[:, None], -1)[:, 0]
        gap = gaps.min(axis=-1)
        seen = obs._replace(
            gap=np.minimum(gap, obs.gap), relative_speed=np.where(gap < obs.gap, relative, obs.relative_speed)
        )
        wanted = np.maximum(_cruise(seen, 32, 1.2, 0.25, 0.5), -2.5)
        wanted = np.where(_collides_within(seen, 1.4), -9.0, np.where(_collides_within(seen, 2.8), -4.5, wanted))
        return np.maximum(wanted, obs.previous_acceleration - 15 * obs.step)


class Slow(_Vectorized):
    def act(self, obs: Any) -> Any:
        return np.where(_collides_within(obs, 3.5), -7.0, np.maximum(_cruise(obs, 25, 2.5, 0.08, 0.5), -3.0))


class Integrating(_Vectorized):
    """A proportional and integral control of the speed that its gap allows."""

    def __init__(self) -> None:
        self._sum: Any = 0.0

    def act(self, obs: Any) -> Any:
        error = np.minimum(29.0, (obs.gap - 3) / 1.9 + 1.2 * obs.relative_speed) - obs.speed
        self._sum = np.clip(self._sum + error * obs.step, -4.0, 4.0)
        return np.where(_collides_within(obs, 2.4), -7.5, np.clip(0.3 * error + 0.05 * self._sum, -3.5, 1.2))


class Pulsing(_Vectorized):
    """It speeds up or coasts between two speeds, and brakes as hard as a closing gap demands."""

    def __init__(self) -> None:
        self._speeds_up: Any = False

    def act(self, obs: Any) -> Any:
        room = obs.gap + 3 * obs.relative_speed - 1.4 * obs.speed
        self._speeds_up = (obs.speed < 31 + self._speeds_up) & (room > 8 * (1 - self._speeds_up))
        needed = np.minimum(obs.relative_speed, 0.0) ** 2 / np.maximum(obs.gap - 3, 0.1)
        return np.where(room < 0, -np.minimum(1.2 + needed, 8.0), np.where(self._speeds_up, 0.8, -0.3))


VARIED = {
    "cruise control with an emergency brake": EmergencyBrake,
    "cautious": Cautious,
    "with latency": Latency,
    "keeps a safe speed": SafeSpeed,
    "overtakes": Overtaker,
    "anticipates, and brakes in stages": Staged,
}
SLOW = {"set to 25 m/s": Slow, "IDM set to 27 m/s": "idm(desired_speed=27, time_headway=2.2, max_brake=9)"}
HELD_OUT = {"integrates its error": Integrating, "pulses and glides": Pulsing}
"""No constant was tuned with these."""
