"""A betting confidence sequence (Waudby-Smith and Ramdas): valid for any AV, under any stopping rule."""

import math
from collections.abc import Callable

import numpy as np

from atscv_framework.plugin import Estimate, Floats, InputError, Known, Records

from ..weighted_mean import honours_counts

# Several gamblers share the capital. Each has a size of bet, and a limit as a fraction of the bet that could
# ruin it. Bold ones win when the predictions are right, timid ones when the terms are noisy.
_BETS = np.array([np.inf, np.inf, 0.45, 0.22, 0.1, 0.04, 0.015, 0.005])
_LIMITS = np.array([0.95, 0.7, 0.7, 0.7, 0.7, 0.7, 0.7, 0.7])
_CAPITAL = np.array([0.3, 0.2, 0.15, 0.12, 0.1, 0.07, 0.04, 0.02])
_LEARNING_TESTS = 30
_CENSUS_RISK = 0.05  # the part of 1 - confidence that goes to the probability of a cut-in


def lower_bound(terms: Floats, floors: Floats, counts: Floats, risk: float) -> float:
    """The mean, within [0, 1], up to which betting on a higher one has multiplied the capital by 1 / `risk`.

    Each term is at least its floor, which is at most 0 and was fixed before the term was drawn. At the true
    mean the capital is a martingale, so by Ville's inequality it ever gets that high with probability `risk`
    at most. It falls as the supposed mean rises, so bisection finds the bound.
    """
    above = np.maximum(terms - floors, 0.0)[:, None]

    def refuted(mean: float) -> bool:
        exposed = mean - floors[:, None]
        logs = counts @ np.log1p(np.minimum(_BETS, _LIMITS / exposed) * (above - exposed))
        return bool(np.logaddexp.reduce(logs + np.log(_CAPITAL)) >= -math.log(risk))

    # Bisect the log-odds, which resolves a bound close to 0 or to 1 alike.
    low, high = -32.0, 32.0
    if not refuted(_logistic(low)):
        return 0.0
    for _ in range(24):
        middle = (low + high) / 2
        low, high = (middle, high) if refuted(_logistic(middle)) else (low, middle)
    return _logistic(low)


def _logistic(x: float) -> float:
    return 1 / (1 + math.exp(-x))


def bernstein_bounds(size: float, mean: float, variance: float, risk: float) -> tuple[float, float]:
    """Maurer and Pontil's empirical bounds on the mean of values in [0, 1]. Each side fails with `risk` at most."""
    log = math.log(2 / risk)
    margin = math.sqrt(2 * variance * log / size) + 7 * log / (3 * (size - 1))
    return max(mean - margin, 0.0), min(mean + margin, 1.0)


def _cost(mean: float, variance: float, span: float, risk: float, least_rhw: float) -> Callable[[float], float]:
    """The n at which the half-width, about `span L / 2n + sqrt(2 variance L / n)`, reaches a target."""
    log = -math.log(risk * _CAPITAL.mean())

    def tests(rhw: float) -> float:
        half = (rhw - least_rhw) * mean
        if half <= 0:
            return math.inf
        root = math.sqrt(2 * variance * log)
        return ((root + math.sqrt(root**2 + 2 * half * span * log)) / (2 * half)) ** 2

    return tests


@honours_counts
def guaranteed_estimate(records: Records, known: Known, confidence: float) -> Estimate:
    """A confidence sequence on bounded terms. It holds for any AV, however the run is stopped."""
    extras, risk, counts = records.plan.extras, (1 - confidence) / 2, records.count.astype(float)
    if "term_low" in extras:
        size, scale, spread = known["cut_in_census"][0].tolist()
        scales = bernstein_bounds(size, scale, spread, risk * _CENSUS_RISK)
        risk *= 1 - _CENSUS_RISK
        terms = extras["conditional_weight"] * records.crashed + extras["control"]
        lows, highs, stakes = extras["term_low"], extras["term_high"], extras["stake"]
        # The estimate needs no bounds, so it takes the whole control variate and discounts the first tests.
        adjusted = extras["conditional_weight"] * records.crashed + extras["free_control"]
        shares = 1 / (1 + (_LEARNING_TESTS / (records.test + 1)) ** 4)
    elif (records.weight == 1).all() and records.plan.decisions is None:
        scale, scales, terms = 1.0, (1.0, 1.0), records.weighted
        lows, highs = np.zeros(len(terms)), np.ones(len(terms))
        adjusted, stakes, shares = terms, counts, counts
    else:
        raise InputError(
            "A guaranteed interval needs tests that were drawn for it, with bounded weights, or naturalistic "
            "ones. Run again with --interval guaranteed, and on the road with --method nde."
        )
    shares = shares / shares.sum()
    mean = float(shares @ adjusted)
    variance, span = float(shares @ (terms - mean) ** 2), float(highs[-1] - lows[-1])
    bets = _grouped(terms, lows, highs, stakes)
    low = lower_bound(bets[0], bets[1], bets[3], risk) * scales[0]
    high = (1 - lower_bound(1 - bets[0], 1 - bets[2], bets[3], risk)) * scales[1]
    low, high = min(low, high), max(low, high)
    seen = bool(records.crashed.any())
    estimate = min(max(mean * scale, low), high) if seen else 0.0
    least_rhw = (scales[1] - scales[0]) / (2 * scale)
    return Estimate(
        estimate,
        low if seen else 0.0,
        high,
        adjusted=adjusted * scale,
        shares=shares,
        anytime=True,
        cost=_cost(mean, variance, span, risk, least_rhw) if seen and mean > 0 else None,
    )


def _grouped(terms: Floats, lows: Floats, highs: Floats, stakes: Floats) -> Floats:
    """The four columns as rows. Naturalistic tests have two values only, however many they are."""
    if not lows.any() and np.isin(terms, (0, 1)).all() and (highs == 1).all():
        crashes = float(stakes @ terms)
        return np.array([[1, 0], [0, 0], [1, 1], [crashes, stakes.sum() - crashes]], float)
    return np.array([terms, lows, highs, stakes])
