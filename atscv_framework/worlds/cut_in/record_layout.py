"""Tests with a cut-in as columns, and as the paths of three cars."""

from typing import Any

import numpy as np

from ...base.columns import Bools, from_named, named
from ...base.records import Records
from ..episode import Episode
from ..layout import Layout, SituationColumn
from ..preventive_braking import with_preventive_braking
from .records import TRACE_COLUMNS, Outcomes, Plan
from .simulation.avoidability import unavoidable
from .state import CutIn, State

_MEANINGS = {
    "cut-in": "A cut-in is over when a test starts. The car that cut in (BV) keeps its speed, and the AV follows it.",
    "overtaking": "An approach is one drive up to a car (BV) that follows a leader (LV) in the next lane, whether BV "
    "cuts in or not. The lane change is instant, and the AV keeps its speed until then.",
}
_SLOWED = 0.1  # m/s


class CutInLayout(Layout):
    unit, time_key, guaranteed_method = "encounter", "following_time", "adaptive"
    shown = (
        SituationColumn("gap", "gap m", "gap at the cut-in (m)", 2),
        SituationColumn("closing_speed", "closing m/s", "closing speed (m/s)", 2),
        SituationColumn("av_speed", "AV m/s", "the AV's speed (m/s)", 1),
    )

    @property
    def words(self) -> dict[str, str]:
        return {"title": "Crash rate in cut-ins", "meaning": _MEANINGS[self.scenario.kind], "event": "cut-in"}

    def trace_names(self, width: int) -> list[str]:
        return list(TRACE_COLUMNS)

    def to_columns(self, records: Records) -> dict[str, np.ndarray]:
        plan, cut_in = records.plan, records.outcomes.cut_in
        columns = {"cut_in_step": plan.cut_in_step, "unfinished": self.unfinished(records)}
        return columns | named(cut_in, "cut_in_") | named(plan.initial, "initial_")

    def from_columns(
        self, columns: dict[str, Any], planned: dict[str, Any], observed: dict[str, Any]
    ) -> tuple[Plan, Outcomes]:
        plan = Plan(from_named(State, columns, "initial_"), columns["cut_in_step"], **planned)
        unfinished = columns.get("unfinished", np.zeros(len(plan), bool))  # optional
        return plan, Outcomes(**observed, cut_in=from_named(CutIn, columns, "cut_in_"), unfinished=unfinished)

    def situation(self, records: Records) -> dict[str, np.ndarray]:
        return {each.name: getattr(records.outcomes.cut_in, each.name) for each in self.shown}

    def unavoidable(self, records: Records) -> Bools:
        found = records.crashed.copy()
        found[found] = unavoidable(records.outcomes.cut_in.take(found), self.scenario)
        return found

    def crash_patterns(self, records: Records) -> dict[str, Bools]:
        lost, outcomes = self.unavoidable(records), records.outcomes
        slowed = outcomes.impact_speed < outcomes.cut_in.closing_speed - _SLOWED
        return {
            self.UNAVOIDABLE: lost,
            "After a cut-in, the AV brakes too late or too gently.": ~lost & slowed,
            "After a cut-in, the AV hardly slows down.": ~lost & ~slowed,
        }

    def exported(self, records: Records) -> dict[str, np.ndarray]:
        return {"cut_in_step": records.plan.cut_in_step} | named(records.outcomes.cut_in)

    def episode(self, record: Records) -> Episode:
        scenario, initial, width = self.scenario, record.plan.initial, self.scenario.carriageway.lane_width
        gap, av_speed, bv_speed = record.outcomes.trace.values.T
        time = np.arange(len(gap), dtype=float) * scenario.step
        av = np.concatenate([[0.0], np.cumsum((av_speed[1:] + av_speed[:-1]) / 2 * scenario.step)])
        position, speed = {"AV": av, "BV": av + gap + scenario.vehicle_length}, {"AV": av_speed, "BV": bv_speed}
        arrival, caution = 0, ""
        if scenario.kind == "overtaking":
            arrival = int(record.plan.cut_in_step[0]) + 1
            speed["LV"] = np.full(len(time), initial.lv_speed[0])
            position["LV"] = position["BV"][0] + initial.lv_gap[0] + scenario.vehicle_length + speed["LV"] * time
            caution = (
                f"BV changes lanes within one step of {scenario.step:g} s, which a player shows as "
                f"{width / scenario.step:.3g} m/s sideways."
            )
        left_until = {"AV": 0, "BV": arrival, "LV": len(time)}
        episode = Episode(
            int(record.test[0]),
            bool(record.crashed[0]),
            float(record.outcomes.impact_speed[0]),
            time,
            position,
            {car: width * (np.arange(len(time)) < left_until[car]) for car in position},
            speed,
            other="BV",
            gap=gap,
            least_gap=float(gap[arrival:].min()),
            closest=arrival + int(gap[arrival:].argmin()),
            contact=(float(av[-1]), 0.0) if record.crashed[0] else None,
            event=arrival,
            event_name="cut-in",
            start=arrival,
            steady=arrival,
            horizon=float(time[arrival]) + scenario.following_time,
            story=f"after a cut-in {gap[arrival]:z.1f} m ahead",
            caution=caution,
        )
        if not episode.crashed:
            return episode
        return with_preventive_braking(
            episode, arrival, bool(self.unavoidable(record)[0]), scenario, scenario.crash_gap
        )
