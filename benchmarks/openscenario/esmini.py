"""Our player against the cases that esmini played."""

import csv
import json
import os
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from atscv_framework.openscenario import Player, ScenarioFile, Settings, Trace, load

from ..common import ROOT

DATA = Path(os.environ.get("ATSCV_OPENSCENARIO", ROOT.parent / "shared" / "data" / "openscenario"))
ESMINI_STEP, WITHIN = 0.02, 0.15


@dataclass(frozen=True)
class Comparison:
    case: int
    scenario: str
    theirs: float | None
    """The time of the crash."""
    ours: float | None
    same_partner: bool
    end_error: float
    position_errors: dict[str, float]
    """The largest of each entity, m."""

    @property
    def agrees(self) -> bool:
        if self.theirs is None or self.ours is None:
            return self.theirs == self.ours
        return self.same_partner and abs(self.theirs - self.ours) <= WITHIN


def idle(rows: Any) -> Callable[[Any, Any], tuple[Any, Any]]:
    """An AV that returns 0."""
    return lambda obs, live: (np.zeros(len(rows)), np.zeros(len(rows)))


def joined(scenario: ScenarioFile, cases: list[dict[str, Any]]) -> Iterator[tuple[list[int], dict[str, Any]]]:
    """Cases that may name different parameters, as few tables of columns, each with the places of its cases."""
    groups = defaultdict(list)
    for place, case in enumerate(cases):
        groups[frozenset(name for name in case if scenario.parameters[name].derived)].append(place)
    for places in groups.values():
        names = {name for place in places for name in cases[place]} or {next(iter(scenario.parameters))}
        defaults = {name: scenario.parameters[name].default for name in names}
        yield places, {name: np.array([cases[at].get(name, defaults[name]) for at in places], object) for name in names}


def _position_errors(trace: Trace, states: list[dict[str, str]]) -> dict[str, float]:
    """At the times that both players reach."""
    errors: dict[str, float] = {}
    for state in states:
        step, entity = round(float(state["time"]) / ESMINI_STEP), trace.names.index(state["entity"])
        if step < len(trace.time) and not np.isnan(x := trace.reference_x[step, entity]):
            error = float(np.hypot(x - float(state["x"]), trace.reference_y[step, entity] - float(state["y"])))
            errors[state["entity"]] = max(errors.get(state["entity"], 0.0), error)
    return errors


def against_esmini(wanted: Callable[[dict[str, Any]], bool] = lambda case: True) -> Iterator[Comparison]:
    states, by_file = defaultdict(list), defaultdict(list)
    with (DATA / "states.csv").open(newline="") as file:
        for state in csv.DictReader(file):
            states[int(state["case"])].append(state)
    for case in filter(wanted, json.loads((DATA / "cases.json").read_text())):
        by_file[case["scenario"]].append(case)
    for name, cases in by_file.items():
        player = Player(load(DATA / name).scenario, Settings(step=ESMINI_STEP))
        for places, columns in joined(player.scenario, [case["parameters"] for case in cases]):
            found, traces = player.trace(columns, idle)
            for row, case in enumerate(cases[place] for place in places):
                yield Comparison(
                    case["case"],
                    Path(name).stem,
                    case["crash_time"],
                    float(found.crash_time[row]) if found.crashed[row] else None,
                    found.partner[row] == (case["partner"] or ""),
                    abs(found.end_time[row] - case["end"]),
                    _position_errors(traces[row], states[case["case"]]),
                )
