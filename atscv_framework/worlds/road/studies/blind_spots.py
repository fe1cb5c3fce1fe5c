"""What provoked tests hardly show: lapses, and crashes that nobody provoked."""

from dataclasses import dataclass, replace

import numpy as np

from ....av.observation import Observation
from ....base.columns import Bools, Floats, Ints
from ....base.records import Records
from ....base.sampling import spread_points
from ....statistics.blind_spots import Blindspot
from ....statistics.estimate import Estimate
from ...world import urgent_mass
from ..engine.importance_weights import forced_plan
from ..engine.possible_manoeuvres import PossibleManoeuvres, survey
from ..records import FRONT, NONE, RoadPlan, Threats
from ..scenario.road import Road
from ..scenario.schema import RoadScenario

_SCENES = 512
_REACTION = 1.0  # s, allowed for in the braking that a manoeuvre needs
_MILD, _MILD_IF_SHIELDED = 1.5, 0.8  # m/s² needed behind a car that brakes; more repeats more crashes
_SEEN_ANYWAY = 3.0  # crashes that as many plain tests would have: a fault of that size does not stay hidden
_HOPELESS = 2.0  # times the hardest braking


class PassiveAV:
    """Keeps its speed and lane."""

    vectorized = True

    def act(self, obs: Observation) -> Floats:
        return np.zeros(len(obs.speed))


@dataclass(frozen=True)
class _NaturalManoeuvres:
    """The manoeuvres that an AV meets if it keeps its speed and lane."""

    initial: dict[str, Floats]
    found: PossibleManoeuvres
    needed: Floats
    """See `_needed_braking`."""
    others_touched: Bools
    """In each scene."""
    alone: float
    """The probability that it crashes without any manoeuvre."""

    def plan(self, rows: Ints) -> RoadPlan:
        found = self.found.take(rows)
        initial = {name: values[found.scene] for name, values in self.initial.items()}
        return forced_plan(initial, found.step, found.manoeuvre)


def natural_manoeuvres(road: Road) -> _NaturalManoeuvres:
    def take() -> _NaturalManoeuvres:
        initial = road.initial.from_unit(spread_points(_SCENES, road.initial.dimension, np.random.default_rng(0)))
        found, outcomes = survey(road, PassiveAV, initial)
        needed = _needed_braking(road.scenario, found.threat, found.manoeuvre)
        return _NaturalManoeuvres(initial, found, needed, outcomes.others_touched, float(outcomes.crashed.mean()))

    return road.remember(_NaturalManoeuvres, take)


def _needed_braking(scenario: RoadScenario, threat: Threats, manoeuvre: Ints) -> Floats:
    """Roughly, the constant deceleration that avoids the car. It is 0 where keeping the speed does so too."""
    rows = [(m.lane_change, m.acceleration, m.duration or np.inf) for m in scenario.manoeuvres]
    side, acceleration, duration = np.array(rows, float).reshape(-1, 3)[manoeuvre].T
    horizon = scenario.following_time or scenario.duration
    lasts, other_speed = np.minimum(duration, horizon), threat.av_speed - threat.closing_speed
    gained = np.minimum(-acceleration * lasts, other_speed)
    closing = threat.closing_speed + gained
    hits = (threat.gap > -2 * scenario.car_length) & (closing * horizon - gained * lasts / 2 > threat.gap)
    hits &= np.abs(threat.offset + side * scenario.lane_width) <= scenario.car_width
    room = threat.gap - _REACTION * threat.closing_speed + gained * lasts / 2
    return np.where(hits, np.maximum(closing, 0.01) ** 2 / (2 * np.maximum(room, 0.01)), 0.0)


def lapses(road: Road, records: Records, estimate: Estimate) -> Blindspot:
    """A lapse is a test in which the AV keeps its speed and lane. It shows in a mild manoeuvre that needs some braking.

    A search starts those at the earliest step, before the AV's own driving can have made them urgent or harmless.
    """
    natural = natural_manoeuvres(road)
    order = np.flatnonzero(natural.needed > 0)
    order = order[np.argsort(-natural.needed[order], kind="stable")]
    reached = np.cumsum(np.append(0.0, natural.found.mass[order] / _SCENES))
    exposed = float(reached[-1])
    urgent = int(np.searchsorted(reached[1:], urgent_mass(estimate, exposed)))
    mild = order[urgent:]
    earliest = mild[natural.found.step[mild] == natural.found.step[mild].min(initial=2**31)]
    mass = natural.found.mass[earliest]
    tested = records.outcomes.take(records.outcomes.manoeuvre != NONE)
    needed = _needed_braking(road.scenario, tested.threat, tested.manoeuvre)
    own = tested.crashed[(needed > 0) & (needed <= natural.needed[mild].max(initial=0))]
    return Blindspot(
        "lapses",
        harm=max(exposed + natural.alone - estimate.estimate, 0.0),
        worst=min(float(natural.found.mass.sum()) / _SCENES + natural.alone, 1.0),
        mass=exposed - float(reached[urgent]),
        tests=len(own),
        crashes=int(own.sum()),
        draw=lambda size, rng: natural.plan(rng.choice(earliest, size, p=mass / mass.sum())),
        needs_chance=True,
    )


def unprovoked(road: Road, records: Records, estimate: Estimate) -> Blindspot:
    """Only a test without any rare manoeuvre shows such a crash. Unequal weights make those tests count for less."""
    quiet = records.outcomes.manoeuvre == NONE
    weight, count = records.weight[quiet], records.count[quiet]
    crashes = int(records.crashed[quiet].sum())
    worth = float(count @ weight) ** 2 / float(count @ weight**2) if weight.any() else 0.0
    spot = Blindspot(
        "unprovoked",
        harm=1.0,
        worst=1.0,
        mass=1.0,
        tests=max(int(worth + 1e-6), crashes),
        crashes=crashes,
        draw=lambda size, rng: forced_plan(road.natural(size, rng).initial, np.inf, 0),
        needs_chance=False,
        covered=crashes > 0,
        suspects=_suspects(road.scenario, records.take(np.flatnonzero(records.crashed & ~quiet))),
    )
    if not (crashes and estimate.causes and (own := estimate.causes[1]).high * worth < _SEEN_ANYWAY):
        return spot
    # What a search has found in a few scenes does not rule out another fault in all the rest.
    return replace(spot, tests=0, crashes=0, covered=False, suspects=None, counted=own.estimate)


def _suspects(scenario: RoadScenario, provoked: Records) -> tuple[RoadPlan, Ints] | None:
    """The crashes that their manoeuvre hardly explains, as the same scenes without any."""
    outcomes = provoked.outcomes
    needed = _needed_braking(scenario, outcomes.threat, outcomes.manoeuvre)
    traits = np.array([(m.shielded, not m.lane_change) for m in scenario.manoeuvres], bool).reshape(-1, 2)
    shielded, in_lane = traits[outcomes.manoeuvre].T
    stray = (outcomes.partner != outcomes.mover) & ~(shielded & (outcomes.crash_type == FRONT))
    rows = np.flatnonzero(stray | (in_lane & (needed < np.where(shielded, _MILD_IF_SHIELDED, _MILD))))
    if not len(rows):
        return None
    rows = rows[np.lexsort([needed[rows], ~stray[rows]])]
    first = provoked.plan.take(rows)
    again, scenes = forced_plan(first.initial, np.inf, 0), first.extras.keys() & {"coordinates"}
    return replace(again, extras=again.extras | {name: first.extras[name] for name in scenes}), provoked.test[rows]


def probes(road: Road) -> RoadPlan:
    """A manoeuvre that leaves too little time, and the most urgent of the earliest. Without any, two quiet scenes."""
    natural = natural_manoeuvres(road)
    rows = np.flatnonzero(natural.needed > 0)
    if not len(rows):
        return forced_plan({name: values[:2] for name, values in natural.initial.items()}, np.inf, 0)
    needed, step = natural.needed[rows], natural.found.step[rows]
    hopeless = np.abs(needed + _HOPELESS * road.scenario.min_acceleration).argmin()
    return natural.plan(rows[[hopeless, np.lexsort([-needed, step])[0]]])
