"""Idealised drivers whose outcome has a closed form, so that thousands can be held against every test.

Such a driver keeps its speed until the time to collision falls to its `trigger`, waits its `delay`, and then
brakes at a constant rate until the gap stops closing.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from atscv_framework.plugin import Bools, CutIn, Floats, Ints, Scenario

# The grid of drivers. A finer one fits an AV more closely, and takes longer for each test.
NO_TRIGGER = 1e6
_TRIGGERS = (3.0, 2.0, 1.5, 1.0, 0.7, 0.45)  # s to collision
_DELAYS = (*np.arange(0, 1.01, 0.1), 1.2, 1.5, 2.0, 3.0)  # s
_FEEBLE_BRAKES, _BRAKES = (1e-4, 0.03, 0.06), 48  # shares of the hardest, and how many from a tenth of it up

# The log prior. A stronger one saves tests for an AV that reacts at once and brakes moderately, and costs others.
_FOR_NO_TRIGGER, _FOR_NO_DELAY, _PER_SECOND_OF_DELAY = 2.0, 1.0, 1.5
_USUAL_BRAKE, _BRAKE_SPREAD, _MOST_BRAKE_PENALTY = 0.5, 0.7, 6.0  # a share of the hardest; in its log; squared spreads

_AMPLE_SECONDS, _AMPLE_BRAKE = 0.5, 4.0  # room beyond what such a driver needs tells nothing more about an AV

# The ranking by danger. A slower, weaker driver ranks a short gap above a fast approach.
_ADDED_DELAY, _ADDED_IF_ERRATIC = 0.1, 1.0  # s; an AV that fails now and then is endangered by any short time
_WEAKEST_BRAKE = 1.0  # m/s²
_EARLY_TRIGGER = 0.9  # the quantile of the posterior's triggers
_CLOSES_ANYWAY = 0.5  # m/s; more ranks opening gaps higher, for AVs that speed up


@dataclass(frozen=True)
class Brakers:
    """Arrays of shape (drivers, 1), which broadcast against cut-ins."""

    trigger: Floats
    delay: Floats
    brake: Floats

    def take(self, rows: Ints) -> Self:
        return type(self)(self.trigger[rows], self.delay[rows], self.brake[rows])

    def _until_the_trigger(self, seconds: Floats) -> Floats:
        return np.maximum(seconds - self.trigger, 0.0)

    def closes(self, room: Floats, closing: Floats, horizon: float) -> tuple[Floats, Floats]:
        """The distance by which the gap would shrink were BV not in the way, and the part before braking."""
        closing = np.maximum(closing, 1e-9)
        coasting = np.minimum(self._until_the_trigger(room / closing) + self.delay, horizon)
        braking = np.minimum(closing / self.brake, horizon - coasting)
        before = closing * coasting
        return before + braking * (closing - self.brake * braking / 2), before

    def likeness(self, room: Floats, closing: Floats, horizon: float, *more: float) -> Floats | float:
        """From 0 to 1, how well anything but the margin fits a test without a crash."""
        return 0.0

    def margin(self, room: Floats, closing: Floats, horizon: float, *more: float) -> Floats:
        """What `margin_of` would give for these drivers' tests."""
        closed, before = self.closes(room, closing, horizon)
        impact_squared = closing**2 - 2 * self.brake * np.maximum(room - before, 0.0)
        return margin_of(closed >= room, room - closed, impact_squared, room, closing)


def margin_of(crashed: Bools, room_left: Floats, impact_squared: Floats, room: Floats, closing: Floats) -> Floats:
    """An outcome on one scale: -1 for a crash at full speed, 0 for a touch, up to 1 for ample room."""
    closing = np.maximum(closing, 0.1)
    ample = np.minimum(room, closing * (_AMPLE_SECONDS + closing / (2 * _AMPLE_BRAKE)))
    return np.clip(np.where(crashed, -impact_squared / closing**2, room_left / ample), -1.0, 1.0)


def library(hardest: float, triggers: Sequence[float] = _TRIGGERS) -> tuple[Brakers, Floats]:
    """A grid of drivers, from one that brakes `hardest` at once to one that hardly reacts, and a log prior."""
    trigger, delay, brake = (
        axis.reshape(-1, 1)
        for axis in np.meshgrid(
            (NO_TRIGGER, *triggers),
            _DELAYS,
            np.concatenate([hardest * np.array(_FEEBLE_BRAKES), np.geomspace(hardest / 10, hardest, _BRAKES)]),
        )
    )
    log_prior = _FOR_NO_TRIGGER * (trigger == NO_TRIGGER) - _PER_SECOND_OF_DELAY * delay + _FOR_NO_DELAY * (delay == 0)
    log_prior -= 0.5 * np.minimum(np.log(brake / (_USUAL_BRAKE * hardest)) ** 2 / _BRAKE_SPREAD**2, _MOST_BRAKE_PENALTY)
    return Brakers(trigger, delay, brake), log_prior.ravel()


class Typical(NamedTuple):
    """One driver, by whose needs cases are ranked. The default ranks a pool, coarsely for AVs that are far from it."""

    delay: float = 0.4
    brake: float = 4.0
    trigger: float = NO_TRIGGER

    @classmethod
    def of(cls, drivers: Brakers, shares: Floats, erratic: bool = False) -> Self:
        return cls(
            float(shares @ drivers.delay.ravel()) + (_ADDED_IF_ERRATIC if erratic else _ADDED_DELAY),
            max(1 / float(shares @ (1 / drivers.brake.ravel())), _WEAKEST_BRAKE),
            float(np.quantile(drivers.trigger.ravel(), _EARLY_TRIGGER, weights=shares, method="inverted_cdf")),
        )

    def need(self, room: Floats, closing: Floats, horizon: float) -> Floats:
        """The fraction of the room that it needs. That stays positive for an opening gap, which an AV may close."""
        closing = (closing + np.hypot(closing, _CLOSES_ANYWAY)) / 2
        seconds = room / closing
        # A driver that waits for its trigger is as endangered by a far cut-in as by a near one, up to the horizon.
        left = np.minimum(seconds, self.trigger + np.maximum(seconds - horizon, 0.0))
        return np.asarray((self.delay + closing / (2 * self.brake)) / left)


def danger(cut_ins: CutIn, scenario: Scenario, driver: Typical | None = None) -> Floats:
    room = np.maximum(cut_ins.gap - scenario.crash_gap, 1e-3)
    return (driver or Typical()).need(room, cut_ins.closing_speed, scenario.following_time)
