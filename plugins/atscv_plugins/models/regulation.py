"""The rule of UN R157 and the fuzzy safety model. Both only brake. Neither claims to comply with the regulation."""

from typing import Any

import numpy as np
from pydantic.dataclasses import dataclass

from atscv_framework.plugin import Floats, Observation

from .ahead import Ahead, Patience, column
from .validation import CHECKED, NonNegative, Positive

_SPARE = 0.05  # m. The critical measure aims at a gap of exactly 0, where rounding would decide.
_NOTICEABLE = 1e-3  # a degree of unsafety below this is rounding


@dataclass(config=CHECKED)
class R157Rule:
    """Paragraph 5.2.5.2 as a driver: it just avoids a cut-in with `TTC > v_rel / (2 × 6 m/s²) + 0.35 s`."""

    reaction_time: NonNegative = 0.35
    max_brake: Positive = 6.0
    side_gap: float = 0.5
    """Between the cars' sides, m, at which the other has intruded: 0.3 m past the marking of a 3.5 m lane."""
    margin: NonNegative = 0.1
    """Added to the time to collision at which it reacts, s."""

    vectorized = takes_floats = True

    def __post_init__(self) -> None:
        self._patience = Patience(self.reaction_time)

    def act(self, obs: Observation) -> Floats:
        cars = Ahead.of(obs)
        seconds = cars.closing / (2 * self.max_brake) + self.reaction_time + self.margin
        near = (cars.closing > 0) & (np.abs(cars.gap) <= cars.closing * seconds)
        danger = (cars.counts & near & (cars.side_gap <= self.side_gap)).any(axis=-1)
        return np.where(self._patience.over(obs, danger), -self.max_brake, 0.0)


def _degree(gap: Floats, safe: Floats, unsafe: Floats) -> Floats:
    """0 at the safe distance and beyond, 1 at the unsafe one and below, and linear in between."""
    return np.minimum(np.maximum((safe - gap) / np.maximum(safe - unsafe, 1e-9), 0.0), 1.0)


@dataclass(config=CHECKED)
class FuzzySafetyModel:
    """The fuzzy safety model of Mattas et al.: it brakes gently by one measure of unsafety, and hard by another."""

    reaction_time: NonNegative = 0.75
    comfortable_brake: Positive = 4.0
    max_brake: Positive = 6.0
    leader_brake: Positive = 7.0
    standstill_gap: NonNegative = 2.0
    margin: NonNegative = 2.0
    """Added to the proactive safe distance, m."""
    jerk: Positive = 12.65

    vectorized = takes_floats = True

    def __post_init__(self) -> None:
        self._patience = Patience(self.reaction_time)
        self._braking: Any = 0.0

    def proactive(self, gap: Floats, speed: Floats, leader_speed: Floats) -> Floats:
        """PFS: how unsafe the gap would be if the leader braked hard now."""
        reach = speed * self.reaction_time - leader_speed**2 / (2 * self.leader_brake)
        safe, unsafe = (reach + speed**2 / (2 * brake) for brake in (self.comfortable_brake, self.max_brake))
        return _degree(gap - self.standstill_gap, safe + self.margin, unsafe)

    def critical(self, gap: Floats, closing: Floats, acceleration: Floats) -> Floats:
        """CFS: how unsafe it is if the leader keeps its speed, and the AV its acceleration for the reaction time."""
        later = closing + self.reaction_time * np.maximum(acceleration, -self.comfortable_brake)
        reach = (closing + later) / 2 * self.reaction_time
        safe, unsafe = (reach + later**2 / (2 * brake) for brake in (self.comfortable_brake, self.max_brake))
        level_by_then = 2 * np.abs(acceleration) * gap < closing**2
        return np.where(later < 0, level_by_then, _degree(gap, safe, unsafe)) * (closing > 0)

    def act(self, obs: Observation) -> Floats:
        cars, speed = Ahead.of(obs), column(obs.speed)
        # A car beside the lane matters if it would be in it before the AV is past.
        passed = (cars.gap + cars.lengths + 0.1 * cars.closing) * cars.inwards
        coming = (cars.inwards > 0) & (cars.closing >= 0) & (cars.side_gap * cars.closing <= passed)
        matters = cars.counts & ((cars.side_gap <= 0) | coming)
        pfs = (self.proactive(cars.gap, speed, speed - cars.closing) * matters).max(axis=-1)
        cfs = (self.critical(cars.gap - _SPARE, cars.closing, column(obs.previous_acceleration)) * matters).max(axis=-1)
        spare = self.max_brake - self.comfortable_brake
        wanted = np.where(cfs > 0, self.comfortable_brake + cfs * spare, pfs * self.comfortable_brake)
        acts = self._patience.over(obs, pfs + cfs > _NOTICEABLE)
        self._braking = np.where(acts, np.minimum(self._braking + self.jerk * obs.step, wanted), self._braking)
        return np.asarray(-self._braking * acts)
