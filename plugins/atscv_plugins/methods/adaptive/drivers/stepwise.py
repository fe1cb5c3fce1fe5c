"""Idealised drivers of the planned world, who decide once a step.

An emergency brake that lets go as soon as the danger has passed ends nearly every cut-in with almost no room, as if it
had just failed to crash. Its least time to collision still tells when it brakes and how hard, so that counts too.
"""

from dataclasses import dataclass

import numpy as np

from atscv_framework.plugin import Floats, Ints

from .library import NO_TRIGGER, Brakers, library

_TRIGGERS = (*np.arange(0.3, 1.65, 0.1).round(1), 1.8, 2.0, 2.5, 3.0)  # s to collision
_LONGEST_DELAY = 0.5  # s after a trigger; a longer one is like a later trigger
_TRIGGERED = 0.35  # their part of the prior
_LATE = 0.9  # s; later triggers are less likely. They crash in common cut-ins, so that a wrong guess costs many tests.
_WIDTH, _CALM = 0.08, 4.0  # s to collision: the difference at which a match counts half, and beyond which all are alike


@dataclass(frozen=True)
class Stepwise(Brakers):
    step: float

    def take(self, rows: Ints) -> "Stepwise":
        return Stepwise(self.trigger[rows], self.delay[rows], self.brake[rows], self.step)

    def _until_the_trigger(self, seconds: Floats) -> Floats:
        return np.ceil(super()._until_the_trigger(seconds) / self.step) * self.step

    def likeness(self, room: Floats, closing: Floats, horizon: float, *more: float) -> Floats:
        """By the least time to collision, which is the one further number."""
        closed, before = self.closes(room, closing, horizon)
        at_first = (room - before) / np.maximum(closing, 1e-9)
        own = np.where(closing <= self.brake * at_first, at_first, np.sqrt(2 * np.abs(room - closed) / self.brake))
        return np.asarray(1 / (1 + ((np.minimum(own, _CALM) - min(more[0], _CALM)) / _WIDTH) ** 2))


def stepwise_library(hardest: float, step: float) -> tuple[Stepwise, Floats]:
    """With a log prior."""
    drivers, log_prior = library(hardest, _TRIGGERS)
    rows = np.flatnonzero((drivers.trigger == NO_TRIGGER) | (drivers.delay <= _LONGEST_DELAY))
    drivers, prior = drivers.take(rows), np.exp(log_prior[rows])
    prior *= np.minimum(drivers.trigger.ravel() / _LATE, 1.0) ** 4
    waits = drivers.trigger.ravel() != NO_TRIGGER
    prior *= np.where(waits, _TRIGGERED / prior[waits].sum(), (1 - _TRIGGERED) / prior[~waits].sum())
    return Stepwise(drivers.trigger, drivers.delay, drivers.brake, step), np.log(prior)
