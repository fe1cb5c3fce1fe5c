"""Kernel regression of a prediction's errors, for AVs that resemble no idealised driver."""

import numpy as np
from numpy.typing import NDArray

from atscv_framework.plugin import Bools, Floats

# Weights of the features danger, gap, closing speed and speed. A fault often depends on one of them alone.
_METRICS = np.array([[1, 1, 1, 1], [0.15, 2, 0.15, 0.1], [0.5, 0.1, 2, 0.1], [1.5, 0.1, 0.1, 2]], np.float32)
_METRIC_PENALTY = 0.1  # squared errors by which another metric must beat the first; less follows noise
_WIDTHS = (0.1, 0.2, 0.45, 1.0)  # narrow ones find small faults, wide ones need fewer tests
_WIDTH_PENALTIES = (0.3, 0.0, 0.2, 0.4)  # likewise, against the second
_PRIOR_TESTS = 0.3  # of no error, near every point: more distrusts a lone surprise, and learns it later
_MOST_JUDGED = 120  # the latest tests that choose metric and width: more choose better, and take longer
_SCATTER, _DISTRUST = 0.5, 0.03  # the doubt from local errors that scatter, and from any; more retests those places
_CLOSING_SCALE = 6.0  # m/s; more makes the closing speed matter less
_SURPRISE = 0.6  # on the road, an error above this brings the correction in, which is flexible but noisy
MOST_THREAT = 1.5  # the log of a danger beyond which all are alike

Singles = NDArray[np.float32]


class LocalCorrection:
    """The metric and the kernel's width are those that best predict each test from the others."""

    def __init__(self, features: Floats, errors: Floats) -> None:
        self._features, self._errors = features.astype(np.float32), errors.astype(np.float32)
        judged = np.arange(len(errors))[-_MOST_JUDGED:]
        losses = np.empty((len(_METRICS), len(_WIDTHS)))
        for row, metric in enumerate(_METRICS):
            distances = _squared_distances(self._features[judged] * metric, self._features * metric)
            distances[np.arange(len(judged)), judged] = np.inf
            for column, width in enumerate(_WIDTHS):
                misses = errors[judged] - _local_means(distances, width, self._errors[:, None])[:, 0]
                losses[row, column] = misses @ misses + _WIDTH_PENALTIES[column] + _METRIC_PENALTY * (row > 0)
        best = np.unravel_index(losses.argmin(), losses.shape)
        self._metric, self._width = _METRICS[best[0]], _WIDTHS[best[1]]

    def applied(self, crash: Floats, features: Floats, where: Bools | bool = True) -> tuple[Floats, Floats]:
        """The corrected probability of a crash, and its doubt."""
        distances = _squared_distances(features.astype(np.float32) * self._metric, self._features * self._metric)
        means = _local_means(distances, self._width, np.column_stack([self._errors, self._errors**2]))
        shift, spread = np.where(where, means.T, 0.0)
        crash = np.clip(crash + shift, 0.0, 1.0)
        return crash, np.maximum(crash * (1 - crash), _SCATTER * (spread - shift**2) + _DISTRUST * spread)


def features(threat: Floats, gap: Floats, closing: Floats, speed: Floats | None = None) -> Floats:
    others = [np.log1p(np.maximum(gap, 0.0)), closing / _CLOSING_SCALE, 0 * gap if speed is None else speed]
    return np.column_stack([threat, *others])


def corrected(crash: Floats, cells: Floats, tested: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """The probability of a crash in cells with these features, and its doubt, given the errors in the tests."""
    if np.abs(errors).max() > _SURPRISE:
        return LocalCorrection(tested, errors).applied(crash, cells)
    return crash, crash * (1 - crash)


def _squared_distances(points: Singles, others: Singles) -> Singles:
    left = np.column_stack([points, (points**2).sum(axis=1), np.ones(len(points), np.float32)])
    right = np.column_stack([-2 * others, np.ones(len(others), np.float32), (others**2).sum(axis=1)])
    return left @ right.T


def _local_means(squared_distances: Singles, width: float, values: Singles) -> Floats:
    """Drawn towards 0 where few tests are near. The kernel is bell-shaped, and ends at three widths."""
    kernel = squared_distances * np.float32(-1 / (9 * width**2))
    kernel += 1
    np.maximum(kernel, 0, out=kernel)
    kernel *= kernel
    kernel *= kernel
    sums = (kernel @ np.column_stack([values, np.ones(len(values), np.float32)])).astype(float)
    return np.asarray(sums[:, :-1] / (sums[:, -1:] + _PRIOR_TESTS), float)
