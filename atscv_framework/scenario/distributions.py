"""Quantile functions of the distributions that a scenario names."""

from collections.abc import Callable, Mapping

import numpy as np

from ..base.columns import Floats
from ..base.errors import unknown

Quantile = Callable[[Floats], Floats]
_TAIL = 1e-12  # no draw lies further out, so that an unbounded distribution has a range that can be checked


def quantile_function(name: str, params: Mapping[str, float], low: float | None, high: float | None) -> Quantile:
    """The inverse CDF of the `scipy.stats` distribution `name`, cut off at `low` and `high` if given."""
    if low is not None and high is not None and low > high:
        raise ValueError(f"low ({low:g}) is above high ({high:g}). Swap them.")
    if name == "uniform" and not params:  # the common case, without the slow import
        if low is None or high is None:
            raise ValueError("a uniform distribution needs low and high, or loc and scale.")
        return lambda points: low + (high - low) * points

    from scipy import stats

    kinds = stats.rv_continuous | stats.rv_discrete
    families = {key: value for key, value in vars(stats).items() if isinstance(value, kinds)}
    if name not in families:
        raise ValueError(str(unknown("scipy.stats distribution", name, families)).partition(" Choose")[0])
    family = families[name]
    discrete = isinstance(family, stats.rv_discrete)
    shapes = (family.shapes or "").replace(",", " ").split()
    valid = [*shapes, "loc", *([] if discrete else ["scale"]), "low", "high"]
    for key in params.keys() - set(valid):
        raise unknown(f"parameter of {name}:", key, valid)
    if missing := [shape for shape in shapes if shape not in params]:
        raise ValueError(f"the distribution {name} needs: {', '.join(missing)}.")
    frozen = family(**params)
    if np.isnan(frozen.ppf(0.5)):
        raise ValueError(f"the parameters are outside what scipy.stats.{name} allows.")
    first = 0.0 if low is None else float(frozen.cdf(np.nextafter(low, -np.inf)))
    last = 1.0 if high is None else float(frozen.cdf(high))
    if not last - first > 1e-9:
        raise ValueError("the distribution has next to no probability between low and high.")

    def quantile(points: Floats) -> Floats:
        values = frozen.ppf(first + (last - first) * np.clip(points, _TAIL, 1 - _TAIL))
        return np.asarray(np.clip(values, -np.inf if low is None else low, np.inf if high is None else high), float)

    return quantile
