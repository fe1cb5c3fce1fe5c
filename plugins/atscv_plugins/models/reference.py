"""Reference drivers that only brake or follow. The docs give their sources. None claims to comply with a regulation."""

from typing import Any

import numpy as np
from pydantic.dataclasses import dataclass

from atscv_framework.plugin import Bools, Floats, Observation, RoadObservation

from .ahead import NO_LEADER, Ahead, Patience, column
from .latency import Latency
from .validation import CHECKED, NonNegative, Positive

GRAVITY = 9.81
_STEADY = 0.3  # m/s²: a leader that slows less ends an emergency
_ROOM = 1.0  # m that the careful driver means to leave


def _within(obs: Observation, time_to_collision: float) -> Bools:
    return np.asarray(obs.gap <= -time_to_collision * obs.relative_speed)


class _Reaction:
    """For each test, the time since a danger was noticed."""

    def __init__(self) -> None:
        self._noticed: Floats | float = np.inf

    def update(self, obs: Observation, danger: Bools, over: Bools) -> Floats:
        """Negative while there is no danger. It lasts from the first `danger` until it is `over`."""
        self._noticed = np.where(over, np.inf, np.where(danger, np.minimum(self._noticed, obs.time), self._noticed))
        elapsed: Floats = obs.time - self._noticed + 1e-9
        return elapsed


@dataclass(config=CHECKED)
class LinearACC:
    """Adaptive cruise control with a constant time gap."""

    gap_gain: NonNegative = 0.23
    speed_gain: NonNegative = 0.07
    cruise_gain: NonNegative = 0.4
    time_gap: NonNegative = 1.1
    standstill_gap: NonNegative = 5.0
    max_brake: NonNegative = 6.0
    max_acceleration: NonNegative = 2.0
    set_speed: Positive | None = None
    """By default the speed at its first decision."""

    vectorized = takes_floats = True

    def __post_init__(self) -> None:
        self._cruising: Floats | float | None = self.set_speed

    def act(self, obs: Observation) -> Floats:
        if self._cruising is None:
            self._cruising = obs.speed
        gap_error = obs.gap - self.standstill_gap - self.time_gap * obs.speed
        following = self.gap_gain * gap_error + self.speed_gain * obs.relative_speed
        wanted = np.minimum(following, self.cruise_gain * (self._cruising - obs.speed))
        limited: Floats = np.maximum(np.minimum(wanted, self.max_acceleration), -self.max_brake)
        return limited


@dataclass(config=CHECKED)
class EmergencyBrake:
    """Keeps its speed until the time to collision is short, then brakes until the gap stops closing."""

    trigger: NonNegative = 1.5
    """Time to collision, s."""
    delay: NonNegative = 0.2
    max_brake: NonNegative = 8.0

    vectorized = takes_floats = True

    def __post_init__(self) -> None:
        self._reaction, self._latency = _Reaction(), Latency(self.delay)

    def act(self, obs: Observation) -> Floats:
        elapsed = self._reaction.update(obs, _within(obs, self.trigger), obs.relative_speed >= 0)
        if isinstance(obs, RoadObservation):
            return np.asarray(self._latency.passed(obs, np.where(elapsed >= 0, -self.max_brake, 0.0)))
        return np.where(elapsed >= self.delay, -self.max_brake, 0.0)


@dataclass(config=CHECKED)
class RSS:
    """Responsibility-sensitive safety: brakes, after its response time, while closer than the safe distance."""

    response_time: NonNegative = 0.75
    max_brake: Positive = 6.0
    leader_brake: Positive = 6.0
    response_acceleration: NonNegative = 3.0
    """The acceleration that the safe distance assumes during the response time."""
    lateral_margin: NonNegative = 0.3
    lateral_acceleration: Positive = 1.0
    """On the road: what another car may add to its sideways speed in the response time, and then sheds."""

    vectorized = takes_floats = True

    def __post_init__(self) -> None:
        self._reaction, self._patience = _Reaction(), Patience(self.response_time)

    def safe_side_gap(self, inwards: Floats) -> Floats:
        speed = np.maximum(inwards, 0.0)
        after = speed + self.lateral_acceleration * self.response_time
        return (
            self.lateral_margin + (speed + after) / 2 * self.response_time + after**2 / (2 * self.lateral_acceleration)
        )

    def safe_distance(self, speed: Floats, leader_speed: Floats) -> Floats:
        after = speed + self.response_acceleration * self.response_time
        own = (speed + after) / 2 * self.response_time + after**2 / (2 * self.max_brake)
        return np.maximum(own - leader_speed**2 / (2 * self.leader_brake), 0.0)

    def act(self, obs: Observation) -> Floats:
        if isinstance(obs, RoadObservation):
            cars, speed = Ahead.of(obs), column(obs.speed)
            close = cars.counts & (cars.gap < self.safe_distance(speed, speed - cars.closing))
            danger = (close & (cars.side_gap < self.safe_side_gap(cars.inwards))).any(axis=-1)
            return np.where(self._patience.over(obs, danger), -self.max_brake, 0.0)
        unsafe = obs.gap < self.safe_distance(obs.speed, obs.speed + obs.relative_speed)
        return np.where(self._reaction.update(obs, unsafe, ~unsafe) >= self.response_time, -self.max_brake, 0.0)


@dataclass(config=CHECKED)
class CarefulDriver:
    """The careful and competent human driver that is used with UN R157."""

    trigger: NonNegative = 2.0
    """Time to collision, s."""
    reaction_time: NonNegative = 0.75
    jerk: Positive = 12.65
    max_brake: NonNegative = 0.774 * GRAVITY
    coasting_brake: NonNegative = 0.4
    """The deceleration with the foot off the accelerator, during the reaction time."""
    alarming_brake: NonNegative = 1.0
    """On the road: a leader that brakes harder is an emergency, as is a revealed car that calls for more."""
    comfortable_brake: NonNegative = 2.0
    """On the road: without an emergency, it slows for a car in its way once that takes this much."""

    vectorized = takes_floats = True

    def __post_init__(self) -> None:
        self._reaction = _Reaction()
        self._calm: Any = np.False_
        """Whether it is slowing for a car that left it time."""
        self._leader: Any = np.nan, np.nan
        """The gap that it expects, and that car's last speed."""

    def act(self, obs: Observation) -> Floats:
        if isinstance(obs, RoadObservation):
            return self._on_the_road(obs)
        return self._emergency(obs, self._reaction.update(obs, _within(obs, self.trigger), obs.relative_speed >= 0))

    def _leaders_braking(self, obs: Observation) -> Floats:
        (expected, before), speed = self._leader, obs.speed + obs.relative_speed
        self._leader = obs.gap + obs.relative_speed * obs.step, speed
        same = np.abs(obs.gap - expected) < 0.1 + np.abs(speed - before) * obs.step
        return np.where(same & (obs.gap < NO_LEADER), (before - speed) / obs.step, 0.0)

    def _on_the_road(self, obs: RoadObservation) -> Floats:
        cars, slowing = Ahead.of(obs), self._leaders_braking(obs)
        in_the_way = cars.counts & (cars.side_gap <= 0)
        closing = cars.closing * in_the_way * (cars.closing > 0)
        needed = (closing**2 / (2 * np.maximum(cars.gap - _ROOM, 0.01))).max(axis=-1)
        revealed = (in_the_way & (cars.inwards < 0)).any(axis=-1) & (needed > self.alarming_brake)
        urgent = ((closing > 0) & (cars.gap <= self.trigger * closing)).any(axis=-1)
        braking = (slowing > self.alarming_brake) & in_the_way.any(axis=-1)
        over = (needed == 0) & ~((slowing > _STEADY) & in_the_way.any(axis=-1))
        elapsed = self._reaction.update(obs, (urgent & ~self._calm) | braking | (revealed & ~self._calm), over)
        self._calm = (self._calm | ((needed >= self.comfortable_brake) & (elapsed < 0))) & ~over
        slows = np.minimum(needed + np.clip(slowing, 0.0, self.alarming_brake), self.max_brake) * self._calm
        return np.asarray(np.minimum(self._emergency(obs, elapsed), -slows))

    def _emergency(self, obs: Observation, elapsed: Floats) -> Floats:
        # The ramp's value in the middle of the step, so that the stopping distance hardly depends on the step.
        ramp = self.jerk * np.maximum(elapsed + obs.step / 2 - self.reaction_time, 0.0)
        return np.where(elapsed >= 0, -np.minimum(self.coasting_brake + ramp, self.max_brake), 0.0)
