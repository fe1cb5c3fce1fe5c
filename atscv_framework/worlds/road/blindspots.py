"""What provoked tests hardly show: lapses, and crashes that nobody provoked."""

from dataclasses import dataclass

import numpy as np

from ...av.observation import Observation
from ...base.columns import Bools, Floats, Ints
from ...base.records import Records
from ...base.sampling import spread_points
from ...statistics.escapes import Blindspot
from ...statistics.estimate import Estimate
from .guide import scripted
from .records import NONE, RoadPlan, Threats
from .road import Road
from .schema import RoadScenario
from .survey import Survey, survey

_SCENES = 512
_MILD = 1.0  # m/s²; a manoeuvre that needs less braking shows a lapse. More would take usual crashes for lapses.
_TIME_TO_REACT = 2.5  # s that it must leave besides


class _Passive:
    vectorized = True

    def act(self, obs: Observation) -> Floats:
        return np.zeros(len(obs.speed))


@dataclass(frozen=True)
class _Census:
    """The manoeuvres that an AV meets if it keeps its speed and lane."""

    initial: dict[str, Floats]
    found: Survey
    exposed: Bools
    others_touched: Bools
    """In each scene."""

    def plan(self, rows: Ints) -> RoadPlan:
        found = self.found.take(rows)
        initial = {name: values[found.scene] for name, values in self.initial.items()}
        return scripted(initial, found.step, found.manoeuvre)


def census(road: Road) -> _Census:
    def take() -> _Census:
        initial = road.initial.from_unit(spread_points(_SCENES, road.initial.dimension, np.random.default_rng(0)))
        found, outcomes = survey(road, _Passive, initial)
        exposed = _exposed(road.scenario, found.threat, found.manoeuvre, 0.0, np.inf)
        return _Census(initial, found, exposed, outcomes.others_touched)

    return road.remember(_Census, take)


def _exposed(scenario: RoadScenario, threat: Threats, manoeuvre: Ints, seconds: float, brake: float) -> Bools:
    """Whether an AV that does not react runs into the car, but one that brakes so hard after so long does not."""
    rows = [(m.lane_change, m.acceleration, m.duration or np.inf) for m in scenario.manoeuvres]
    side, acceleration, duration = np.array(rows, float).reshape(-1, 3)[manoeuvre].T
    horizon = scenario.following_time or scenario.duration
    lasts, other_speed = np.minimum(duration, horizon), threat.av_speed - threat.closing_speed
    gained = np.minimum(-acceleration * lasts, other_speed)
    closing = threat.closing_speed + gained
    hits = (threat.gap > -2 * scenario.car_length) & (closing * horizon - gained * lasts / 2 > threat.gap)
    hits &= np.abs(threat.offset + side * scenario.lane_width) <= scenario.car_width
    return np.asarray(hits & (np.isinf(brake) | (closing * seconds + closing**2 / (2 * brake) < threat.gap)))


def _mild(road: Road, threat: Threats, manoeuvre: Ints) -> Bools:
    return _exposed(road.scenario, threat, manoeuvre, _TIME_TO_REACT, _MILD)


def lapses(road: Road, records: Records, estimate: Estimate) -> Blindspot:
    """A lapse is a test in which the AV keeps its speed and lane. A search starts mild manoeuvres at the earliest step,
    before the AV's own driving can have made them urgent or harmless."""
    natural = census(road)
    found, mild = natural.found, _mild(road, natural.found.threat, natural.found.manoeuvre)
    earliest = np.flatnonzero(mild & (found.step == found.step[mild].min(initial=2**31)))
    tested = records.outcomes.take(records.outcomes.manoeuvre != NONE)
    own = tested.crashed[_mild(road, tested.threat, tested.manoeuvre)]
    return Blindspot(
        "lapses",
        harm=max(float(found.mass[natural.exposed].sum()) / _SCENES - estimate.estimate, 0.0),
        worst=float(found.mass.sum()) / _SCENES,
        mass=float(found.mass[mild].sum()) / _SCENES,
        tests=len(own),
        crashes=int(own.sum()),
        draw=lambda size, rng: natural.plan(rng.choice(earliest, size)),
        needs_chance=True,
    )


def unprovoked(road: Road, records: Records) -> Blindspot:
    """Only a test without any rare manoeuvre shows such a crash. Unequal weights make those tests count for less."""
    quiet = records.outcomes.manoeuvre == NONE
    weight, count = records.weight[quiet], records.count[quiet]
    crashes = int(records.crashed[quiet].sum())
    worth = float(count @ weight) ** 2 / float(count @ weight**2) if weight.any() else 0.0
    return Blindspot(
        "unprovoked",
        harm=1.0,
        worst=1.0,
        mass=1.0,
        tests=max(int(worth + 1e-6), crashes),
        crashes=crashes,
        draw=lambda size, rng: scripted(road.natural(size, rng).initial, np.inf, 0),
        needs_chance=False,
        covered=crashes > 0,
    )


def probe(road: Road) -> RoadPlan:
    """The earliest manoeuvre that needs a reaction, with the least time for it. Without one, a quiet scene."""
    natural = census(road)
    rows = np.flatnonzero(natural.exposed)
    if not len(rows):
        return scripted({name: values[:1] for name, values in natural.initial.items()}, np.inf, 0)
    found = natural.found.take(rows)
    urgency = found.threat.closing_speed / np.maximum(found.threat.gap, 1.0)
    return natural.plan(rows[np.lexsort([-urgency, found.step])[:1]])
