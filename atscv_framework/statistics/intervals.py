"""Confidence intervals, as pure functions. scipy loads late, since workers never need it."""

import math
from statistics import NormalDist

import numpy as np

from ..base.columns import Floats, Ints
from .estimate import CEILING, Estimate, Known


def normal_quantile(confidence: float) -> float:
    """The paper's `z_gamma`: the half-width, in standard errors, of a two-sided normal interval."""
    return NormalDist().inv_cdf((1 + confidence) / 2)


def student_quantile(confidence: float, degrees_of_freedom: float) -> float:
    from scipy import special

    return float(special.stdtrit(max(degrees_of_freedom, 1.0), (1 + confidence) / 2))


def clopper_pearson(events: float, trials: float, confidence: float) -> tuple[float, float]:
    """The exact two-sided interval of a binomial probability."""
    from scipy import special

    tail = (1 - confidence) / 2
    low = special.betaincinv(events, trials - events + 1, tail) if events else 0.0
    high = special.betaincinv(events + 1, trials - events, 1 - tail) if events < trials else 1.0
    return float(low), float(high)


def monte_carlo_tests(rate: float, rhw: float, confidence: float) -> float:
    """The tests that plain Monte Carlo needs for a relative half-width."""
    return normal_quantile(confidence) ** 2 * (1 - rate) / (rate * rhw**2)


def replicate_error(replicates: Floats) -> float:
    """The standard error of the mean of independent replicates."""
    return float(replicates.std(ddof=1) / math.sqrt(len(replicates))) if len(replicates) > 1 else 0.0


def rate_ceiling(known: Known) -> float:
    """A bound on any crash rate: the known `CEILING`, with a wide margin for its numerical error."""
    probability = known.get(CEILING, np.ones(1))
    return min(1.0, float(probability.mean()) + 5 * replicate_error(probability))


def no_crash_seen(tests: int, largest_weight: float, known: Known, confidence: float) -> Estimate:
    """The upper bound after tests without a crash, however heavy the crashes that they missed."""
    high = min(largest_weight * clopper_pearson(0, tests, confidence)[1], rate_ceiling(known))
    return Estimate(0.0, 0.0, high, surprise=(0.0, high / -math.log((1 - confidence) / 2)))


def margin(deviation: float, surprise: float, confidence: float) -> float:
    """One side of an interval that allows for surprises that the tests have not shown yet.

    `deviation` is the half-width from the observed variance, and `surprise` what one unforeseen result would
    add. Were the truth h away, the missing surprises would add variance in proportion to h, so h solves
    `h² = deviation² + k surprise h`. With no variance seen, h is k surprises: the Poisson bound for none seen.
    """
    half = -math.log(1 - confidence) * surprise / 2
    return half + math.hypot(half, deviation)


def mean_interval(
    adjusted: Floats,
    shares: Floats,
    counts: Ints,
    surprise: tuple[float, float],
    known_error: float,
    confidence: float,
    least_variance: float = 0.0,
) -> tuple[float, float, float]:
    """The weighted mean of terms that are each unbiased, and the two ends of its interval.

    `shares` sum to 1, and a row stands for `counts` equal tests. The ends are not clipped.
    """
    mean = float(shares @ adjusted)
    squares = shares**2 / counts
    effective = 1 / float(squares.sum())
    if effective < 1.5:
        return mean, -math.inf, math.inf
    variance = float(squares @ (adjusted - mean) ** 2) * effective / (effective - 1)
    deviation = student_quantile(confidence, effective - 1) * math.sqrt(max(variance, least_variance) + known_error**2)
    down, up = (margin(deviation, side, confidence) for side in surprise)
    return mean, mean - down, mean + up


def clip_to_rates(values: tuple[float, float, float], known: Known) -> tuple[float, float, float]:
    """An estimate and its interval, within what a rate can be. The estimate is clipped to [0, 1] only."""
    estimate, low, high = values
    if math.isinf(high) or high <= 0:
        high = max(rate_ceiling(known), estimate)
    clipped = np.clip([estimate, low, high], 0.0, 1.0)
    return float(clipped[0]), float(clipped[1]), float(clipped[2])
