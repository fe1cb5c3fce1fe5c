"""Which parameters matter: how the weighted crashes differ from natural cases in each."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..base.columns import Floats
from ..base.formats import cell
from ..results.figures import Influence

_FALSE_ALARM = 0.02  # the chance that any idle parameter of a run is called clear, roughly
_INDEPENDENT_RANGES = 30  # as many as the overlapping ranges that are tried are worth
_THRESHOLDS, _FEW_VALUES, _MOST_TEXTS = 40, 30, 4
_TWO_SIDED = 1.25  # a range with two ends must stand out by this factor more than any with one


@dataclass(frozen=True)
class Variable:
    """A parameter that varies, with its values in natural cases."""

    name: str
    natural: Floats
    probability: Floats
    """Of each natural case. They add up to 1."""
    labels: tuple[str, ...] = ()
    """If it is a text, or true or false: its values are indices into these."""

    @property
    def is_discrete(self) -> bool:
        return bool(self.labels) or len(np.unique(self.natural)) <= _FEW_VALUES


def influences(variables: Sequence[Variable], crashes: dict[str, Floats], weights: Floats) -> list[Influence]:
    """For each parameter, the range in which the crashes most exceed natural cases. The largest excess is first.

    A range may have two ends, or be all but such a range, so that crashes at both extremes do not cancel.
    """
    needed = math.log(len(variables) * _INDEPENDENT_RANGES / _FALSE_ALARM) if variables else 0.0
    counted = weights > 0
    shares = weights[counted] / weights.sum()
    found = [
        (_of_texts if each.labels else _of_numbers)(each, crashes[each.name][counted], shares, needed)
        for each in variables
    ]
    return sorted(found, key=lambda each: (not each.clear, each.natural_share - each.crash_share))


def _evidence(share: Floats, squares: Floats, natural: Floats, sample: int) -> Floats:
    """The binomial log likelihood ratio of an excess, for as many equal crashes as those in the range are worth."""
    from scipy import special

    share, natural = np.clip(share, 0, 1), np.clip(natural, 0.5 / max(sample, 1000), 1 - 1e-12)
    crashes = share / np.maximum(squares, 1e-18)
    ratio = special.rel_entr(share, natural) + special.rel_entr(1 - share, 1 - natural)
    return np.where((share > natural) & (share > 1e-6), crashes * ratio, 0.0)


def _of_texts(variable: Variable, values: Floats, shares: Floats, needed: float) -> Influence:
    """The candidates are the most overrepresented text, the two most, and so on."""
    size = len(variable.labels)
    natural = np.bincount(variable.natural.astype(int), variable.probability, size)
    share, squares = (np.bincount(values.astype(int), each, size) for each in (shares, shares**2))
    order = np.argsort(-share / np.maximum(natural, 1e-12), kind="stable")
    summed = np.cumsum([share[order], squares[order], natural[order]], axis=1, dtype=float)
    share, natural = summed[0], summed[2]
    clear = _evidence(summed[0], summed[1], summed[2], len(variable.natural)) > needed + 0.5 * max(size - 4, 0)
    best = int(np.argmax(share - natural + clear))
    named = [cell(variable.labels[at]) for at in order[: best + 1]]
    where = " or ".join(named[:_MOST_TEXTS]) + f" or {len(named) - _MOST_TEXTS} others" * (len(named) > _MOST_TEXTS)
    return Influence(
        variable.name, f"is {where}", min(float(share[best]), 1.0), float(natural[best]), bool(clear[best])
    )


def _of_numbers(variable: Variable, values: Floats, shares: Floats, needed: float) -> Influence:
    """The thresholds cut the axis into bins. A candidate is the bins from `first` to before `stop`, or all others."""
    discrete = variable.is_discrete
    cuts = (
        np.unique(np.append(variable.natural, values))[1:] if discrete else _round_thresholds(variable, values, shares)
    )
    first, stop = np.triu_indices(len(cuts) + 2, 1)
    inner = (first > 0) & (stop <= len(cuts))
    outside = np.append(np.zeros(len(first), bool), np.ones(inner.sum(), bool))
    first, stop, two_sided = (
        np.append(first, first[inner]),
        np.append(stop, stop[inner]),
        np.append(inner, inner[inner]),
    )

    def within(points: Floats, weights: Floats) -> Floats:
        bins = np.bincount(np.searchsorted(cuts, points, "right"), weights, len(cuts) + 1)
        below = np.append(0.0, np.cumsum(bins))
        return np.asarray(np.where(outside, below[first] + (below[-1] - below[stop]), below[stop] - below[first]))

    share, natural = within(values, shares), within(variable.natural, variable.probability)
    evidence = _evidence(share, within(values, shares**2), natural, len(variable.natural))
    clear = evidence > needed + two_sided
    best = int(np.argmax((share - natural) / np.where(two_sided, _TWO_SIDED, 1.0) + clear))
    ends = np.concatenate([[-np.inf], cuts, [np.inf]])
    low, high = ends[first[best]], ends[stop[best]]
    if discrete:
        where = _listed_range(np.unique(np.append(variable.natural, values)), low, high, outside[best])
    else:
        where = _range(low, high, outside[best])
    return Influence(variable.name, where, min(float(share[best]), 1.0), float(natural[best]), bool(clear[best]))


def _round_thresholds(variable: Variable, values: Floats, shares: Floats) -> Floats:
    """Round numbers on both sides of the crashes' quantiles."""
    levels = np.linspace(0, 1, _THRESHOLDS + 1)
    points = np.quantile(values, levels, weights=shares, method="inverted_cdf")
    spread = np.ptp(np.quantile(variable.natural, [0.25, 0.75])) or np.ptp(variable.natural)
    scale = np.full(len(points), spread / 4)
    if variable.natural.min() > 0 and points.min() > 0:  # it may span orders of magnitude
        scale = np.minimum(scale, points / 4)
    step = 10 ** np.floor(np.log10(scale))
    below = np.floor(points / step)
    return np.unique([float(f"{each:.12g}") for each in np.append(below * step, (below + 1) * step)])


def _range(low: float, high: float, outside: bool) -> str:
    if outside:
        return f"below {low:.12g} or above {high:.12g}"
    if math.isinf(low):
        return "anywhere" if math.isinf(high) else f"below {high:.12g}"
    return f"above {low:.12g}" if math.isinf(high) else f"from {low:.12g} to {high:.12g}"


def _listed_range(values: Floats, low: float, high: float, outside: bool) -> str:
    """In terms of the values that occur. `high` is the first that is not in the range."""
    if outside:
        return f"up to {values[values < low][-1]:g} or from {high:g}"
    inside = values[(values >= low) & (values < high)]
    if len(inside) in (1, len(values)):
        return f"is {inside[0]:g}" if len(inside) == 1 else "anywhere"
    if math.isinf(low) or math.isinf(high):
        return f"up to {inside[-1]:g}" if math.isinf(low) else f"at least {low:g}"
    return f"from {low:g} to {inside[-1]:g}"
