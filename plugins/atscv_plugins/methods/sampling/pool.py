"""Pools: samples that reach far into the dangerous end of natural traffic, with the weights that keep them fair.

A pool costs no AV test. Every case can enter it, and any sum over it is unbiased.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from atscv_framework.plugin import REPLICATES, Bools, Floats, Ints

MOST_LISTED = 20_000  # cases up to which a pool holds them all; with more, each batch would take long to choose
_MOST_DANGEROUS = 32  # members, among which rarity counts no more, where none is known to be unavoidable
_BY_RARITY, _BY_MASS = 0.85, 0.15  # kept evenly over factors of rarity, for good AVs, and naturally, for poor ones

# The focus on a table's dangerous end. More of each reaches further into the tail, and takes longer.
_BINS, _ROUNDS, _POINTS = 128, 3, 8192
_RAREST = 100  # points, beyond which rarity counts no more; fewer chase noise
_FOCUSED, _EVEN = 0.7, 0.3  # the even share bounds the weights


@dataclass(frozen=True, kw_only=True)
class Sample:
    """Of natural traffic, in independent replicates, so that its own error can be measured."""

    mass: Floats
    """The natural probability that each member stands for."""
    replicate: Ints | None
    """None if it holds every case there is."""
    unavoidable: Bools
    identity: Floats
    """Numbers that are the same only for members that are the same test; (numbers, members)."""

    def replicate_sums(self, values: Floats) -> Floats:
        """Each replicate's estimate of the natural mean of `values`."""
        if self.replicate is None:
            return np.full(REPLICATES, self.mass @ values)
        return np.asarray(np.bincount(self.replicate, self.mass * values, REPLICATES) * float(REPLICATES), float)


def tail_focus(dimension: int, danger: Callable[[Floats], Floats], rng: np.random.Generator) -> Floats:
    """For each axis of the unit cube, bin probabilities that favour the dangerous end of the states.

    A dangerous one may be one state in a million. Each round makes the equal shares of the ranking by
    danger a little more like equal factors of rarity, as far as one histogram for each axis can.
    """
    focus = np.full((dimension, _BINS), 1 / _BINS)
    for _ in range(_ROUNDS):
        points, weights = warp(rng.random((_POINTS, len(focus))), focus)
        order = np.argsort(-danger(points))
        rarity = np.cumsum(weights[order])
        interest = weights[order] / np.maximum(rarity, rarity[_RAREST])
        wanted = np.array([np.bincount((axis * _BINS).astype(int), interest, _BINS) for axis in points[order].T])
        focus = _EVEN / _BINS + _FOCUSED * wanted / interest.sum()
    return focus


def warp(points: Floats, focus: Floats) -> tuple[Floats, Floats]:
    """Uniform points moved to follow `focus`, and the weights that undo it."""
    moved, weights = np.empty_like(points), np.ones(len(points))
    for axis, shares in enumerate(focus):
        edges = np.concatenate([[0.0], np.cumsum(shares)])
        bins = np.minimum(np.searchsorted(edges, points[:, axis], "right") - 1, _BINS - 1)
        moved[:, axis] = (bins + (points[:, axis] - edges[bins]) / shares[bins]) / _BINS
        weights /= shares[bins] * _BINS
    return np.minimum(moved, 1 - 1e-16), weights


def thin(
    orders: Iterable[Ints], mass: Floats, kept: int, rng: np.random.Generator, sure: Bools | None = None
) -> tuple[Ints, Floats]:
    """A systematic sample of about `kept` from each list of members by falling danger: the members, and new masses."""
    members, masses = [], []
    for own in orders:
        chance = np.ones(len(own))
        if len(own) > kept:
            least = mass[own[:_MOST_DANGEROUS] if sure is None else own[sure[own]]].sum()
            rarity = mass[own] / np.maximum(np.cumsum(mass[own]), least)
            chance = np.minimum(
                kept * (_BY_RARITY * rarity / rarity.sum() + _BY_MASS * mass[own] / mass[own].sum()), 1.0
            )
            chosen = np.diff(np.floor(np.cumsum(chance) + rng.random()), prepend=0.0) > 0
            own, chance = own[chosen], chance[chosen]
        members.append(own)
        masses.append(mass[own] / chance)
    return np.concatenate(members), np.concatenate(masses)
