"""A Gaussian process classifier of scenes, in Laplace's approximation.

Its prior knows three idealised drivers, and a local term learns where the AV is like none.
"""

import numpy as np

from atscv_framework.plugin import Bools, Floats

DRIVERS = ((0.2, 8.0, 0.0), (0.5, 5.0, 0.5), (1.2, 3.5, 1.0))  # delay, brake and heed, as in `Hazard.need`
# In log odds. The prior's slope in the middle driver's feature, and how far the AV may differ: in each driver's, in
# each other feature, overall, and locally. More follows an odd AV sooner, and an ordinary one later.
_SLOPE, _BY_DRIVER, _BY_OTHERS, _OVERALL, _LOCAL = 12.0, 10.0, 4.0, 8.0, 6.0
_WIDTH = 0.8  # of the local term, in features
_NEWTON_STEPS, _TOLD = 25, 0.002
_BOLDNESS = 20.0  # by which the posterior variance is divided: the approximation overstates it where verdicts are sharp


def sigmoid(values: Floats) -> Floats:
    return 0.5 + 0.5 * np.tanh(values / 2)


class Classifier:
    """Features are about 1 for a difference that matters. The drivers' come first, and are positive for a yes."""

    def __init__(self, tested: Floats, yes: Bools) -> None:
        self._tested, count = tested, len(yes)
        self._centre = tested.mean(axis=0) if count else np.zeros(tested.shape[1])
        self._centre[: len(DRIVERS)] = 0.0
        self._scales = np.where(np.arange(tested.shape[1]) < len(DRIVERS), _BY_DRIVER, _BY_OTHERS)
        kernel, prior = self._kernel(tested), _SLOPE * tested[:, 1]
        self._pull = np.zeros(count)

        def merit(pull: Floats) -> float:
            shift = kernel @ pull
            return float(-np.logaddexp(0, (1 - 2 * yes) * (prior + shift)).sum() - pull @ shift / 2)

        for _ in range(_NEWTON_STEPS):
            shift = kernel @ self._pull
            self.fitted = sigmoid(prior + shift)
            weights = self.fitted * (1 - self.fitted)
            step = np.linalg.solve(np.eye(count) + weights[:, None] * kernel, weights * shift + yes - self.fitted)
            step, before = step - self._pull, merit(self._pull)
            while merit(self._pull + step) < before - 1e-9:
                step /= 2
            self._pull = self._pull + step
            if merit(self._pull) - before < 1e-3:
                break
        # A test that is fitted with certainty has told nothing to this approximation, although it did rule much out.
        roots = np.sqrt(np.maximum(weights, _TOLD))
        factor = np.linalg.cholesky(np.eye(count) + roots[:, None] * kernel * roots)
        self._gain = np.linalg.solve(factor, np.diag(roots))

    def _kernel(self, points: Floats) -> Floats:
        linear = ((points - self._centre) * self._scales**2) @ (self._tested - self._centre).T
        squares = (points**2).sum(axis=1)[:, None] + (self._tested**2).sum(axis=1) - 2 * points @ self._tested.T
        return np.asarray(_OVERALL**2 + linear + _LOCAL**2 * np.exp(squares / (-2 * _WIDTH**2)))

    def odds(self, points: Floats) -> Floats:
        """The log odds of a yes."""
        between = self._kernel(points)
        own = _OVERALL**2 + _LOCAL**2 + (((points - self._centre) * self._scales) ** 2).sum(axis=1)
        # Before any test, the prior's few hopeless drivers would pull all tests to the common, mild scenes.
        variance = np.maximum(own - ((between @ self._gain.T) ** 2).sum(axis=1), 0.0) * bool(len(self._pull))
        mean = _SLOPE * points[:, 1] + between @ self._pull
        return np.asarray(mean / np.sqrt(1 + np.pi / 8 * variance / _BOLDNESS))
