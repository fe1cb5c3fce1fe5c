"""Evenly spread points in the unit cube, for means that must be known precisely."""

import numpy as np

from .columns import Floats, Ints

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


def derived_uniform(seed: Floats, index: Ints) -> Floats:
    """Further uniform numbers that depend on a random number and an index alone, by SplitMix64's mixing function."""
    bits = seed.view(np.uint64) + (index + 1).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return np.asarray(((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) / 2.0**53)
