"""A weighted sample of natural cut-ins that stands in for all of them, rich in the dangerous ones.

It costs no AV test. Every possible cut-in can enter it, and any sum over it is unbiased. It is made of
independent replicates, so that its own error can be measured.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from atscv_framework.plugin import REPLICATES, Bools, CutIn, Floats, Ints, State, Traffic, replicated_points

from .braking import danger, unavoidable

# More of these make the pool's error smaller, and the pool slower to make or to use.
_CANDIDATES = 130_000  # cut-ins looked at
_FEWEST_STATES, _MOST_STATES = 256, 65_536
_KEPT = 512  # in each replicate
_BY_RARITY, _BY_MASS = 0.85, 0.15  # kept evenly over factors of rarity, for good AVs, and naturally, for poor ones

# The focus on a table's dangerous end. More of each reaches further into the tail, and takes longer.
_BINS, _ROUNDS, _POINTS = 128, 3, 8192
_RAREST = 100  # points, beyond which rarity counts no more; fewer chase noise
_FOCUSED, _EVEN = 0.7, 0.3  # the even share bounds the weights


@dataclass(frozen=True)
class Pool:
    initial: State
    step: Ints
    cut_in: CutIn
    mass: Floats
    """The natural probability that each member stands for."""
    replicate: Ints
    unavoidable: Bools

    def replicate_sums(self, values: Floats) -> Floats:
        """Each replicate's estimate of the natural mean of `values`."""
        return np.asarray(np.bincount(self.replicate, self.mass * values, REPLICATES) * float(REPLICATES), float)


def _tail_focus(traffic: Traffic, rng: np.random.Generator) -> Floats:
    """For each axis of the unit cube, bin probabilities that favour the dangerous end of measured cut-ins.

    A dangerous cut-in may be one state in a million. Each round makes the equal shares of the ranking by
    danger a little more like equal factors of rarity, as far as one histogram for each axis can.
    """
    focus = np.full((traffic.initial.dimension, _BINS), 1 / _BINS)
    for _ in range(_ROUNDS):
        points, weights = _warp(rng.random((_POINTS, len(focus))), focus)
        states = traffic.initial.from_unit(points)
        order = np.argsort(-danger(CutIn(states.gap, states.bv_speed, states.av_speed), traffic.scenario))
        rarity = np.cumsum(weights[order])
        interest = weights[order] / np.maximum(rarity, rarity[_RAREST])
        wanted = np.array([np.bincount((axis * _BINS).astype(int), interest, _BINS) for axis in points[order].T])
        focus = _EVEN / _BINS + _FOCUSED * wanted / interest.sum()
    return focus


def _warp(points: Floats, focus: Floats) -> tuple[Floats, Floats]:
    """Uniform points moved to follow `focus`, and the weights that undo it."""
    moved, weights = np.empty_like(points), np.ones(len(points))
    for axis, shares in enumerate(focus):
        edges = np.concatenate([[0.0], np.cumsum(shares)])
        bins = np.minimum(np.searchsorted(edges, points[:, axis], "right") - 1, _BINS - 1)
        moved[:, axis] = (bins + (points[:, axis] - edges[bins]) / shares[bins]) / _BINS
        weights /= shares[bins] * _BINS
    return np.minimum(moved, 1 - 1e-16), weights


def _thin(mass: Floats, sure: Bools, kept: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """A systematic sample of cut-ins that are sorted by falling danger: positions, and their new masses."""
    rarity = mass / np.maximum(np.cumsum(mass), mass[sure].sum())
    chance = np.minimum(kept * (_BY_RARITY * rarity / rarity.sum() + _BY_MASS * mass / mass.sum()), 1.0)
    passed = np.floor(np.cumsum(chance) + rng.random())
    chosen = np.flatnonzero(np.diff(passed, prepend=0.0))
    return chosen, mass[chosen] / chance[chosen]


def make_pool(traffic: Traffic, scale: int, rng: np.random.Generator) -> Pool:
    """A pool whose size, cost and inverse error grow with `scale`."""
    scenario, most = traffic.scenario, round(_KEPT * scale**0.5)
    if (listed := traffic.initial.enumerate()) is not None and len(listed[0]) <= most:
        rows = np.tile(np.arange(len(listed[0])), REPLICATES)
        initial, weights = listed[0].take(rows), listed[1][rows] / REPLICATES
    else:
        moments = scenario.approach_steps if traffic.has_approach else 1
        size = scale * min(max(_CANDIDATES // moments, _FEWEST_STATES), _MOST_STATES) // REPLICATES
        points = replicated_points(size, traffic.initial.dimension, rng)
        weights = np.ones(len(points))
        if not traffic.has_approach:
            points, weights = _warp(points, _tail_focus(traffic, rng))
        initial, weights = traffic.initial.from_unit(points), weights / len(points)
    approach = traffic.approach(initial)
    states, steps = np.nonzero(approach.probability > 0)
    cut_ins, mass = approach.cut_ins(states, steps), approach.probability[states, steps] * weights[states]
    threat, sure = danger(cut_ins, scenario), unavoidable(cut_ins, scenario)
    replicate = states // (len(initial) // REPLICATES)
    members, masses = [], []
    for first, last in pairwise(np.searchsorted(replicate, np.arange(REPLICATES + 1))):
        own = first + np.argsort(-threat[first:last])
        kept = mass[own]
        if len(own) > most:
            chosen, kept = _thin(kept, sure[own], most, rng)
            own = own[chosen]
        members.append(own)
        masses.append(kept)
    at = np.concatenate(members)
    return Pool(initial.take(states[at]), steps[at], cut_ins.take(at), np.concatenate(masses), replicate[at], sure[at])
