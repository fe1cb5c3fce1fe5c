"""A rate per test as a rate per distance."""

import math

import numpy as np

from ..base.columns import Floats, Ints
from .intervals import normal_quantile


def per_km(
    values: tuple[float, float, float],
    metres: Floats,
    weight: Floats,
    count: Ints,
    confidence: float,
    cluster: Ints | None = None,
) -> tuple[float, float, float] | None:
    """An estimate and its interval over the natural mean of the tests' `metres`, whose own error widens it."""
    shares = weight * count / (weight @ count)
    if not (mean := float(shares @ metres)) > 0:
        return None
    variance = float(shares**2 / count @ (metres / mean - 1) ** 2)
    if cluster is not None:
        variance = max(variance, float((np.bincount(cluster, shares * (metres / mean - 1)) ** 2).sum()))
    error = normal_quantile(confidence) * math.sqrt(variance)
    estimate, low, high = (np.array(values) / (mean / 1000)).tolist()
    down, up = (math.hypot(side, error * estimate) for side in (estimate - low, high - estimate))
    return estimate, max(estimate - down, 0.0), estimate + up
