"""How far a run has come: whether its tests still only teach, how much they count, and how many of them are probes.

All of it follows from earlier batches alone, so none of it biases the rate.
"""

import numpy as np

from atscv_framework.plugin import Floats, Ints, Records

from ..learner import faults_may_be_new

FIRST_TESTS = 32  # spread widely, before any model steers
_TEACHING_TESTS, _TEACHING_CRASHES = 64, 8  # at least
_MANY_CRASHES = 100
_LATELY = 32  # tests, or a fifth of all
# The teaching ends once the predicted rate has kept within the first factor, and resumes beyond the second.
_STEADY, _LOST = 1.5, 4.0
_UNCOUNTED = 1e-15  # the emphasis of a test that only teaches
_GOOD_ENOUGH = 0.1  # a test's relative variance below which it counts no more, since surprises then set the interval

# Shares of probes: before any model steers, while the run is young, later, and while a surprise is followed up.
_BLIND, _EARLY, _LATE, _FOLLOWING, _YOUNG = 0.75, 0.375, 0.125, 0.625, 96
_FOR_EACH_SURPRISE, _CLIMBING = 0.1875, 0.25
_SURPRISING_PROBE, _SURPRISING_TEST, _FRESH = 2.5, 10.0, 32  # depths of a surprise, and tests for which it is followed

_RAREST = 1e-10
# Where the model's own guess at the crashes has brought none, the next tests take its ranking to these probabilities.
_GUESSES, _TRIED_FOR = (_RAREST, 1e-5, _RAREST, 3e-4, 1e-7), 16
_FOUND = 4  # crashes


def _crashes(past: Records) -> Ints:
    """Those that are no probes."""
    return np.flatnonzero(past.crashed & (past.plan.weight > 0))


def _lately(past: Records) -> Floats:
    """The rate that was predicted for each of the latest tests."""
    return np.asarray(np.maximum(past.plan.extras["prediction_mean"][-max(_LATELY, past.tests // 5) :], 1e-100))


def _taught(past: Records) -> bool:
    return not past.plan.extras["learning"][-1]


def least_rate(past: Records) -> float:
    """The probability of the cases that are to be treated as crashes, however few the model predicts."""
    if _taught(past):
        return max(_RAREST, 0.3 * float(np.median(_lately(past))))
    crashes = _crashes(past)
    if len(crashes) >= _FOUND or (crashes >= past.tests - _TRIED_FOR).any():
        return _RAREST
    return _GUESSES[max(past.tests - FIRST_TESTS, 0) // _TRIED_FOR % len(_GUESSES)]


def surprises(past: Records | None, within: int = _FRESH) -> Ints:
    """The latest crashes that lay far from all that the model had expected."""
    if past is None or not faults_may_be_new(past):
        return np.zeros(0, np.int64)
    probe, extras = past.plan.weight == 0, past.plan.extras
    deep = (extras["depth"] > np.where(probe, _SURPRISING_PROBE, _SURPRISING_TEST)) | (probe & (extras["telling"] > 0))
    return np.flatnonzero(past.crashed & deep & (past.test >= past.tests - within))


def is_climbing(past: Records | None) -> bool:
    """Whether crashes have been seen, and the model is slow to find the likeliest of them."""
    return past is not None and past.tests >= _TEACHING_TESTS and bool(past.crashed.any()) and not _taught(past)


def probe_shares(past: Records | None, blind: bool) -> tuple[float, float]:
    """Of the next batch: the probes that follow up crashes, and the others."""
    if past is None or blind:
        return 0.0, _BLIND
    following = min(max(_FOR_EACH_SURPRISE * len(surprises(past)), _CLIMBING * is_climbing(past)), _FOLLOWING - _LATE)
    young = past.tests < _YOUNG or not past.crashed.any()
    return following, min(_EARLY if young else _LATE, _FOLLOWING - following)


def standing(past: Records | None, mass: Floats, crash: Floats) -> tuple[bool, float]:
    """Whether the next batch still only teaches, and its tests' weight in the mean.

    That is higher for later tests, for a sharp and steady model, and while no surprise is open. It also grows with the
    predicted rate, since the tests before a region was found have most likely missed it.
    """
    if past is None or not (rate := float(mass @ crash)):
        return past is None or not _taught(past), _UNCOUNTED
    lately, extras = _lately(past), past.plan.extras
    usual = float(np.median(lately))
    jump, swing = max(rate / usual, usual / rate), max(rate, lately.max()) / min(rate, lately.min())
    ready = past.tests >= _TEACHING_TESTS and len(_crashes(past)) >= _TEACHING_CRASHES and swing < _STEADY
    if not (jump < _LOST if _taught(past) else ready or _has_waited(past, jump)):
        return True, _UNCOUNTED
    first = next(iter(extras["prediction_mean"][extras["learning"] == 0]), usual)
    variance = (float(mass @ np.sqrt(crash * (1 - crash))) / rate) ** 2 + _GOOD_ENOUGH
    return False, past.tests / variance * (max(usual / first, 1.0) / jump / (1 + len(surprises(past)))) ** 2


def _has_waited(past: Records, jump: float) -> bool:
    """The model of a ragged or random simulator never comes to rest."""
    return len(_crashes(past)) >= _MANY_CRASHES and jump < _STEADY
