"""The probability of a crash where the boundary is blurred, as it is by a random simulator.

A tenth of the rate can then lie so deep among the safe cases that a run meets only a few such crashes, or none. The
best fit to the latest tests would miss it, and the run would stop with too narrow an interval. So this takes the mean
of all curves that all tests allow, which sends tests to the deep cases and widens the interval until they have told.
"""

from functools import cache

import numpy as np

from atscv_framework.plugin import Bools, Floats

from ..proposal import normalised
from ..scripted.classifier import sigmoid

# A curve's log odds are a parabola in the log of the depth: their level and slope at a depth of 1, and their bend.
_LEVELS, _SLOPES = np.linspace(-3.0, 2.0, 21), np.geomspace(0.6, 12.0, 20)
# The bends, and their prior. To take the curve for steeper than it is would be the error that matters.
_BENDS, _PRIOR = np.array([-0.25, 0, 0.15, 0.35, 0.55]), np.array([0.55, 0.3, 0.06, 0.05, 0.04])
_STEP = 0.1
_LOGS = np.arange(-4.0, 24.0, _STEP)
_FLATTEST, _FROM = 2.1, 2.0  # the least slope, from that log on. At 2, each factor of depth needs as many tests
_DEEP, _DEEP_BEND = 3.5, 0.25  # beyond that log all curves bend down, and a crash belongs to another region
_BLURRED = 4.5  # the slope below which a boundary is blurred. Sharp ones reach 5 to 12
_TESTS, _CRASHES = 200, 30  # at least. Before, any boundary is blurred by the model's own errors


@cache
def _curves() -> tuple[Floats, Floats, Floats, Bools]:
    """At `_LOGS`: their log odds, minus the log of 1 - their probability, and that probability. Which are blurred."""
    level, slope, bend = (each.reshape(-1, 1) for each in np.meshgrid(_LEVELS, _SLOPES, _BENDS))
    least = np.where(_LOGS > _FROM, _FLATTEST, np.minimum(slope, _FLATTEST))
    slopes = np.maximum(slope + 2 * bend * np.maximum(_LOGS, 0), least)
    fallen = np.cumsum(slopes + 2 * _DEEP_BEND * np.maximum(_LOGS - _DEEP, 0), axis=1) * _STEP
    odds = level - fallen + fallen[:, [np.abs(_LOGS).argmin()]]
    return odds, np.logaddexp(0, odds), sigmoid(odds), slope[:, 0] < _BLURRED


def _belief(logs: Floats, crashed: Bools) -> Floats:
    """The probability of each curve, given the logs of some tests' depths."""
    odds, normalisers, _, _ = _curves()
    within = (logs > _LOGS[0]) & (logs < _DEEP)
    nearest = np.rint((logs[within] - _LOGS[0]) / _STEP).astype(np.int64)
    tests, crashes = np.bincount(nearest), np.bincount(nearest, crashed[within])
    likelihood = odds[:, : len(tests)] @ crashes - normalisers[:, : len(tests)] @ tests
    return normalised(np.exp(likelihood - likelihood.max()) * np.resize(_PRIOR, len(odds)))


def is_blurred(depth: Floats, crashed: Bools) -> bool:
    """From each test's depth by the present model of the other tests."""
    if len(depth) < _TESTS or crashed.sum() < _CRASHES:
        return False
    return bool(_belief(np.log(depth), crashed) @ _curves()[3] > 0.5)


def crash_chance(depth: Floats, drawn_at: Floats, crashed: Bools) -> Floats:
    """At each depth, given the depths at which tests were drawn.

    Their depths by the present model would mislead, since an earlier model has chosen them for their danger.
    """
    curve = np.log(_belief(np.log(drawn_at), crashed) @ _curves()[2] + 1e-300)
    return np.asarray(np.exp(np.interp(np.log(depth), _LOGS, curve)))
