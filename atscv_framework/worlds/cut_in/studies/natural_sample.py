"""An even sample of a scenario's natural cut-ins, for questions that need no AV test."""

from dataclasses import dataclass

import numpy as np

from ....base.columns import Floats, Ints
from ....base.sampling import spread_points
from ..scenario.schema import Scenario
from ..simulation.traffic import Traffic
from ..state import CutIn, State

_CUT_INS = 50_000  # more give a finer tail, and take longer in every run


@dataclass(frozen=True)
class NaturalCutIns:
    """One entry a cut-in, from the most urgent down."""

    states: State
    state: Ints
    """Its row in `states`."""
    step: Ints
    cut_in: CutIn
    mass: Floats
    """The natural probability that it stands for."""
    needed: Floats
    """See `needed_braking`."""

    def braking_at(self, mass: float) -> float:
        """The braking that the most urgent cut-ins, of that probability together, need at least."""
        at = int(np.searchsorted(np.cumsum(self.mass), mass))
        return float(self.needed[at]) if at < len(self.mass) else 0.0


def needed_braking(cut_ins: CutIn, scenario: Scenario) -> Floats:
    """The constant deceleration that just avoids a crash. It is 0 where keeping the speed does so too."""
    room, closing = cut_ins.gap - scenario.crash_gap, cut_ins.closing_speed
    needed = np.where(room > 0, closing**2 / (2 * np.maximum(room, 1e-9)), np.inf)
    return np.where(room <= closing * scenario.following_steps * scenario.step * (closing > 0), needed, 0.0)


def natural_cut_ins(traffic: Traffic) -> NaturalCutIns:
    return traffic.remember(NaturalCutIns, lambda: _take(traffic))


def _take(traffic: Traffic) -> NaturalCutIns:
    listed = traffic.initial.enumerate()
    size = max(_CUT_INS // (traffic.scenario.approach_steps if traffic.has_approach else 1), 64)
    if listed is None or len(listed[0]) > size:
        points = spread_points(size, traffic.initial.dimension, np.random.default_rng(0))
        listed = traffic.initial.from_unit(points), np.full(size, 1 / size)
    approach = traffic.approach(listed[0])
    states, steps = np.nonzero(approach.probability > 0)
    cut_ins = approach.cut_ins(states, steps)
    needed = needed_braking(cut_ins, traffic.scenario)
    order = np.argsort(-needed, kind="stable")
    mass = approach.probability[states, steps] * listed[1][states]
    return NaturalCutIns(listed[0], states[order], steps[order], cut_ins.take(order), mass[order], needed[order])
