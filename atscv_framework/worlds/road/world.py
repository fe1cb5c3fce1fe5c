"""The road behind the seam."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import ValidationError

from ...av.driver import Driver
from ...av.trials import Trial
from ...base.columns import Bools, Floats
from ...base.errors import InputError, RunError, blaming
from ...base.formats import rough_percent
from ...base.records import Records
from ...host.registry import Registry
from ...results.figures import SurrogateFit
from ...scenario.files import refusal
from ...scenario.limits import speeds_above_the_limit
from ...scenario.schema import Initial
from ...statistics.blind_spots import Blindspot
from ...statistics.diagnostics import surrogate_fit
from ...statistics.estimate import Estimate
from ..chart import Chart
from ..episode import Atlas
from ..world import Remarks, Summation, World
from .contracts import RoadImportanceFunction
from .engine.drive import drive_all
from .engine.two_cars import roll_out, two_car_plan, two_car_road
from .record_layout import RoadLayout
from .records import NONE, RoadOutcomes, RoadPlan
from .scenario.kind import Kind
from .scenario.road import Road
from .scenario.schema import AnyRoadScenario, Manoeuvre, RoadScenario
from .scenario.scripted_kind import Script
from .simulation.hosted import HostedKind
from .studies import blind_spots, charts, scripted
from .studies.check_scenes import trials
from .studies.exact_sum import SumOverManoeuvres, SumOverScenes
from .studies.traffic_statistics import natural_traffic

_MOST_COMPARED = 1000
_NOT_SEARCHED = (
    "On a SUMO network, no search looks for crashes that the AV causes itself. "
    "Only the tests without a rare manoeuvre can show those."
)
_SHORTEST = 4.0  # s after a manoeuvre; a rate from tests that have less is doubted


def keys_of(kind: Any) -> type[RoadScenario]:
    """The keys of a registered kind."""
    if not (isinstance(kind, type) and issubclass(kind, Kind) and hasattr(kind, "keys") and hasattr(kind, "preset")):
        raise InputError(f"The scenario kind {kind!r} must be a subclass of Kind, with keys and a preset.")
    return kind.keys


def completed(kind: type[Kind], scenario: Any, registry: Registry, where: str) -> Any:
    """With the keys that the kind derives from its plugins."""
    try:
        with blaming(f"scenario kind {scenario.kind}"):
            derived = kind.derived(scenario, registry)
    except InputError as error:
        raise InputError(f"{where}: {error}") from error.__cause__
    return kind.keys.model_validate(dict(scenario) | derived) if derived else scenario


def _too_short(scenario: RoadScenario) -> list[str]:
    """Where traffic is random, some tests always end while the AV closes in on a car, so they are not counted."""
    key = "following_time" if scenario.following_time else "duration"
    if (seconds := getattr(scenario, key)) >= _SHORTEST:
        return []
    return [
        f"A test ends at most {seconds:g} s after a rare manoeuvre, so most crashes come too late to count. "
        f"Give the tests more time, as with --set {key}=10."
    ]


class RoadWorld(World):
    name, keys, layout_type, sampler = "road", AnyRoadScenario, RoadLayout, RoadImportanceFunction

    def __init__(self, scenario: RoadScenario, registry: Registry, road: Road | None = None) -> None:
        self.traffic: Road = road or self._load(scenario, registry)
        loaded = self.traffic.scenario
        if (loaded.cars, loaded.manoeuvres) != (scenario.cars, scenario.manoeuvres):  # changed in Python
            scenario = type(scenario).model_validate(loaded.model_dump(mode="json"))
        super().__init__(scenario, registry)
        self._hosted = self.traffic.kind if isinstance(self.traffic.kind, HostedKind) else None
        self._script = self.traffic.kind if isinstance(self.traffic.kind, Script) else None
        self.backend = self._hosted.backend if self._hosted else None

    @staticmethod
    def _load(scenario: RoadScenario, registry: Registry) -> Road:
        kind, where = registry.get("scenario kind", scenario.kind), scenario.source or f"The scenario {scenario.name}"
        try:
            own = completed(kind, keys_of(kind).model_validate(scenario.model_dump()), registry, where)
        except ValidationError as error:
            raise refusal(where, error, keys_of(kind)) from None
        with blaming(f"scenario kind {scenario.kind}"):
            road = Road(kind(own, registry), registry)
        try:
            road.surrogates  # noqa: B018
        except InputError as error:
            raise InputError(f"{where}: surrogates: {error}") from None
        return road

    def plan_problem(self, plan: Any, size: int) -> str | None:
        if not isinstance(plan, RoadPlan) or {len(plan), len(plan.weight), *map(len, plan.initial.values())} != {size}:
            return f"must return a RoadPlan of {size} tests"
        return None if 0 <= plan.luck.min() <= plan.luck.max() < 1 else "must give each test its luck from [0, 1)"

    def prepare(self, plan: RoadPlan, importance: RoadImportanceFunction) -> RoadPlan:
        return plan if plan.guide else replace(plan, guide=importance.guide)

    def complete(self, plan: RoadPlan, outcomes: RoadOutcomes) -> tuple[RoadPlan, RoadOutcomes]:
        if (drawn := outcomes.drawn) is None:
            raise RunError("A backend on the road must yield the outcomes of `drive`, which hold the tests' weights.")
        done = RoadPlan(
            plan.luck, plan.initial, drawn.weight, drawn.decisions or plan.decisions, plan.extras | drawn.extras
        )
        return done, replace(outcomes, drawn=None)

    def surrogate_fits(self, records: Records) -> tuple[SurrogateFit, ...]:
        road = self.traffic
        tested = records.outcomes.take(np.flatnonzero(records.outcomes.manoeuvre != NONE)[:_MOST_COMPARED])
        predicted = np.zeros((len(road.surrogates), len(tested)), bool)
        if self._script:
            plan = scripted.as_plan(records.plan.take(slice(_MOST_COMPARED)).initial)
            predicted[:] = [drive_all(road.coarse, model, plan).crashed for model in road.coarse.surrogates]
        for index in () if self._script else np.unique(tested.manoeuvre).tolist():
            rows, manoeuvre = tested.manoeuvre == index, road.scenario.manoeuvres[index]
            threat = tested.threat.take(rows)
            for crashes, model in zip(predicted, road.surrogates, strict=True):
                crashes[rows] = roll_out(
                    road, model, manoeuvre, threat.gap, threat.closing_speed, threat.av_speed
                ).crashed
        pairs = zip(road.surrogates, predicted, strict=True)
        return tuple(surrogate_fit(model.av.name, crashes, tested.crashed) for model, crashes in pairs)

    def remarks(self, rate: float, records: Records | None = None, contribution: Floats | None = None) -> Remarks:
        road = self.traffic
        initial = (scripted.natural_scenes if self._script else blind_spots.natural_manoeuvres)(road).initial
        speeds = {name: values for name, values in initial.items() if name.endswith("speed")}
        found = Remarks(*speeds_above_the_limit(speeds, road.scenario.speed_limit), [], {"beyond_data": None})
        found.notes.extend(road.initial.remarks)
        found.doubts.extend(self.layout.out_of_time(records) if self._script else _too_short(road.scenario))
        touched = (
            0.0 if self._hosted or self._script else float(blind_spots.natural_manoeuvres(road).others_touched.mean())
        )
        if self._hosted and records is not None:
            self._hosted.remark(found, records)
            found.notes.append(_NOT_SEARCHED)
        if records is not None:
            outcomes = records.outcomes
            touched = max(touched, float(records.weight @ outcomes.others_touched) / records.tests)
            found.fields["ignored_requests"] = int(outcomes.ignored.sum())
        share = rough_percent(min(touched, 1))
        if touched and road.kind.collisions:
            # The summary shows the last notes first, and this one matters least.
            found.notes.insert(0, f"Two other cars collide in {share} of natural tests. {road.kind.collisions}")
        elif touched:
            found.doubts.append(
                f"Other cars drive through each other in {share} of natural tests, which cannot happen on a road. "
                "Give them more room at the start, or stronger brakes."
            )
        return found

    def charts(self, records: Records, shares: Floats) -> list[Chart]:
        if self._script:
            return [charts.by_variables(self.traffic, records)]
        return charts.by_manoeuvre(self.traffic, records, shares, self.layout.chart(records))

    def natural_traffic(self) -> dict[str, Floats]:
        if self._hosted:
            return self._hosted.natural_traffic()
        return natural_traffic(self.traffic) if self.traffic.scenario.per_km else {}

    def atlas(self) -> Atlas | None:
        return self._hosted.atlas() if self._hosted else None

    def refuse_changes(self) -> None:
        if self._hosted:
            self._hosted.refuse_changes()

    def blindspots(self, records: Records, estimate: Estimate) -> list[Blindspot]:
        if self._script:
            return [scripted.lapses(self.traffic, self._script, records, estimate)]
        return [each(self.traffic, records, estimate) for each in (blind_spots.lapses, blind_spots.unprovoked)]

    @property
    def variables(self) -> Initial | None:
        return self.traffic.scenario.initial if self._script else None

    def demands(self, cases: dict[str, Floats]) -> dict[str, Bools]:
        with blaming(f"scenario kind {self.scenario.kind}"):
            return self._script.demands(cases) if self._script else {}

    def probes(self) -> RoadPlan:
        return scripted.probes(self.traffic, self._script) if self._script else blind_spots.probes(self.traffic)

    def summation(self, driver: Driver, tick: Callable[[int], None] | None) -> Summation:
        return (SumOverScenes if self._script else SumOverManoeuvres)(self.traffic, driver, tick)

    def trials(
        self, limits: dict[str, float]
    ) -> tuple[World, Callable[[float, Floats, Floats], RoadPlan], tuple[Trial, ...]]:
        ahead = Manoeuvre(name="car ahead", car=1)
        road = two_car_road(self.traffic, ahead, lanes=1, **limits)  # one lane, so that it has to brake
        world = RoadWorld(road.scenario, road.registry, road)
        return world, lambda speed, gap, closing: two_car_plan(gap, closing, speed), trials(self.traffic)
