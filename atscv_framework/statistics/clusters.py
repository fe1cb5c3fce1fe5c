"""Tests that share a cluster, such as a warm-up of the traffic, share its luck."""

import math
from dataclasses import replace

import numpy as np

from ..base.columns import Floats, Ints
from .estimate import Estimate
from .intervals import student_quantile


def cluster_variance(parts: Floats, cluster: Ints) -> float:
    """The variance that the choice of the clusters adds to the sum of `parts`, beyond that of independent tests.

    It is the scatter of the clusters' sums, less what independent tests would scatter.
    """
    apart, spread = parts - parts.mean(), 1 - float(((np.bincount(cluster) / len(parts)) ** 2).sum())
    return max(float((np.bincount(cluster, apart) ** 2).sum()) / max(spread, 1e-9) - float(apart @ apart), 0.0)


def widen_for_clusters(estimate: Estimate, weighted: Floats, cluster: Ints, confidence: float) -> Estimate:
    """The interval widened by the clusters' own error."""
    assert estimate.shares is not None
    results, foreseen = estimate.unforeseen or (weighted, 0.0)
    error = foreseen + math.sqrt(cluster_variance(estimate.shares * results, cluster))  # they may err together
    value, spread = estimate.estimate, student_quantile(confidence, len(np.unique(cluster)) - 1) * error
    low, high = value - math.hypot(value - estimate.low, spread), value + math.hypot(estimate.high - value, spread)
    known_error = math.hypot(estimate.known_error, error)
    return replace(estimate, low=max(low, 0.0), high=min(high, 1.0), known_error=known_error)
