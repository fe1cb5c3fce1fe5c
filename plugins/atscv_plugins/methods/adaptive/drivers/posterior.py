"""Which idealised drivers fit the tests so far."""

from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from atscv_framework.plugin import Floats

from .correction import Singles
from .library import Brakers

REMEMBERED = 300  # the latest tests that the fit uses: more know the AV better, and take longer
_DRAWN = 24  # drivers that stand for the posterior: more give smoother probabilities, and take longer

# The likelihood of a test for a driver. Sharper learns a regular AV sooner, and is misled by an odd one.
_MARGIN_WIDTH = 0.03  # the difference in margin at which a match counts half
_WRONG_VERDICT, _RIGHT_VERDICT = 0.002, 0.05  # what any driver keeps, and what the same verdict adds
_MATCHING_CRASH, _MATCHING_MISS = 4.0, 1.0  # what the same margin adds


class Posterior:
    """Over a library of drivers. It remembers nothing that could change it: only likelihoods that it has computed."""

    def __init__(self, drivers: Brakers, log_prior: Floats, horizon: float) -> None:
        self._library, self._log_prior, self._horizon = drivers, log_prior, horizon
        self._log_likelihood = lru_cache(maxsize=8 * REMEMBERED)(self._compute_log_likelihood)

    def _compute_log_likelihood(self, room: float, closing: float, margin: float, *more: float) -> Singles:
        """Heavy-tailed: a matching margin counts much, a matching verdict some, and no test rules a driver out."""
        own = self._library.margin(np.array(room), np.array(closing), self._horizon, *more).ravel()
        match = 1 / (1 + ((own - margin) / _MARGIN_WIDTH) ** 2)
        if margin > 0:
            match = np.maximum(
                match, np.ravel(self._library.likeness(np.array(room), np.array(closing), self._horizon, *more))
            )
        # The room that an AV leaves says less than its impact speed: it may brake no harder than it has to.
        matching = _MATCHING_CRASH if margin <= 0 else _MATCHING_MISS
        likelihood = _WRONG_VERDICT + ((own <= 0) == (margin <= 0)) * (_RIGHT_VERDICT + matching * match)
        return np.asarray(np.log(likelihood), np.float32)

    def given(self, tests: Iterable[Sequence[float]]) -> tuple[Brakers, Floats]:
        """A few drivers and their shares, after tests that are each a room, a closing speed and a margin.

        An infinite margin says only whether there was a crash. Further numbers go to the drivers' `margin`.
        """
        log_posterior = self._log_prior.astype(np.float32)
        for test in tests:
            log_posterior += self._log_likelihood(*test)
        cumulative = np.cumsum(np.exp(log_posterior - log_posterior.max()), dtype=float)
        drawn = np.searchsorted(cumulative, (np.arange(_DRAWN) + 0.5) / _DRAWN * cumulative[-1])
        rows, counts = np.unique(drawn, return_counts=True)
        return self._library.take(rows), counts / _DRAWN
