"""From the model's scores to probabilities of a crash.

A Gaussian process is too unsure of common cases, which are thousands of times as many as the crashes. So a case is also
judged by its depth: the natural probability of all that scores higher, over that of the predicted crashes.
"""

import numpy as np

from atscv_framework.plugin import Bools, Floats

from ..scripted.classifier import sigmoid
from .crash_model import logistic_fit
from .mixture import rarity

# The log odds of a crash are linear in the score, the log of the depth and 1. Their prior, its precision, and floors.
_PRIOR, _PRECISION, _LEAST = np.array([0.3, 4.0, 0.0]), np.array([8.0, 0.03, 3.0]), np.array([0.0, 2.0, -np.inf])
_BEND = 0.25  # times the squared log of the depth, off the log odds: without it the deep cases would get most tests
_FITTED_WITHIN = 2.0  # logs of the depth. A crash beyond is another region, and says little about the boundary
_LATEST = 200  # tests


class Ranking:
    def __init__(self, score: Floats, mass: Floats, least: float, fewest: int) -> None:
        """The predicted crashes are taken to hold the probability `least`, and the `fewest` highest members."""
        order = np.argsort(-score)
        self._falling, self._rarity = -score[order], np.maximum(rarity(score, mass)[order], 1e-300)
        predicted = float(mass[score > 0].sum())
        self.rate = max(predicted, least, float(self._rarity[min(fewest, len(mass)) - 1]))
        self._believed = self.rate == predicted

    def depth(self, score: Floats) -> Floats:
        return np.asarray(np.interp(-score, self._falling, self._rarity) / self.rate)

    def chance(self, score: Floats, tested: Floats, crashed: Bools) -> Floats:
        """The probability of a crash at each score, by how the tests fell. `tested` are their scores by the others."""

        def inputs(scores: Floats, within: float) -> Floats:
            logs = np.clip(np.log(self.depth(scores)), -2 * _FITTED_WITHIN, None)
            return np.column_stack([scores * self._believed, -np.clip(logs, -within, within), np.ones(len(scores))])

        fit = logistic_fit(inputs(tested[-_LATEST:], _FITTED_WITHIN), crashed[-_LATEST:], _PRIOR, _PRECISION)
        at = inputs(score, np.inf)
        return sigmoid(at @ np.maximum(fit, _LEAST) - _BEND * np.minimum(at[:, 1], 0.0) ** 2)
