"""What the tests so far say about the AV: for any scene, the probability of a crash.

It is a Gaussian process classifier in Laplace's approximation. Its prior knows the danger of a scene for three
idealised drivers, and a local term learns where the AV is like none. It reads verdicts alone, so an AV that always
leaves little room does not mislead it. A poor fit costs tests, never bias.
"""

import numpy as np

from atscv_framework.plugin import Bools, Floats, Hazard

from ..belief import Forecast

_DRIVERS = ((0.2, 8.0, 0.0), (0.5, 5.0, 0.5), (1.2, 3.5, 1.0))  # delay, brake and heed, as in `Hazard.danger`
_MILDEST, _WORST = -3.0, 1.2  # logs of the danger, beyond which it makes no difference
# In log odds. The prior's slope in the middle driver's log danger, and how far the AV may differ: in each danger, in
# each other feature, overall, and locally. More follows an odd AV sooner, and an ordinary one later.
_SLOPE, _BY_DANGER, _BY_OTHERS, _OVERALL, _LOCAL = 12.0, 10.0, 4.0, 8.0, 6.0
_WIDTH = 0.8  # of the local term, in features
_REMEMBERED = 320  # tests: the latest, of which the crashes are kept longer
_NEWTON_STEPS, _TOLD = 25, 0.002
_BOLDNESS = 20.0  # by which the posterior variance is divided: the approximation overstates it where verdicts are sharp
_NEGLIGIBLE = 0.02  # a smaller crash probability is taken for none, since such scenes are so many
_UNLIKELY = 0.25
_ERRATIC = 0.05  # a crash that was fitted less than this shows an erratic AV


def features(hazard: Hazard, length: float) -> Floats:
    """Of shape (scenes, features), each about 1 for a difference that matters. The three dangers come first."""
    dangers = [np.clip(np.log(hazard.danger(length, *driver)), _MILDEST, _WORST) for driver in _DRIVERS]
    others = [hazard.closing_speed / 8, hazard.av_speed / 15, hazard.deceleration / 4, np.log1p(hazard.wait)]
    return np.column_stack([*dangers, *others, np.log1p(np.maximum(hazard.gap, 0.0)) / 1.5])


def _sigmoid(values: Floats) -> Floats:
    return 0.5 + 0.5 * np.tanh(values / 2)


class Belief:
    def __init__(self, tested: Floats, crashed: Bools) -> None:
        kept = np.sort(np.argsort(-np.arange(len(crashed)) - _REMEMBERED * crashed, kind="stable")[:_REMEMBERED])
        self._tested, crashed = tested[kept], crashed[kept]
        self._centre = self._tested.mean(axis=0) if len(kept) else np.zeros(tested.shape[1])
        self._centre[: len(_DRIVERS)] = 0.0
        self._scales = np.where(np.arange(tested.shape[1]) < len(_DRIVERS), _BY_DANGER, _BY_OTHERS)
        kernel, prior = self._kernel(self._tested), _SLOPE * self._tested[:, 1]
        self._pull = np.zeros(len(kept))

        def merit(pull: Floats) -> float:
            shift = kernel @ pull
            return float(-np.logaddexp(0, (1 - 2 * crashed) * (prior + shift)).sum() - pull @ shift / 2)

        for _ in range(_NEWTON_STEPS):
            shift = kernel @ self._pull
            fitted = _sigmoid(prior + shift)
            weights = fitted * (1 - fitted)
            step = np.linalg.solve(np.eye(len(kept)) + weights[:, None] * kernel, weights * shift + crashed - fitted)
            step, before = step - self._pull, merit(self._pull)
            while merit(self._pull + step) < before - 1e-9:
                step /= 2
            self._pull = self._pull + step
            if merit(self._pull) - before < 1e-3:
                break
        # A test that is fitted with certainty has told nothing to this approximation, although it did rule much out.
        roots = np.sqrt(np.maximum(weights, _TOLD))
        self._gain = np.linalg.solve(
            np.linalg.cholesky(np.eye(len(kept)) + roots[:, None] * kernel * roots), np.diag(roots)
        )
        self._erratic = bool((fitted[crashed] < _ERRATIC).any())

    def _kernel(self, points: Floats) -> Floats:
        linear = ((points - self._centre) * self._scales**2) @ (self._tested - self._centre).T
        squares = (points**2).sum(axis=1)[:, None] + (self._tested**2).sum(axis=1) - 2 * points @ self._tested.T
        return np.asarray(_OVERALL**2 + linear + _LOCAL**2 * np.exp(squares / (-2 * _WIDTH**2)))

    def surprised_by(self, points: Floats) -> Bools:
        """Whether a crash there is unlike the tests around it."""
        return np.asarray(self.forecast(points).crash < _UNLIKELY)

    def forecast(self, points: Floats) -> Forecast:
        between = self._kernel(points)
        own = _OVERALL**2 + _LOCAL**2 + (((points - self._centre) * self._scales) ** 2).sum(axis=1)
        # Before any test, the prior's few hopeless drivers would pull all tests to the common, mild scenes.
        variance = np.maximum(own - ((between @ self._gain.T) ** 2).sum(axis=1), 0.0) * bool(len(self._pull))
        odds = (_SLOPE * points[:, 1] + between @ self._pull) / np.sqrt(1 + np.pi / 8 * variance / _BOLDNESS)
        crash = np.clip((_sigmoid(odds) - _NEGLIGIBLE) / (1 - 2 * _NEGLIGIBLE), 0.0, 1.0)
        return Forecast(crash, crash * (1 - crash), odds, self._erratic)
