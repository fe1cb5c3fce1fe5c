"""Estimators without control variates."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from atscv_framework.plugin import (
    Estimate,
    Floats,
    InputError,
    Known,
    Records,
    clip_to_rates,
    clopper_pearson,
    mean_interval,
    no_crash_seen,
)

F = TypeVar("F", bound=Callable[..., Estimate])
FEWEST_TESTS = 30
FEWEST_CRASHES = 10
# A fitted control needs two tests of a kind, one to learn from and one to adjust, so surprises linger longer.
_MISLED = 1.35


def honours_counts(estimator: F) -> F:
    """Mark an estimator that can take rows that stand for many tests."""
    estimator.counts = True  # type: ignore[attr-defined]
    return estimator


@honours_counts
def nde(records: Records, known: Known, confidence: float) -> Estimate:
    """The fraction of tests that crashed, with the exact binomial interval."""
    if (records.weight != 1).any():
        raise InputError("The estimator nde needs naturalistic tests, but these are weighted. Use nade.")
    crashes, tests = int(records.crashed.sum()), records.tests
    return Estimate(crashes / tests, *clopper_pearson(crashes, tests, confidence), surprise=(1 / tests, 1 / tests))


@honours_counts
def nade(records: Records, known: Known, confidence: float) -> Estimate:
    """The mean of the weighted results. It suits any importance function."""
    return from_adjusted(records.weighted, records, known, confidence)


def from_adjusted(
    adjusted: Floats, records: Records, known: Known, confidence: float, known_error: float = 0.0, misled: bool = False
) -> Estimate:
    """The plain mean of adjusted results, allowing for surprises that the tests have not shown.

    `misled` says that the controls may predict crashes that do not happen, so that a heavy surprise can also
    lower the estimate.
    """
    tests, weights = records.tests, records.weight[records.crashed]
    if not weights.any():
        return no_crash_seen(tests, float(np.max(known.get("largest_weight", np.inf))), known, confidence)
    # The weight of the crash that a random unit of the rate belongs to: heavy crashes count for more.
    typical = float(weights @ weights / weights.sum())
    # The crashes that have not shown up yet are the heavy ones, which the sample cannot tell.
    heavy = max(typical, float(np.mean(known.get("heavy_weight", 0.0))))
    down, up = (_MISLED * heavy,) * 2 if misled else (typical, heavy)
    surprise = (down / tests, up / tests)
    values = mean_interval(adjusted, records.count / tests, records.count, surprise, known_error, confidence)
    return Estimate(
        *clip_to_rates(values, known),
        adjusted=adjusted,
        surprise=surprise,
        known_error=known_error,
        settled=tests >= FEWEST_TESTS and len(weights) >= FEWEST_CRASHES,
    )
