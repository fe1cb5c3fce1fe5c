"""A Gaussian kernel density estimate whose draws stay within physical bounds."""

from collections.abc import Callable, Iterator

import numpy as np

from ..base.columns import Floats
from .limits import Range


def kernel_factor(rows: Floats, weights: Floats, bandwidth: float) -> Floats:
    """The Cholesky factor of the kernel's covariance: the data's, scaled by Scott's rule.

    The full covariance matters. The two speeds are strongly correlated, and independent kernels would invent
    closing speeds that the data does not have.
    """
    dimension = rows.shape[1]
    scott = float(weights @ weights) ** (1 / (dimension + 4))
    covariance = np.atleast_2d(np.cov(rows.T, aweights=weights)) * (scott * bandwidth) ** 2
    jitter = 1e-12 * (np.trace(covariance) + 1e-6)  # a constant column has no spread, and stays constant
    return np.asarray(np.linalg.cholesky(covariance + jitter * np.eye(dimension)), float)


def smoothed(centres: Floats, factor: Floats, points: Floats, bounds: Callable[[int], Range]) -> Iterator[Floats]:
    """Yield the variables in turn, each from its kernel given the ones before, cut off at its `bounds`.

    Every row keeps its probability: what its kernel would put out of bounds is spread within them.
    """
    from scipy import special

    noise = np.empty_like(centres)
    for axis in range(centres.shape[1]):
        mean, spread = centres[:, axis] + noise[:, :axis] @ factor[axis, :axis], factor[axis, axis]
        low, high = bounds(axis)
        first, last = special.ndtr((low - mean) / spread), special.ndtr((high - mean) / spread)
        noise[:, axis] = np.clip(special.ndtri(first + (last - first) * points[:, axis]), -8, 8)
        yield np.clip(mean + spread * noise[:, axis], low, high)
