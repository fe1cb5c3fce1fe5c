"""The prior of the Gaussian process: how alike two cases are, given their features in standard deviations.

It is the sum of a smooth part with a length for each feature, a plane, and a shift in each tail of each feature. The
shifts let a few tests show a fault that begins only at the extreme of one parameter.
"""

from typing import NamedTuple

import numpy as np

from atscv_framework.plugin import Floats

_KNOTS, _RAMP = np.arange(1.5, 4.6, 0.5), 0.5  # in standard deviations: where a tail's shift can grow, and how fast
_OFFSET = 4.0  # the variance of the overall level

# The logs of the settings, each as (first, least, most).
_RELEVANCE = (-3.5, -11.0, 1.0)  # a feature's inverse length, squared
_TAIL = (-7.0, -10.0, 2.0)  # the variance of each step of a tail's shift
_VARIANCES = ((0.0, -4.0, 4.0), (1.0, -3.0, 4.0), (-4.0, -9.0, 1.0))  # of the smooth part, the plane and the noise
_NO_SHIFT = -7.5  # a tail below this is left out, which saves most of the time
_AGAINST_RELEVANCE, _AGAINST_TAILS = 1.0, 3.0  # penalties on their roots, so that idle features drop out


def ramps(tails: Floats) -> Floats:
    """From how far cases lie in some tails, how much of each step they have passed; (cases, tails * steps)."""
    return np.asarray(
        np.clip((tails[..., None] - _KNOTS) / _RAMP, 0, 1).reshape(len(tails), tails.shape[1] * len(_KNOTS))
    )


class Points(NamedTuple):
    """Cases as one kernel sees them."""

    near: Floats
    """Scaled by the lengths, and extended so that one product gives squared distances."""
    linear: Floats
    """Those whose product is the rest of the kernel."""

    def narrow(self) -> "Points":
        """In single precision, which is enough to predict."""
        return Points(self.near.astype(np.float32), self.linear.astype(np.float32))


class Kernel:
    def __init__(self, settings: Floats) -> None:
        self.settings, values, features = settings, np.exp(settings), len(settings) // 3 - 1
        self._relevance, self._tails = values[:features], values[features:-3]
        self._smooth, self._plane, self.noise = map(float, values[-3:])
        self._shifted = np.flatnonzero(settings[features:-3] > _NO_SHIFT)

    @staticmethod
    def ranges(features: int) -> Floats:
        """The first, the least and the most settings; (3, settings)."""
        return np.array([_RELEVANCE] * features + [_TAIL] * (2 * features) + [*_VARIANCES]).T

    def points(self, features: Floats) -> Points:
        scaled, ones = features * np.sqrt(self._relevance), np.ones(len(features))
        side, feature = np.divmod(self._shifted, features.shape[1])
        shifts = ramps(features[:, feature] * (1 - 2 * side)) * np.repeat(
            np.sqrt(self._tails[self._shifted]), len(_KNOTS)
        )
        return Points(
            np.column_stack([scaled, np.einsum("ij,ij->i", scaled, scaled), ones]),
            np.column_stack([np.sqrt(self._plane) * scaled, shifts, np.sqrt(_OFFSET) * ones]),
        )

    def between(self, some: Points, others: Points) -> tuple[Floats, Floats]:
        """The covariances without the noise, and the factor of the smooth part that decays."""
        distance = some.near @ np.column_stack([-2 * others.near[:, :-2], others.near[:, :-3:-1]]).T
        np.sqrt(np.abs(distance, out=distance), out=distance)
        decay = float(np.log(self._smooth)) - distance
        np.exp(decay, out=decay)
        distance *= decay
        distance += decay  # Matérn's kernel of order 3/2, which allows for kinks
        distance += some.linear @ others.linear.T
        return distance, decay

    def variance(self, points: Points) -> Floats:
        return np.asarray(self._smooth + self.noise + np.einsum("ij,ij->i", points.linear, points.linear))

    def slopes(self, features: Floats, steps: Floats, covariance: Floats, decay: Floats, pull: Floats) -> Floats:
        """Twice those of the log posterior in each setting.

        `steps` are the `ramps` of all tails, and `pull` is twice the likelihood's slope in each covariance.
        """

        def pulled(matrix: Floats, columns: Floats) -> Floats:
            return np.asarray(np.einsum("ij,ij->j", columns, matrix @ columns))

        damped = pull * decay
        along = self._relevance * pulled(pull, features) * self._plane
        across = self._relevance * (pulled(damped, features) - damped.sum(axis=1) @ features**2)
        shifts = self._tails * pulled(pull, steps).reshape(len(self._tails), len(_KNOTS)).sum(axis=1)
        smooth = np.vdot(pull, covariance) - along.sum() - shifts[self._shifted].sum() - _OFFSET * pull.sum()
        variances = np.array([smooth, along.sum(), self.noise * np.trace(pull)])
        return np.concatenate(
            [
                along + across - _AGAINST_RELEVANCE * np.sqrt(self._relevance),
                shifts - _AGAINST_TAILS * np.sqrt(self._tails),
                variances - (self.settings[-3:] - [first for first, _, _ in _VARIANCES]) / 2,
            ]
        )
