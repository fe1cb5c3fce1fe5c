"""What the tests so far say about the AV: for any scene, the probability of a crash.

An AV crashes where it reaches the car, unless it has outrun that car before it comes over. Between staying behind
and getting ahead lies a band of crashes, which may be thin. So each of its two edges has a classifier, and safe tests
on both sides close in on it. No margins are read, so an AV that always leaves little room does not mislead them.
A poor fit costs tests, never bias.
"""

from typing import NamedTuple

import numpy as np

from atscv_framework.plugin import Bools, Floats, Hazard, Ints

from ..proposal import Forecast
from .classifier import DRIVERS, Classifier, sigmoid

_MILDEST, _WORST = -3.0, 1.2  # logs of the need, beyond which it makes no difference
_LEAD = 6.0  # m: a difference in the lead that matters
_REMEMBERED = 320  # tests: the latest, of which the crashes are kept longer
_NEGLIGIBLE = 0.02  # a smaller crash probability is taken for none, since such scenes are so many
_UNLIKELY = 0.25
_ERRATIC = 0.05  # a crash that was fitted less than this shows an erratic AV


class Features(NamedTuple):
    reaching: Floats
    outrunning: Floats
    waits: Bools
    """Whether the car is not yet in the AV's way, so that it can be outrun."""

    @classmethod
    def of(cls, hazard: Hazard, length: float) -> "Features":
        needs = [np.clip(np.log(hazard.need(*driver)), _MILDEST, _WORST) for driver in DRIVERS]
        leads = [np.arcsinh(hazard.lead(length, *driver) / _LEAD) for driver in DRIVERS]
        others = [hazard.closing_speed / 8, hazard.av_speed / 15, hazard.deceleration / 4, np.log1p(hazard.wait)]
        others.append(np.log1p(np.maximum(hazard.gap, 0.0)) / 1.5)
        return cls(np.column_stack(needs + others), np.column_stack(leads + others), hazard.wait > 0)

    def take(self, rows: Ints | Bools | slice) -> "Features":
        return Features(self.reaching[rows], self.outrunning[rows], self.waits[rows])


class CrashModel:
    def __init__(self, tested: Features, crashed: Bools, outran: Bools) -> None:
        kept = np.sort(np.argsort(-np.arange(len(crashed)) - _REMEMBERED * crashed, kind="stable")[:_REMEMBERED])
        tested, crashed, outran = tested.take(kept), crashed[kept], (outran & tested.waits)[kept]
        self._reaches = Classifier(tested.reaching, crashed | outran)
        tried = (crashed | outran) & tested.waits
        self._outruns = Classifier(tested.outrunning[tried], outran[tried])
        self._erratic = bool((self._reaches.fitted[crashed] < _ERRATIC).any())

    def surprised_by(self, points: Features) -> Bools:
        """Whether a crash there is unlike the tests around it."""
        return np.asarray(self.forecast(points).crash < _UNLIKELY)

    def forecast(self, points: Features) -> Forecast:
        odds, waits = self._reaches.odds(points.reaching), points.waits
        odds[waits] = np.minimum(odds[waits], -self._outruns.odds(points.outrunning[waits]))
        crash = np.clip((sigmoid(odds) - _NEGLIGIBLE) / (1 - 2 * _NEGLIGIBLE), 0.0, 1.0)
        return Forecast(crash, crash * (1 - crash), odds, self._erratic, crash)
