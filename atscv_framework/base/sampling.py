"""Evenly spread points in the unit cube, for means that must be known precisely."""

import numpy as np

from .columns import Floats

REPLICATES = 8
"""Independent repeats of a known mean. Their spread gives its error."""


def spread_points(size: int, dimension: int, rng: np.random.Generator) -> Floats:
    """A randomly shifted Kronecker set: each point is uniform, and together they leave no large hole.

    It does the work of a Sobol set where importing `scipy.stats` would take longer than the whole run.
    """
    root = 2.0
    for _ in range(40):  # the generalised golden ratio of the axes after the first, which is a regular grid
        root = (1 + root) ** (1 / max(dimension, 2))
    strides = np.concatenate([[1 / size], root ** -np.arange(1.0, dimension)])
    return np.asarray((rng.random(dimension) + np.arange(size)[:, None] * strides) % 1.0, float)


def replicated_points(size: int, dimension: int, rng: np.random.Generator) -> Floats:
    """`REPLICATES` independent sets of `size` points, one after the other."""
    return np.concatenate([spread_points(size, dimension, rng) for _ in range(REPLICATES)])
