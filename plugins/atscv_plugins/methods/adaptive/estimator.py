"""The mean of terms whose control variate was learnt from earlier batches only."""

import math
from dataclasses import replace

import numpy as np

from atscv_framework.plugin import (
    REPLICATES,
    Estimate,
    Floats,
    Known,
    Records,
    clip_to_rates,
    mean_interval,
    no_crash_seen,
    student_quantile,
)

from ..weighted_mean import nade
from .learner import faults_may_be_new

_FEWEST_TESTS = 12  # before a run may stop: fewer would trust the prior, more would waste tests on easy AVs
_LATELY = 48  # tests
_DISPROOF = 20  # by Markov's inequality, the plain weighted mean is so many times the rate in at most 1 run of 20


def _certain_bounds(records: Records) -> tuple[float, float]:
    """In a finite table, the rate is at least that of the cases that have crashed, and at most that plus the rest."""
    if "untested" not in records.plan.extras:
        return 0.0, 1.0
    least = min(float(records.plan.extras["case_probability"] @ records.crashed), 1.0)
    return least, min(least + float(records.plan.extras["untested"][-1]), 1.0)


def _pool_doubt(records: Records, shares: Floats) -> Floats:
    """For each test, the error of its pool's mean that the prediction does not show."""
    extras = records.plan.extras
    if "pool_scenes" not in extras:
        return np.asarray(extras.get("pool_doubt", 0.0), float)
    # The AV's own crashes hang on the scene. However often a pool is tested, it has too many or too few such scenes.
    own = min(float(shares @ (records.weighted * (records.outcomes.manoeuvre < 0))), 1.0)
    return np.asarray(np.sqrt(own * (1 - own) / extras["pool_scenes"]), float)


def adaptive_estimate(records: Records, known: Known, confidence: float) -> Estimate:
    """The weighted mean of `mu_c + W (crash - c)`, with c the crash probability predicted before each batch."""
    extras = records.plan.extras
    if "pool" not in extras:
        return nade(records, known, confidence)
    least, most = _certain_bounds(records)
    if records.exhausted:
        return Estimate(least, least, least, adjusted=np.full(len(records), least), surprise=(0.0, 0.0))
    unseen = no_crash_seen(len(records), 1 / float(np.mean(1 / extras["largest_weight"])), known, confidence)
    if not records.crashed.any():
        return replace(unseen, high=min(unseen.high, most))
    if "controls" in extras:  # on the road, c is spread over the scene and the decisions
        terms = extras["prediction_mean"] + records.weighted - extras["scene_control"] - extras["controls"][:, 0]
    else:
        terms = extras["prediction_mean"] + records.plan.weight * (records.crashed - extras["prediction"])
    shares = extras["emphasis"] / extras["emphasis"].sum()
    squares = shares**2
    surprise = (float(squares @ extras["surprise_down"]), float(squares @ extras["surprise_up"]))
    pool, variance = np.unique(extras["pool"], return_inverse=True)[1], float(squares @ extras["expected_variance"])
    learning = "learning" in extras and bool(extras["learning"][-1])
    settled = len(records) >= _FEWEST_TESTS and not learning
    # The tests before a narrow fault was found have most likely missed it.
    late = (
        max(float(extras["suspected"][-1] - shares @ extras["suspected"]), 0.0) if faults_may_be_new(records) else 0.0
    )

    if "learning" in extras:  # and so have those before a region was found that is now predicted
        lately = float(extras["prediction_mean"][-_LATELY:].mean())
        late += max(lately - max(float(shares @ extras["prediction_mean"]), float(shares @ terms)), 0.0)

    def of_the_pools(name: str) -> float:
        """Tests from one pool share its error; those of different pools are independent."""
        error = np.hypot(extras[name], _pool_doubt(records, shares) if name != "unavoidable_error" else 0.0)
        return math.hypot(*np.bincount(pool, shares * error))

    def interval(terms: Floats, error: str) -> tuple[float, float, float]:
        mean, low, high = mean_interval(
            terms, shares, records.count, surprise, of_the_pools(error), confidence, variance
        )
        return clip_to_rates((mean, low, high + late), known)

    parts = None
    if "unavoidable_mean" in extras:  # no AV differs there, so the pool alone gives that rate
        sure = float(shares @ extras["unavoidable_mean"])
        half = student_quantile(confidence, REPLICATES - 1) * of_the_pools("unavoidable_error")
        rest = Estimate(*interval(terms - extras["unavoidable_mean"], "avoidable_error"), settled=settled)
        parts = rest, Estimate(sure, max(sure - half, 0.0), sure + half)
    clustered = extras.get("cluster_error")
    estimate, low, high = (min(max(value, least), most) for value in interval(terms, "pool_error"))
    if low == high and least < most:  # the interval lies outside what is certain
        low, high = least, most
    if learning:  # the model may not have found the main region yet
        low, high = least, min(max(high, float(records.weighted.mean())) + unseen.high, most)
    elif "learning" in extras and (plain := float(records.weighted.mean())) > _DISPROOF * high:
        high = min(plain, most)  # such as a common case that crashed while the tests only taught
    return Estimate(
        estimate,
        low,
        high,
        adjusted=terms,
        shares=shares,
        surprise=surprise,
        known_error=of_the_pools("pool_error"),
        settled=settled,
        parts=parts,
        unforeseen=None if clustered is None else (terms - extras["prediction_mean"], float(shares @ clustered)),
    )
