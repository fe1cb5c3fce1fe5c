"""What the world offers for a scripted kind, whose tests are whole before they run."""

import numpy as np

from ....base.columns import Bools, Floats, Ints
from ....base.records import Records
from ....base.sampling import spread_points
from ....statistics.blind_spots import Blindspot
from ....statistics.estimate import Estimate
from ...world import urgent_mass
from ..records import RoadPlan
from ..scenario.road import Road
from ..scenario.scripted_kind import Script

_SCENES = 8192


def as_plan(initial: dict[str, Floats]) -> RoadPlan:
    size = len(next(iter(initial.values())))
    return RoadPlan(np.zeros(size), initial, np.ones(size))


def natural_scenes(road: Road) -> RoadPlan:
    return as_plan(road.initial.from_unit(spread_points(_SCENES, road.initial.dimension, np.random.default_rng(0))))


def _threats(road: Road, script: Script, plan: RoadPlan) -> tuple[Bools, Floats]:
    hazard, scenario = script.hazard(plan.initial), road.scenario
    return hazard.threatens(scenario.car_length, scenario.longest_duration), hazard.danger(scenario.car_length)


def _ranked(road: Road, script: Script) -> tuple[RoadPlan, Ints, Floats]:
    """Natural scenes; those of them in which an AV must act, the most dangerous first; and each scene's danger."""
    plan = natural_scenes(road)
    must_act, danger = _threats(road, script, plan)
    rows = np.flatnonzero(must_act)
    return plan, rows[np.argsort(-danger[rows], kind="stable")], danger


def lapses(road: Road, script: Script, records: Records, estimate: Estimate) -> Blindspot:
    """A lapse is a test in which the AV keeps its speed. It shows in a mild scene that needs some braking."""
    plan, rows, danger = _ranked(road, script)
    exposed = len(rows) / _SCENES
    mild = rows[int(urgent_mass(estimate, exposed) * _SCENES) :]
    must_act, own = _threats(road, script, records.plan)
    crashed = records.crashed[must_act & (own <= danger[mild].max(initial=0))]
    return Blindspot(
        "lapses",
        harm=max(exposed - estimate.estimate, 0.0),
        worst=1.0,
        mass=len(mild) / _SCENES,
        tests=len(crashed),
        crashes=int(crashed.sum()),
        draw=lambda size, rng: plan.take(rng.choice(mild, size)),
        needs_chance=True,
    )


def probes(road: Road, script: Script) -> RoadPlan:
    plan, rows, _ = _ranked(road, script)
    return plan.take(rows[[0, len(rows) // 2]] if len(rows) else slice(2))
