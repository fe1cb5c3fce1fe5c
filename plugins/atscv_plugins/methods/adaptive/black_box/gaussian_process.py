"""A Gaussian process that learns from values, and from cases of which only the sign is known.

Expectation propagation (Rasmussen and Williams 2006, section 3.6) turns each sign into a noisy value. A fit goes on
from the last one, so that a few steps suffice. scikit-learn's takes either values or signs, has no prediction of a
test by the others, and is slower: `python -m benchmarks black-box-speed` measures by how much.
"""

from dataclasses import dataclass

import numpy as np

from atscv_framework.plugin import Bools, Floats, Ints

from .kernel import Kernel, Points, ramps

_SILENT = 1e5  # the variance of a stand-in value that tells nothing
_DAMPING = 0.6
_FIRST_STEPS, _STEPS, _LATER_STEPS, _LATER = 16, 6, 4, 160  # of a fit, and the cases from which the last count holds
_STRIDE, _LONGER, _SHORTER, _LONGEST = 0.3, 1.4, 0.5, 1.0  # of the settings' logs, which follow the slope's sign alone
_HEED = 0.6  # the power of the uncertainty in a score. With 1, any unexplored case would rank before a close call
_AT_ONCE = 256  # cases predicted together: few enough to stay in the processor's cache


@dataclass(frozen=True)
class Evidence:
    test: Ints
    """Rising."""
    features: Floats
    sign: Floats
    value: Floats
    """NaN where only the sign is known."""
    noise: Floats
    """The variance of each value, beyond the noise that all share."""


class GaussianProcess:
    def __init__(self, evidence: Evidence, before: "GaussianProcess | None") -> None:
        self._tests, features, signs = evidence.test, evidence.features, np.isnan(evidence.value)
        first, least, most = Kernel.ranges(features.shape[1])
        self._kernel: Kernel = before._kernel if before else Kernel(first)
        self._values: Floats = np.where(signs, 0.0, evidence.value)
        self._noise: Floats = np.where(signs, _SILENT, evidence.noise)
        if before:
            _, here, there = np.intersect1d(self._tests, before._tests, assume_unique=True, return_indices=True)
            here, there = here[signs[here]], there[signs[here]]
            self._values[here], self._noise[here] = before._values[there], before._noise[there]
        stride, last, tails = (
            np.full(len(first), _STRIDE),
            np.zeros(len(first)),
            ramps(np.hstack([features, -features])),
        )
        steps = _FIRST_STEPS if before is None else _STEPS if len(signs) < _LATER else _LATER_STEPS
        covariance, decay = self._covariance(features)
        for step in range(steps):
            pull = self._solve(covariance)
            self._propagate(signs, evidence.sign[signs])
            if 0 < step < steps - 1:  # the first takes in the new signs, and the last fits them to the final settings
                way = np.sign(self._kernel.slopes(features, tails, covariance, decay, pull))
                stride *= np.select([way * last > 0, way * last < 0], [_LONGER, _SHORTER], 1.0)
                settings = self._kernel.settings + way * np.minimum(stride, _LONGEST)
                self._kernel, last = Kernel(np.clip(settings, least, most)), way
                covariance, decay = self._covariance(features)
        self._solve(covariance)
        self._usual = float(np.median(self._left_out[1]))

    def _covariance(self, features: Floats) -> tuple[Floats, Floats]:
        self._points = self._kernel.points(features)
        return self._kernel.between(self._points, self._points)

    def _solve(self, covariance: Floats) -> Floats:
        """Note what the other cases predict for each. Returns twice the likelihood's slope in each covariance."""
        from scipy.linalg import lapack

        noisy = covariance.copy()
        noisy.flat[:: len(noisy) + 1] += self._noise + self._kernel.noise
        factor = lapack.dpotrf(noisy.T, lower=True, overwrite_a=True)[0]
        self._root = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
        inverse = self._root.T @ self._root
        weights, precision = inverse @ self._values, np.diag(inverse)
        variance = np.maximum(1 / precision - self._noise, self._kernel.noise)
        self._left_out = self._values - weights / precision, np.sqrt(variance)
        return np.asarray(np.outer(weights, weights) - inverse)

    def _propagate(self, rows: Bools, sign: Floats) -> None:
        """Move each stand-in value towards the one that has the same effect as its sign."""
        from scipy import special

        mean, deviation = (part[rows] for part in self._left_out)
        z = np.clip(sign * mean / deviation, -30.0, 30.0)
        hazard = np.exp(-(z**2) / 2 - special.log_ndtr(z)) / np.sqrt(2 * np.pi)
        shrink = np.minimum(hazard * (hazard + z), 0.999)
        new = _DAMPING * np.maximum(shrink / (1 - shrink) / deviation**2, 1 / _SILENT)
        old = (1 - _DAMPING) / self._noise[rows]
        self._values[rows] = (new * (mean + sign * deviation / (hazard + z)) + old * self._values[rows]) / (new + old)
        self._noise[rows] = 1 / (new + old)

    def _score(self, mean: Floats, deviation: Floats) -> Floats:
        return np.asarray(mean / self._usual * (self._usual / deviation) ** _HEED)

    def predict(self, features: Floats) -> Floats:
        """How sure it is of a value above 0 in each case, in about standard deviations."""
        from scipy.linalg import blas

        points, own = self._kernel.points(features).narrow(), self._points.narrow()
        root, whitened = np.asfortranarray(self._root, np.float32), (self._root @ self._values).astype(np.float32)
        mean, variance = np.empty(len(features)), self._kernel.variance(points).astype(float)
        for start in range(0, len(features), _AT_ONCE):
            rows = slice(start, start + _AT_ONCE)
            between = self._kernel.between(Points(points.near[rows], points.linear[rows]), own)[0]
            told = blas.strmm(1.0, root, between.T, lower=True, overwrite_b=True)
            mean[rows] = whitened @ told
            variance[rows] -= np.einsum("ij,ij->j", told, told)
        return self._score(mean, np.sqrt(np.maximum(variance, self._kernel.noise)))

    def left_out(self, features: Floats) -> Floats:
        """`predict` for all tests, each by the others."""
        found, others = np.empty(len(features)), np.setdiff1d(np.arange(len(features)), self._tests)
        found[self._tests], found[others] = self._score(*self._left_out), self.predict(features[others])
        return found
