"""The tests of an OpenSCENARIO file as columns, as pictures from above, and as concrete files."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ....base.columns import Bools, Floats, Ints
from ....base.records import Records
from ...episode import TopView
from ..record_layout import CaseLayout
from .player_columns import CRASH_TYPES, PREFIX, SIDES, TRACE, column, texts, top_view, was_played
from .schema import XoscScenario

_SPEED = re.compile("ego.*(speed|velocity)", re.IGNORECASE)
_OVERLAP = re.compile("overlap|impact_?location|lat(eral)?_?offset", re.IGNORECASE)
_SHOWN = ("crash_time", "crash_type", "partner", "crash_side", "ego_impact_speed", "min_ttc", "takeover_time")
_ENDINGS = ("end_time", "timed_out", "left_road")


class XoscLayout(CaseLayout):
    time_key, is_openscenario = "time_limit", True
    scenario: XoscScenario
    NO_PATHS = "The paths stay in your simulator. `atscv export` writes cases as .xosc files, to watch there."

    @property
    def words(self) -> dict[str, str]:
        meaning = (
            "A case is one play of the file, with one draw of its parameters. Any collision of the ego is a crash."
        )
        return {"title": f"Crash rate in {self.scenario.name}", "meaning": meaning, "event": "case"}

    def trace_names(self, width: int) -> list[str]:
        return TRACE

    def unfinished(self, records: Records) -> Bools:
        return np.asarray(column(records, "unfinished") == 1)

    def more_time(self, seconds: float | None = None) -> str:
        return "Give them more time: --set time_limit=S if timed_out is 1, or else a later stop trigger in the file."

    def crash_types(self, records: Records) -> Ints:
        return np.nan_to_num(column(records, "crash_type")).astype(np.int64)

    def splits(self, records: Records) -> dict[str, dict[str, Bools]]:
        if not was_played(records):
            return {}
        types = self.crash_types(records)
        return {"crash_types": {name: types == at for at, name in enumerate(CRASH_TYPES) if at}}

    def measures(self, records: Records) -> dict[str, np.ndarray]:
        numbers: dict[str, Any] = {"crash_time": column(records, "crash_time")} | records.outcomes.numbers
        if was_played(records):
            numbers = {name: column(records, name) for name in (*_SHOWN, *_ENDINGS)}
            listed = {"crash_type": CRASH_TYPES, "crash_side": SIDES, "partner": ("", *self.scenario.origin.entities)}
            numbers |= {name: texts(records, name, each) for name, each in listed.items()}
            numbers |= {name: (numbers[name] == 1) * 1 for name in _ENDINGS[1:]}
        numbers.pop(f"{PREFIX}danger", None)
        return super().measures(replace(records, outcomes=replace(records.outcomes, numbers=numbers)))

    def preferred_axes(self, cases: dict[str, np.ndarray]) -> list[str]:
        """The ego's speed and the overlap. For one that is not there or does not vary, that with the most values."""
        counts = {name: len(set(values.tolist())) for name, values in cases.items()}
        order = sorted(cases, key=lambda name: -counts[name])
        usual = [next(filter(pattern.search, order), None) for pattern in (_SPEED, _OVERLAP)]
        found = list(dict.fromkeys(filter(None, [*usual, *order])))
        chosen = sorted(found, key=lambda name: counts[name] == 1)[:2]
        return [name for name in found if name in chosen] if len(chosen) == 2 else []

    def top_view(self, record: Records) -> TopView:
        return top_view(record, self.scenario.origin.entities, self.scenario.ego)

    def lanes(self, record: Records) -> list[tuple[str, Floats, Floats]]:
        case = self.scenario.for_the_file(self._coding.typed(record.plan.cases))
        return [(lane.type, lane.inner, lane.outer) for lane in self.scenario.built_in_player().lanes(case)]

    def write_scenarios(self, cases: dict[str, np.ndarray], paths: list[Path]) -> None:
        columns = {name: cases[name].tolist() for name in self.scenario.parameters}
        for row, path in enumerate(paths):
            self.scenario.write_case({name: values[row] for name, values in columns.items()}, path)
