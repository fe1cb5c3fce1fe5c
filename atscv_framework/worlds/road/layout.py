"""Tests on the road as columns, and as the paths of their cars."""

from typing import Any

import numpy as np

from ...base.columns import from_named, named
from ...base.records import Records
from ..episode import Episode
from ..world import Layout, Shown
from .records import CHANGING, CRASH_TYPES, NONE, RoadOutcomes, RoadPlan, Threats
from .schema import Manoeuvre, RoadScenario

_OWN = ("crash_type", "changing", "partner", "manoeuvre", "manoeuvre_step", "ignored", "others_touched")
_CRASHES = {"front": "the AV hits {}", "rear": "{} hits the AV from behind", "side": "side contact with {}"}


class RoadLayout(Layout):
    unit = "encounter"
    shown = (
        Shown("gap", "gap m", "gap when the manoeuvre starts (m)", 2),
        Shown("closing_speed", "closing m/s", "closing speed (m/s)", 2),
        Shown("av_speed", "AV m/s", "the AV's speed (m/s)", 1),
    )
    scenario: RoadScenario

    @property
    def words(self) -> dict[str, str]:
        return {"title": "Crash rate on the road", "meaning": self.scenario.meaning, "event": "rare manoeuvre"}

    def trace_names(self, width: int) -> list[str]:
        return [f"{car.lower()}_{name}" for car in self.scenario.cars for name in ("x", "y", "speed")]

    def to_columns(self, records: Records) -> dict[str, np.ndarray]:
        plan, outcomes = records.plan, records.outcomes
        columns = {name: getattr(outcomes, name) for name in _OWN} | named(outcomes.threat, "threat_")
        return columns | {"luck": plan.luck} | {f"initial_{name}": values for name, values in plan.initial.items()}

    def from_columns(
        self, columns: dict[str, Any], planned: dict[str, Any], observed: dict[str, Any]
    ) -> tuple[RoadPlan, RoadOutcomes]:
        initial = {name.removeprefix("initial_"): v for name, v in columns.items() if name.startswith("initial_")}
        own: dict[str, Any] = {name: columns[name] for name in _OWN} | {
            "threat": from_named(Threats, columns, "threat_")
        }
        return RoadPlan(columns["luck"], initial, **planned), RoadOutcomes(**observed, **own)

    def situation(self, records: Records) -> dict[str, np.ndarray]:
        return {each.name: getattr(records.outcomes.threat, each.name) for each in self.shown}

    def exported(self, records: Records) -> dict[str, np.ndarray]:
        columns = {name: v for name, v in self.to_columns(records).items() if name != "luck"}
        return columns | {"others_touched": records.outcomes.others_touched.astype(int)}

    def episode(self, record: Records) -> Episode:
        scenario, outcomes = self.scenario, record.outcomes
        x, y, speed = outcomes.trace.values.reshape(-1, len(scenario.cars), 3).T
        manoeuvre = scenario.manoeuvres[outcomes.manoeuvre[0]] if outcomes.manoeuvre[0] != NONE else None
        event, partner = int(outcomes.manoeuvre_step[0]) if manoeuvre else None, int(outcomes.partner[0])
        other = manoeuvre.car if manoeuvre else partner if partner != NONE else 1
        time = np.arange(x.shape[1], dtype=float) * scenario.step
        lasts = scenario.steps if event is None or not scenario.following_steps else event + scenario.following_steps
        position, lateral, speeds = (dict(zip(scenario.cars, v, strict=True)) for v in (x - x[0, 0], y, speed))
        return Episode(
            int(record.test[0]),
            bool(record.crashed[0]),
            float(outcomes.impact_speed[0]),
            time,
            position,
            lateral,
            speeds,
            other=scenario.cars[other],
            gap=x[other] - x[0] - scenario.car_length,
            event=event,
            event_name=manoeuvre.name if manoeuvre else "no manoeuvre",
            start=0,
            steady=len(time) - 1,
            horizon=lasts * scenario.step,
            story=self._story(outcomes, manoeuvre),
        )

    def _story(self, outcomes: RoadOutcomes, manoeuvre: Manoeuvre | None) -> str:
        cars, story = self.scenario.cars, "unprovoked"
        if manoeuvre:
            story = f"after a {manoeuvre.name} by {cars[manoeuvre.car]} from {outcomes.threat.gap[0]:.1f} m ahead"
        if outcomes.crashed[0]:
            story += ": " + _CRASHES[CRASH_TYPES[outcomes.crash_type[0]]].format(cars[outcomes.partner[0]])
            story += f", with {CHANGING[outcomes.changing[0]]} changing lanes" * bool(outcomes.changing[0])
        return story
