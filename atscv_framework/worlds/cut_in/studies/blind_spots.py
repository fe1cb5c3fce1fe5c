"""The cut-ins that show a lapse, and the one that shows leaking state."""

import numpy as np

from ....base.columns import Ints
from ....base.records import Records
from ....statistics.blind_spots import Blindspot
from ....statistics.estimate import Estimate
from ...world import urgent_mass
from ..records import NO_CUT_IN, Plan
from ..simulation.traffic import Traffic
from .natural_sample import NaturalCutIns, natural_cut_ins, needed_braking

_PROBE_SECONDS = (0.15, 3.0)  # to collision: too short to avoid, and long enough for an AV to pass from calm to alarm


def _plan(found: NaturalCutIns, rows: Ints) -> Plan:
    return Plan(found.states.take(found.state[rows]), found.step[rows], np.ones(len(rows)))


def lapses(traffic: Traffic, records: Records, estimate: Estimate) -> Blindspot:
    """A lapse is a test in which the AV does not react. It shows in a mild cut-in that needs some braking."""
    found = natural_cut_ins(traffic)
    exposed = float(found.mass[found.needed > 0].sum())
    most = found.braking_at(urgent_mass(estimate, exposed))
    mild = np.flatnonzero((found.needed > 0) & (found.needed <= most) & np.isfinite(found.needed))
    mass = float(found.mass[mild].sum())
    tested = records.outcomes.take(records.plan.cut_in_step != NO_CUT_IN)
    needed = needed_braking(tested.cut_in, traffic.scenario)
    own = tested.crashed[(needed > 0) & (needed <= most) & np.isfinite(needed)]
    return Blindspot(
        "lapses",
        harm=max(exposed - estimate.estimate, 0.0),
        worst=float(found.mass.sum()),
        mass=mass,
        tests=len(own),
        crashes=int(own.sum()),
        draw=lambda size, rng: _plan(found, rng.choice(mild, size, p=found.mass[mild] / mass)),
        needs_chance=True,
    )


def probes(traffic: Traffic) -> Plan | None:
    """A cut-in that leaves too little time, and one that leaves enough. None if BV never cuts in."""
    found = natural_cut_ins(traffic)
    if not len(found.mass):
        return None
    room, closing = found.cut_in.gap - traffic.scenario.crash_gap, np.maximum(found.cut_in.closing_speed, 1e-3)
    return _plan(found, np.abs(room / closing - np.array(_PROBE_SECONDS)[:, None]).argmin(axis=1))
