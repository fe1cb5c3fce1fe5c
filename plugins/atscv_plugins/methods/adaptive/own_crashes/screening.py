"""From a fresh pool of natural scenes, choose the few that are worth a test, with the weights that keep them fair.

A scene's *rank* in a sort of conflict is the natural probability of the scenes that are more dangerous in it. Its
*interest* is how many times more often than in nature it should be tested.
"""

from typing import Any, NamedTuple

import numpy as np

from atscv_framework.plugin import Floats, Ints

_TOP = 1 / 8  # times the tested share of the pool: before any crash, interest is even up to that rank, and falls
_FALL = 1.5  # as this power of the rank. A higher one trusts the stand-in more
_LIKELY = 5  # times that rank: down to there a first crash is expected, which sets the bound while none is found
_LEARNT, _HALF_LEARNT = 0.75, 2  # the share of tests that go to the ranks of known crashes, and crashes for half of it
_NATURAL = 0.06  # the share that is not screened, which bounds the weights
# The stand-in misplaces some crashes, which are seldom drawn. The interval allows for this share, down to that rank.
_STRAYS, _STRAY_RANK = 0.1, 0.02
_GRID = np.geomspace(1e-5, 1, 60)  # of ranks

_BINS, _FOCUSED = 6, 0.75  # on each axis of the cube, and the share of a pool that follows them
_NOISE = 3 * (_BINS - 1)  # of χ²: an axis with less stays even, since each uneven one makes the weights vary


def focused_points(size: int, chosen: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Points of the unit cube that lie, axis by axis, like those `chosen` before. With their natural probabilities."""
    points, even = rng.random((size, chosen.shape[1])), max(len(chosen), 1) / _BINS
    focused, density = rng.random(size) < _FOCUSED, np.ones(size)
    for axis, values in zip(points.T, chosen.T, strict=True):
        excess = np.bincount((values * _BINS).astype(np.int64), minlength=_BINS) / even - 1
        if (clarity := even * float(excess @ excess)) > _NOISE:
            factors = 1 + excess * (1 - _NOISE / clarity)
            edges = np.append(0.0, np.cumsum(factors) / _BINS)
            axis[focused] = np.minimum(np.interp(axis[focused], edges, np.linspace(0, 1, _BINS + 1)), 1 - 1e-16)
            density *= factors[(axis * _BINS).astype(np.int64)]
    return points, 1 / (size * (_FOCUSED * density + 1 - _FOCUSED))


def ranks(dangers: Floats, mass: Floats) -> Floats:
    """Of each scene in each sort of conflict; (sorts, scenes). It is 1 where there is no such conflict."""
    found = np.ones(dangers.shape)
    for rank, danger in zip(found, dangers, strict=True):
        order = np.argsort(-danger, kind="stable")
        rank[order] = np.where(danger[order] > 0, np.cumsum(mass[order]) / mass.sum(), 1.0)
    return found


class Choice(NamedTuple):
    scenes: Ints
    weight: Floats
    surprise: float
    """The weight that a crash is likely to have."""


def choose(size: int, rank: Floats, mass: Floats, crashes: Floats, shares: Floats, rng: np.random.Generator) -> Choice:
    """`crashes` has the ranks of the known ones, and `shares` their parts in the rate."""

    def even(values: Any) -> Floats:
        return np.asarray(values / (mass @ values))

    top = _TOP * size / len(mass)
    guess = even(((rank + top) ** -_FALL).sum(axis=0))
    interest, belief = guess, even((rank <= _LIKELY * top).any(axis=0) + 1e-9)
    if len(shares):
        known = even(_crash_probability(rank, crashes, shares, top))
        trust = len(shares) / (len(shares) + _HALF_LEARNT)
        interest = guess + _LEARNT * trust * (even(np.sqrt(known)) - guess)
        strays = even((rank <= _STRAY_RANK).any(axis=0) + 1e-9)
        belief = belief + trust * (known + _STRAYS * (strays - known) - belief)
    chance = _chances(mass * ((1 - _NATURAL) * interest + _NATURAL), size)
    order = np.lexsort([rank.min(axis=0), rank.argmin(axis=0)])
    scenes = order[np.searchsorted(np.cumsum(chance[order]), rng.random() + np.arange(size)).clip(max=len(order) - 1)]
    scenes, weight = rng.permutation(scenes), size * mass / chance
    return Choice(scenes, weight[scenes], float((mass * belief) @ weight))


def _crash_probability(rank: Floats, crashes: Floats, shares: Floats, top: float) -> Floats:
    """Up to a factor. Each known crash is spread over the ranks up to twice its own, in the sort that ranks it best."""
    width, sort = 2 * crashes.min(axis=0) + top / 4, crashes.argmin(axis=0)
    spread = shares / width / (1 + (_GRID[:, None] / width) ** 4)
    by_sort = [np.interp(own, _GRID, spread[:, sort == at].sum(axis=1)) for at, own in enumerate(rank)]
    return np.asarray(np.max(by_sort, axis=0))


def _chances(wanted: Floats, size: int) -> Floats:
    """In proportion, but at most 1, and adding up to `size`: no scene is tested twice."""
    falling = np.sort(wanted)[::-1]
    factors = (size - np.arange(size)) / np.cumsum(falling[::-1])[::-1][:size]
    return np.asarray(np.minimum(wanted * factors[np.argmax(factors * falling[:size] <= 1)], 1.0))
