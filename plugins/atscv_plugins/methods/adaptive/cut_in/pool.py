"""A pool of natural cut-ins."""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from atscv_framework.plugin import REPLICATES, CutIn, Floats, Ints, State, Traffic, replicated_points, unavoidable

from ...sampling.pool import MOST_LISTED, Sample, tail_focus, thin, warp
from ..drivers.library import danger

# More of these make the pool's error smaller, and the pool slower to make or to use.
_CANDIDATES = 130_000  # cut-ins looked at
_FEWEST_STATES, _MOST_STATES = 256, 65_536
_KEPT = 512  # in each replicate


@dataclass(frozen=True)
class Pool(Sample):
    initial: State
    step: Ints
    cut_in: CutIn


def _danger_at(traffic: Traffic, points: Floats) -> Floats:
    states = traffic.initial.from_unit(points)
    return danger(CutIn(states.gap, states.bv_speed, states.av_speed), traffic.scenario)


def make_pool(traffic: Traffic, scale: int, rng: np.random.Generator) -> Pool:
    """A pool whose size, cost and inverse error grow with `scale`."""
    scenario, most = traffic.scenario, round(_KEPT * scale**0.5)
    moments, listed = scenario.approach_steps if traffic.has_approach else 1, traffic.initial.enumerate()
    if listed is not None and len(listed[0]) * moments <= MOST_LISTED:
        approach = traffic.approach(listed[0])
        states, steps = np.nonzero(approach.probability * listed[1][:, None] > 0)
        mass = approach.probability[states, steps] * listed[1][states]
        return _pool(traffic, listed[0].take(states), steps, approach.cut_ins(states, steps), mass, None)
    if listed is not None and len(listed[0]) <= most:
        rows = np.tile(np.arange(len(listed[0])), REPLICATES)
        initial, weights = listed[0].take(rows), listed[1][rows] / REPLICATES
    else:
        size = scale * min(max(_CANDIDATES // moments, _FEWEST_STATES), _MOST_STATES) // REPLICATES
        points = replicated_points(size, traffic.initial.dimension, rng)
        weights = np.ones(len(points))
        if not traffic.has_approach:
            points, weights = warp(points, tail_focus(traffic.initial.dimension, partial(_danger_at, traffic), rng))
        initial, weights = traffic.initial.from_unit(points), weights / len(points)
    approach = traffic.approach(initial)
    states, steps = np.nonzero(approach.probability > 0)
    cut_ins, mass = approach.cut_ins(states, steps), approach.probability[states, steps] * weights[states]
    threat, sure = danger(cut_ins, scenario), unavoidable(cut_ins, scenario)
    replicate = states // (len(initial) // REPLICATES)
    bounds = pairwise(np.searchsorted(replicate, np.arange(REPLICATES + 1)))
    at, mass = thin((first + np.argsort(-threat[first:last]) for first, last in bounds), mass, most, rng, sure)
    return _pool(traffic, initial.take(states[at]), steps[at], cut_ins.take(at), mass, replicate[at])


def _pool(traffic: Traffic, initial: State, steps: Ints, cut_ins: CutIn, mass: Floats, replicate: Ints | None) -> Pool:
    sure, identity = unavoidable(cut_ins, traffic.scenario), np.array([*vars(initial).values(), steps])
    return Pool(initial, steps, cut_ins, mass=mass, replicate=replicate, unavoidable=sure, identity=identity)
