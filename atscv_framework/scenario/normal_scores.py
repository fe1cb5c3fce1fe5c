"""A distribution as a rising function of a standard normal variable, exact far into both tails."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.columns import Floats
from .schema import Distribution

_FURTHEST = 8.2  # standard deviations; beyond, 1 - p is 1


@dataclass(frozen=True)
class _ClosedForm:
    """A frozen distribution of scipy's that follows from the normal one, without its cost for each call."""

    value: Callable[[Any], Any]
    score: Callable[[Any], Any]

    def cdf(self, values: Any) -> Any:
        return _special().ndtr(self.score(values))

    def sf(self, values: Any) -> Any:
        return _special().ndtr(-self.score(values))

    def ppf(self, below: Any) -> Any:
        return self.value(_special().ndtri(below))

    def isf(self, above: Any) -> Any:
        return self.value(-_special().ndtri(above))


def _special() -> Any:
    from scipy import special

    return special


def _closed_form(name: str, params: Mapping[str, float]) -> _ClosedForm | None:
    loc, scale = params.get("loc", 0.0), params.get("scale", 1.0)
    if name == "norm":
        return _ClosedForm(lambda z: loc + scale * z, lambda x: (x - loc) / scale)
    if name == "lognorm":
        s = params["s"]
        return _ClosedForm(
            lambda z: loc + scale * np.exp(s * z), lambda x: np.log(np.maximum((x - loc) / scale, 1e-300)) / s
        )
    if name != "uniform":
        return None
    ndtr, ndtri = _special().ndtr, _special().ndtri
    return _ClosedForm(
        lambda z: np.where(z < 0, loc + scale * ndtr(z), loc + scale - scale * ndtr(-z)),
        lambda x: ndtri(np.clip((x - loc) / scale, 0, 1)),
    )


class NormalScores:
    def __init__(self, given: Distribution) -> None:
        name, params, low, high = given.distribution, given.model_extra or {}, given.low, given.high
        self._low, self._high = -np.inf if low is None else low, np.inf if high is None else high
        self._is_cut = low is not None or high is not None
        if name == "uniform" and not params:
            params, self._is_cut = {"loc": self._low, "scale": self._high - self._low}, False
        self._frozen: Any = _closed_form(name, params)
        if self._frozen is None:
            self._frozen = given.frozen()
        self.is_discrete = hasattr(getattr(self._frozen, "dist", None), "pmf")
        self.is_whole = self.is_discrete and params.get("loc", 0.0) % 1 == 0
        self._below, self._above, self._mass = 0.0, 0.0, 1.0
        if self._is_cut:
            frozen, before = self._frozen, np.nextafter(self._low, -np.inf)
            self._below, self._above = float(frozen.cdf(before)), float(frozen.sf(self._high))
            upper = self._below > 0.5
            self._mass = float(frozen.sf(before) - self._above if upper else frozen.cdf(self._high) - self._below)

    def values(self, scores: Floats) -> Floats:
        if isinstance(self._frozen, _ClosedForm) and not self._is_cut:
            return np.asarray(self._frozen.value(scores), float)
        ndtr, scores = _special().ndtr, np.clip(scores, -_FURTHEST, _FURTHEST)
        below, above = self._below + self._mass * ndtr(scores), self._above + self._mass * ndtr(-scores)
        found, lower = np.empty(len(scores)), below < above
        found[lower], found[~lower] = self._frozen.ppf(below[lower]), self._frozen.isf(above[~lower])
        return np.clip(found, np.ceil(self._low) if self.is_whole else self._low, self._high)

    def scores(self, values: Floats) -> Floats:
        """The inverse of `values`. A discrete value gets the middle of its probability."""
        if isinstance(self._frozen, _ClosedForm) and not self._is_cut:
            found = self._frozen.score(values)
            return np.asarray(np.where(np.isfinite(found), found, np.clip(found, -_FURTHEST, _FURTHEST)))
        half = self._frozen.pmf(values) / 2 if self.is_discrete else 0.0
        below, above = self._frozen.cdf(values) - half - self._below, self._frozen.sf(values) + half - self._above
        nearer = _special().ndtri(np.clip(np.minimum(below, above) / self._mass, 0, 0.5))
        return np.asarray(np.where(below < above, 1, -1) * np.maximum(nearer, -_FURTHEST))

    def listed(self, most: int) -> tuple[Floats, Floats] | None:
        """All values, rising, with their probabilities, if there are no more than `most`."""
        if self._low == self._high:
            return np.array([self._low]), np.ones(1)
        if not self.is_discrete:
            return None
        first, last = self._frozen.support()
        first = first + max(np.ceil(self._low - first), 0) if np.isfinite(first) else np.ceil(self._low)
        last = min(last, self._high)
        if not last - first < most:
            return None
        values = first + np.arange(int(last - first) + 1.0)
        return values, self._frozen.pmf(values) / self._mass
