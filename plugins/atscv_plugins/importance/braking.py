"""Idealised drivers whose outcome has a closed form, so that thousands can be held against every test.

Such a driver keeps its speed until the time to collision falls to its `trigger`, waits its `delay`, and then
brakes at a constant rate until the gap stops closing.
"""

import math
from dataclasses import dataclass

import numpy as np

from atscv_framework.plugin import Bools, CutIn, Floats, Ints, Scenario


@dataclass(frozen=True)
class Brakers:
    """Arrays of shape (drivers, 1), which broadcast against cut-ins."""

    trigger: Floats
    delay: Floats
    brake: Floats

    def take(self, rows: Ints) -> "Brakers":
        return Brakers(self.trigger[rows], self.delay[rows], self.brake[rows])

    def closes(self, room: Floats, closing: Floats, horizon: float) -> tuple[Floats, Floats]:
        """The distance by which the gap would shrink were BV not in the way, and the part before braking."""
        closing = np.maximum(closing, 1e-9)
        coasting = np.minimum(np.maximum(room / closing - self.trigger, 0.0) + self.delay, horizon)
        braking = np.minimum(closing / self.brake, horizon - coasting)
        before = closing * coasting
        return before + braking * (closing - self.brake * braking / 2), before

    def margin(self, room: Floats, closing: Floats, horizon: float) -> Floats:
        """What `margin_of` would give for these drivers' tests."""
        closed, before = self.closes(room, closing, horizon)
        impact_squared = closing**2 - 2 * self.brake * np.maximum(room - before, 0.0)
        return margin_of(closed >= room, room - closed, impact_squared, room, closing)


def margin_of(crashed: Bools, room_left: Floats, impact_squared: Floats, room: Floats, closing: Floats) -> Floats:
    """An outcome on one scale: -1 for a crash at full speed, 0 for a touch, up to 1 for ample room."""
    closing = np.maximum(closing, 0.1)
    ample = np.minimum(room, closing * (0.5 + closing / 8))
    return np.clip(np.where(crashed, -impact_squared / closing**2, room_left / ample), -1.0, 1.0)


def library(scenario: Scenario) -> tuple[Brakers, Floats]:
    """A grid of drivers, from the best that the scenario allows to one that hardly reacts, and a log prior."""
    hardest = -scenario.min_acceleration
    trigger, delay, brake = (
        axis.reshape(-1, 1)
        for axis in np.meshgrid(
            [1e6, 3.0, 2.0, 1.5, 1.0, 0.7, 0.45],
            [*np.arange(0, 1.01, 0.1), 1.2, 1.5, 2.0, 3.0],
            np.concatenate([hardest * np.array([1e-4, 0.03, 0.06]), np.geomspace(hardest / 10, hardest, 48)]),
        )
    )
    log_prior = np.where(trigger > 100, 2.0, 0.0) - 1.5 * delay + np.where(delay == 0, 1.0, 0.0)
    log_prior -= 0.5 * np.minimum(np.log(brake / (0.5 * hardest)) ** 2 / 0.7**2, 6.0)
    return Brakers(trigger, delay, brake), log_prior.ravel()


def danger(cut_ins: CutIn, scenario: Scenario, delay: float = 0.4, brake: float = 4.0, trigger: float = 1e6) -> Floats:
    """The fraction of the gap that a driver needs. It stays positive for an opening gap, which an AV may close."""
    closing = cut_ins.closing_speed
    closing = (closing + np.sqrt(closing**2 + 0.25)) / 2
    time_to_collision = np.maximum(cut_ins.gap - scenario.crash_gap, 1e-3) / closing
    # A driver that waits for its trigger is as endangered by a far cut-in as by a near one, up to the horizon.
    beyond = np.maximum(time_to_collision - scenario.following_time, 0.0)
    return (delay + closing / (2 * brake)) / np.minimum(time_to_collision, trigger + beyond)


def unavoidable(cut_ins: CutIn, scenario: Scenario) -> Bools:
    """Cut-ins in which even the hardest braking that the scenario allows, at once, ends in a crash."""
    hardest, closing = -scenario.min_acceleration, np.maximum(cut_ins.closing_speed, 0.0)
    looks = math.ceil(scenario.step / 0.1 - 1e-6)  # a crash counts only where contact is looked for
    apart = scenario.step / looks
    braking = np.minimum(np.round(closing / hardest / apart), scenario.following_steps * looks) * apart
    return cut_ins.gap - scenario.crash_gap <= braking * (closing - hardest * braking / 2)
