"""Scenes on which `check` tries an AV: some of the scenario's own, and some that are laid out to make it steer."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from pydantic import Field

from ....av.observation import SEEN, Command
from ....av.trials import Finding, Trial
from ....base.columns import Floats
from ....scenario.schema import Initial, Variable
from ..cars import Cars
from ..engine.importance_weights import forced_plan
from ..engine.two_cars import SetUpKind
from ..records import CHANGING, RoadOutcomes
from ..scenario.road import Road
from ..scenario.schema import Manoeuvre, RoadScenario

_OWN_SCENES = 4
_SECONDS = 8.0
_CUT_IN_GAP = 20.0  # m: a car that starts this far ahead moves into the AV's lane at once
_OUT_OF_SIGHT = 2e3  # m ahead, where the cars wait that a scene does not need


class _Car(NamedTuple):
    gap: float
    """From the AV's front to its rear."""
    lane: int
    slower: float = 0.0
    """Than the AV, as a share of that one's speed."""


class _Scene(NamedTuple):
    lane: int
    cars: list[_Car]


def _scenes(scenario: RoadScenario) -> dict[str, _Scene]:
    top, level = scenario.lanes - 1, -scenario.car_length
    slow = partial(_Car, 50.0, slower=1 / 3)
    crowd = [_Car(21.3 * (at + 2), at % scenario.lanes, 0.07) for at in range(SEEN)]
    scenes = {"empty": _Scene(0, []), "crowd": _Scene(0, crowd)}
    if top:
        scenes |= {
            "rightmost": _Scene(0, [slow(0)]),
            "leftmost": _Scene(top, [slow(top)]),
            "from the left": _Scene(0, [_Car(_CUT_IN_GAP, 1, 0.2)]),
            "from the right": _Scene(top, [_Car(_CUT_IN_GAP, top - 1, 0.2)]),
            "left taken": _Scene(top - 1, [slow(top - 1), _Car(level, top)]),
            "right taken": _Scene(1, [slow(1), _Car(level, 0)]),
        }
    return scenes


class _Start(Initial):
    scene: Variable = 0.0


class _Keys(RoadScenario):
    initial: _Start = Field({}, validate_default=True)


class _FixedScenes(SetUpKind):
    """The last car is out of sight. Its manoeuvre changes nothing, but makes every test keep its trace."""

    keys = _Keys

    def scene(self, initial: dict[str, Floats]) -> Cars:
        scenario, scenes = self.scenario, list(_scenes(self.scenario).values())
        away = [_Car(_OUT_OF_SIGHT * at, 0) for at in range(1, SEEN + 2)]
        table = [[_Car(-scenario.car_length, each.lane), *each.cars, *away[len(each.cars) :]] for each in scenes]
        gap, lane, slower = np.array(table)[initial["scene"].astype(int)].transpose(2, 0, 1)
        x, speed = gap + scenario.car_length, 0.75 * scenario.speed_limit * (1 - slower)
        return Cars.placed(list(x.T), list(lane.T * scenario.lane_width), list(speed.T))

    def drive(self, cars: Cars) -> Command:
        cuts_in = (cars.step[:, None] == 0) & (cars.x == _CUT_IN_GAP + self.scenario.car_length)
        return Command(0.0, np.sign(cars.y[:, :1] - cars.y) * cuts_in)


def trials(road: Road) -> tuple[Trial, ...]:
    """The scenario's own scenes, in which a manoeuvre starts after 0, 1, 2 and 3 s if it can; then the others."""
    scenario, each = road.scenario, np.arange(_OWN_SCENES)
    initial = road.natural(_OWN_SCENES, np.random.default_rng(0)).initial
    own = forced_plan(initial, np.round(each / scenario.step), each % max(len(scenario.manoeuvres), 1))
    cars, nothing = ("AV", *(f"car{at}" for at in range(1, SEEN + 2))), Manoeuvre(name="nothing", car=SEEN + 1)
    fixed = _FixedScenes.on(road, cars=cars, manoeuvres=(nothing,), duration=_SECONDS, following_time=None)
    names = list(_scenes(scenario))
    plan = forced_plan({"scene": np.arange(len(names), dtype=float)}, 0, 0)
    return (
        Trial(f"scenes of {scenario.name}", road, own, _conduct, partial(_idle_requests, scenario.name)),
        Trial("other scenes on its road", fixed, plan, _conduct, partial(_steering, names)),
    )


def _conduct(outcomes: RoadOutcomes) -> Floats:
    assert outcomes.trace is not None
    summary = np.array([outcomes.ignored, np.minimum(outcomes.min_gap, _OUT_OF_SIGHT)]).T
    return np.concatenate([part for at, row in enumerate(summary) for part in (row, outcomes.trace.row(at).ravel())])


def _idle_requests(where: str, outcomes: RoadOutcomes) -> Iterator[Finding]:
    if ignored := int(outcomes.ignored.sum()):
        text = (
            f"In {where}, {ignored:,} of its requests for a lane change were ignored. Ask only while lateral_speed "
            "is 0, and for a lane from 0 to lanes - 1."
        )
        yield Finding("warning", "requests", text)


def _steering(names: list[str], outcomes: RoadOutcomes) -> Iterator[Finding]:
    assert outcomes.trace is not None
    went = {name: _first_turn(outcomes.trace.row(at)[:, 1]) for at, name in enumerate(names)}
    off_road = {name for name, ignored in zip(names, outcomes.ignored, strict=True) if ignored and not went[name]}
    into_a_car = np.flatnonzero(outcomes.crashed & (outcomes.changing == CHANGING.index("the AV")))
    beside = [at for at in into_a_car if outcomes.partner[at] == 2 and names[at].endswith("taken")]
    # Always asking for the right lane is a habit, and always asking for the left one shows in the leftmost lane.
    outwards = ("rightmost" in off_road and "empty" not in off_road) or (
        "leftmost" in off_road and not went["rightmost"]
    )
    towards_cars = (went.get("left taken"), went.get("right taken")) == (1, -1) and len(beside) == 2
    if outwards:
        text = "Behind a slow car it steers off the road. Is the sign wrong? lane_change is +1 for left, -1 for right."
        yield Finding("warning", "steering", text)
    elif towards_cars:
        text = "It steers into a car on either side. Is a sign wrong? dy and lane_change are positive to the left."
        yield Finding("warning", "steering", text)
    elif beside:
        yield Finding("warning", "steering", "It changes lanes into a car beside it. Look at obs.others first.")
    elif any(went.values()):
        yield Finding("ok", "steering", f"It changes lanes in {np.count_nonzero(list(went.values()))} scenes.")
    elif not off_road:
        yield Finding("ok", "steering", "It keeps its lane.")
    yield from _idle_requests("the other scenes", outcomes)


def _first_turn(y: Floats) -> int:
    return int(np.sign(y[np.argmax(y != y[0])] - y[0]))
