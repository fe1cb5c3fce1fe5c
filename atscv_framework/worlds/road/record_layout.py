"""Tests on the road as columns, and as the paths of their cars."""

import math
from typing import Any

import numpy as np

from ...base.columns import Bools, Floats, Ints, from_named, named
from ...base.records import Records
from ..episode import Episode, Mover
from ..layout import Account, Layout, SituationColumn
from ..preventive_braking import with_preventive_braking
from .crash_patterns import crash_patterns
from .map_trace import MAPPED, straightened
from .records import ACTIONS, CRASH_TYPES, NONE, RoadOutcomes, RoadPlan, Threats
from .scenario.schema import Manoeuvre, RoadScenario

_OWN = (
    "crash_type",
    "changing",
    "partner",
    "manoeuvre",
    "manoeuvre_step",
    "mover",
    "distance",
    "ignored",
    "others_touched",
    "seen",
    "unavoidable",
    "action",
)
_CRASHES = {"front": "The AV hits {} ahead", "rear": "The AV is hit from behind by {}", "side": "Side contact with {}"}
_CHANGES = ("neither changes", "the AV changes", "{} changes", "both change")
"""In the order of `CHANGING`."""


class RoadLayout(Layout):
    unit, time_key = "encounter", "duration"
    shown: tuple[SituationColumn, ...] = (
        SituationColumn("gap", "gap m", "gap when the manoeuvre starts (m)", 2),
        SituationColumn("closing_speed", "closing m/s", "closing speed (m/s)", 2),
        SituationColumn("av_speed", "AV m/s", "the AV's speed (m/s)", 1),
    )
    scenario: RoadScenario

    def __init__(self, scenario: RoadScenario) -> None:
        super().__init__(scenario)
        if scenario.scripted:
            self.shown = (self.shown[0]._replace(label="gap when the hazard shows (m)"), *self.shown[1:])

    @property
    def words(self) -> dict[str, str]:
        return {"title": "Crash rate on the road", "meaning": self.scenario.meaning, "event": "rare manoeuvre"}

    def trace_names(self, width: int) -> list[str]:
        names = MAPPED if width == len(MAPPED) * len(self.scenario.cars) else MAPPED[:3]
        return [f"{car.lower()}_{name}" for car in self.scenario.cars for name in names]

    def to_columns(self, records: Records) -> dict[str, np.ndarray]:
        plan, outcomes = records.plan, records.outcomes
        columns = {name: getattr(outcomes, name) for name in _OWN} | named(outcomes.threat, "threat_")
        columns |= {f"tally_{name}": values for name, values in outcomes.tallies.items()}
        columns |= {"unfinished": self.unfinished(records).astype(int)} if self.scenario.scripted else {}
        return columns | {"luck": plan.luck} | {f"initial_{name}": values for name, values in plan.initial.items()}

    def from_columns(
        self, columns: dict[str, Any], planned: dict[str, Any], observed: dict[str, Any]
    ) -> tuple[RoadPlan, RoadOutcomes]:
        initial = {name.removeprefix("initial_"): v for name, v in columns.items() if name.startswith("initial_")}
        if "mover" not in columns:  # both are optional, the mover where each manoeuvre names its car
            cars = np.array([*(manoeuvre.car or NONE for manoeuvre in self.scenario.manoeuvres), NONE])
            columns = columns | {"mover": cars[columns["manoeuvre"]], "distance": columns["luck"] * np.nan}
        columns = dict.fromkeys(("seen", "unavoidable"), np.full(len(columns["luck"]), NONE)) | columns  # optional too
        columns = {"action": np.zeros_like(columns["seen"])} | columns
        own: dict[str, Any] = {name: columns[name] for name in _OWN} | {
            "threat": from_named(Threats, columns, "threat_")
        }
        own["tallies"] = {name.removeprefix("tally_"): v for name, v in columns.items() if name.startswith("tally_")}
        own["unfinished"] = columns.get("unfinished", 0 * columns["luck"]) > 0 if self.scenario.scripted else None
        return RoadPlan(columns["luck"], initial, **planned), RoadOutcomes(**observed, **own)

    def situation(self, records: Records) -> dict[str, np.ndarray]:
        return {each.name: getattr(records.outcomes.threat, each.name) for each in self.shown}

    def unprovoked(self, records: Records) -> Bools:
        return np.asarray(records.crashed & (records.outcomes.manoeuvre == NONE))

    def unavoidable(self, records: Records) -> Bools | None:
        known = records.outcomes.unavoidable
        return None if (known[records.crashed] == NONE).any() else np.asarray(known == 1)

    def crash_types(self, records: Records) -> Ints:
        return np.asarray(records.outcomes.crash_type)

    def crash_patterns(self, records: Records) -> dict[str, Bools]:
        return crash_patterns(records.outcomes, self.scenario)

    def splits(self, records: Records) -> dict[str, dict[str, Bools]]:
        outcomes = records.outcomes
        names = np.array([*(manoeuvre.name for manoeuvre in self.scenario.manoeuvres), "unprovoked"])
        causes = {name: (names == name)[outcomes.manoeuvre] for name in dict.fromkeys(names.tolist())}
        if not self.unprovoked(records).any():  # then they are bounded apart from the rate
            del causes["unprovoked"]
        types = {name: outcomes.crash_type == at for at, name in enumerate(CRASH_TYPES) if at}
        return {"crash_types": types, "crash_causes": causes}

    def clusters(self, records: Records) -> Ints | None:
        tallies = records.outcomes.tallies
        return np.asarray(tallies["cluster"], np.int64) if tallies else None

    def places(self, records: Records) -> tuple[Ints, Floats] | None:
        if not (tallies := records.outcomes.tallies):
            return None
        return tallies["edge"].astype(np.int64), np.column_stack([tallies["east"], tallies["north"]])

    def distances(self, records: Records) -> Floats | None:
        return np.asarray(records.outcomes.distance) if self.scenario.per_km else None

    def account(self, record: Records) -> Account:
        outcomes, cars = record.outcomes, self.scenario.cars
        manoeuvre = self._manoeuvre(outcomes)
        cells = {"type": "", "with": "", "changing lanes": "", "provoked by": "nobody"}
        fields: dict[str, Any] = dict.fromkeys(
            ("crash_type", "partner", "changing_lanes", "manoeuvre", "mover", "av_action")
        )
        if manoeuvre:
            cells["provoked by"] = f"{cars[outcomes.mover[0]]}'s {manoeuvre.name}"
            fields |= {"manoeuvre": manoeuvre.name, "mover": cars[outcomes.mover[0]]}
        if outcomes.crashed[0]:
            kind, partner = CRASH_TYPES[outcomes.crash_type[0]], cars[outcomes.partner[0]]
            changing = [car for bit, car in ((1, "AV"), (2, partner)) if outcomes.changing[0] & bit]
            cells |= {"type": kind, "with": partner, "changing lanes": ", ".join(changing) or "neither"}
            fields |= {"crash_type": kind, "partner": partner, "changing_lanes": changing}
            if not manoeuvre and (action := ACTIONS[outcomes.action[0]]):
                cells["provoked by"], fields["av_action"] = f"nobody: the AV {action}", action
        return Account(cells, {"provoked": manoeuvre is not None} | fields)

    def exported(self, records: Records) -> dict[str, np.ndarray]:
        columns = {name: v for name, v in self.to_columns(records).items() if name != "luck"}
        return columns | {"others_touched": records.outcomes.others_touched.astype(int)}

    def episode(self, record: Records) -> Episode:
        scenario, outcomes = self.scenario, record.outcomes
        columns = outcomes.trace.values.reshape(len(outcomes.trace.values), len(scenario.cars), -1).T
        scenery = None
        if len(columns) == len(MAPPED):
            columns, scenery = straightened(columns, scenario, int(outcomes.mover[0]), int(outcomes.manoeuvre_step[0]))
        x, y, speed = columns
        x, time = x - x[0, 0], np.arange(x.shape[1], dtype=float) * scenario.step
        manoeuvre, event, mover, lasts = self._manoeuvre(outcomes), None, None, scenario.steps
        if manoeuvre:
            event = int(outcomes.manoeuvre_step[0])
            lasts = event + scenario.following_steps if scenario.following_steps else lasts
            lasts *= math.ceil((len(time) - 1) / lasts) if "duration" in scenario.per_case else 1
            until = min(float(time[event]) + (manoeuvre.duration or np.inf), lasts * scenario.step)
            own = speed[outcomes.mover[0]]
            acceleration = float(own[1] - own[0]) / scenario.step if scenario.scripted else manoeuvre.acceleration
            mover = Mover(scenario.cars[outcomes.mover[0]], acceleration, until)
        other, closest = self._closest(outcomes, x, y)
        position, lateral, speeds = (dict(zip(scenario.cars, v, strict=True)) for v in (x, y, speed))
        # Two equal boxes overlap around the point halfway between their centres.
        contact = float(x[[0, other], -1].mean() - scenario.car_length / 2), float(y[[0, other], -1].mean())
        gap = np.abs(x[other] - x[0]) - scenario.car_length
        if scenery:
            longer = {car: (size[0] - scenario.car_length) / 2 for car, size in scenery.sizes.items()}
            gap, position = gap - longer[scenario.cars[other]], {car: position[car] + longer[car] for car in position}
            front = float(position[scenario.cars[other]][-1])
            rear = front - scenery.sizes[scenario.cars[other]][0]
            contact = float(np.clip(x[0, -1] - scenario.car_length / 2, rear, front)), contact[1]
        episode = Episode(
            int(record.test[0]),
            bool(record.crashed[0]),
            float(outcomes.impact_speed[0]),
            time,
            position,
            lateral,
            speeds,
            other=scenario.cars[other],
            gap=gap,
            least_gap=float(outcomes.min_gap[0]),
            closest=closest,
            contact=contact if record.crashed[0] else None,
            event=event,
            event_name=manoeuvre.name if manoeuvre else "no manoeuvre",
            start=0,
            steady=len(time) - 1,
            horizon=lasts * scenario.step,
            story=self._story(outcomes, record.plan.initial),
            caution="The other cars follow the paths that they took around the recorded AV, and do not react to Ego.",
            gradual=True,
            mover=mover,
            scenery=scenery,
            speed_limit=float(scenario.limit_at(speed[0, 0])) if "speed_limit" in scenario.per_case else None,
        )
        if not episode.crashed or outcomes.seen[0] == NONE:
            return episode
        return with_preventive_braking(episode, int(outcomes.seen[0]), bool(outcomes.unavoidable[0]), scenario)

    def _manoeuvre(self, outcomes: RoadOutcomes) -> Manoeuvre | None:
        return self.scenario.manoeuvres[outcomes.manoeuvre[0]] if outcomes.manoeuvre[0] != NONE else None

    def _closest(self, outcomes: RoadOutcomes, x: Floats, y: Floats) -> tuple[int, int]:
        """The car and the moment of the crash, or of the least gap. Failing both, the mover or else the nearest car."""
        if outcomes.crashed[0]:
            return int(outcomes.partner[0]), x.shape[1] - 1
        along, across = np.abs(x - x[0])[:, 1:], np.abs(y - y[0])[:, 1:]  # as in the verdict, after each step
        apart = np.where(across <= self.scenario.car_width, along, np.inf)
        if np.isinf(apart[1:]).all():
            apart = np.hypot(along, across)
            if (mover := int(outcomes.mover[0])) != NONE:
                return mover, int(apart[mover].argmin()) + 1
        car, moment = divmod(int(apart[1:].argmin()), apart.shape[1])
        return car + 1, moment + 1

    def _story(self, outcomes: RoadOutcomes, initial: dict[str, Floats]) -> str:
        cars, story = self.scenario.cars, "unprovoked" if outcomes.crashed[0] else "without a rare manoeuvre"
        if action := ACTIONS[outcomes.action[0]]:
            story = f"the AV {action}, {story}"
        if manoeuvre := self._manoeuvre(outcomes):
            ahead = outcomes.threat.gap[0]
            behind = -ahead - 2 * self.scenario.car_length
            where = f"{ahead:z.1f} m ahead" if ahead >= 0 else f"{behind:.1f} m behind" if behind > 0 else "alongside"
            case = ", ".join(f"{name} {values[0]:.3g}" for name, values in initial.items())
            how = f"with {case}" if self.scenario.scripted else f"from {where}"
            story = f"after {cars[outcomes.mover[0]]}'s {manoeuvre.name} {how}"
        if outcomes.crashed[0]:
            crash, changes = _CRASHES[CRASH_TYPES[outcomes.crash_type[0]]], _CHANGES[outcomes.changing[0]]
            partner = cars[outcomes.partner[0]]
            story += f". {crash.format(partner)} while {changes.format(partner)} lanes"
        return story
