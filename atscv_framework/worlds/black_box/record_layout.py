"""The tests of a black box as columns."""

from functools import cached_property
from typing import Any

import numpy as np

from ...base.columns import Floats
from ...base.errors import InputError
from ...base.records import Records
from ...statistics.influence import Variable
from ...statistics.regions import Findings
from ..chart import Chart
from ..episode import Episode
from ..layout import Layout, SituationColumn
from .calling import seeds_of
from .crash_regions import RegionFinder
from .parameters import Parameters
from .records import CaseOutcomes, CasePlan
from .scenario.coding import Coding
from .scenario.schema import BlackBoxScenario

_PARAMETER, _NUMBER = "parameter_", "result_"
_OF_EVERY_RUN = (
    "test",
    "count",
    "weight",
    "case",
    "breaks",
    "episode",
    "share",
    "region",
    "unfinished",
    "worse",
    "against_crashed",
)


class CaseLayout(Layout):
    unit, time_key, has_paths = "case", "", False
    has_parameters = True
    verdict = ("crashed", "margin", "impact_speed", "failed")

    def __init__(self, scenario: BlackBoxScenario) -> None:
        super().__init__(scenario)
        self._coding = Coding(scenario)
        varying = [name for name in scenario.parameters if len(set(scenario.values(name))) != 1]
        self.shown = tuple(SituationColumn(name, name, name, 3) for name in varying)

    @property
    def words(self) -> dict[str, str]:
        meaning = "A case is one draw of the scenario's parameters. The simulator says whether it ends in a crash."
        return {"title": "Crash rate in your simulator", "meaning": meaning, "event": "case"}

    def trace_names(self, width: int) -> list[str]:
        return []

    def to_columns(self, records: Records) -> dict[str, np.ndarray]:
        columns = {_PARAMETER + name: column for name, column in records.plan.cases.items()}
        return columns | {_NUMBER + name: column for name, column in records.outcomes.numbers.items()}

    def from_columns(
        self, columns: dict[str, Any], planned: dict[str, Any], observed: dict[str, Any]
    ) -> tuple[CasePlan, CaseOutcomes]:
        cases = {name: columns[_PARAMETER + name] for name in self.scenario.parameters}
        numbers = {name.removeprefix(_NUMBER): each for name, each in columns.items() if name.startswith(_NUMBER)}
        return CasePlan(cases, **planned), CaseOutcomes(**observed, numbers=numbers)

    def situation(self, records: Records) -> dict[str, np.ndarray]:
        return {each.name: records.plan.cases[each.name] for each in self.shown}

    def chart(self, records: Records) -> Chart:
        """Over the first two parameters that vary. The test's number and its margin stand in for any that lack."""
        axes = [*self.situation(records).items(), ("test", records.test * 1.0), ("margin", records.outcomes.margin)]
        (across, x), (up, y) = axes[:2]
        return Chart(np.isfinite(x + y), (x, y), (across, up), rooted=False)

    @cached_property
    def _finder(self) -> RegionFinder:
        return RegionFinder(Parameters(self.scenario))

    def parameters(self) -> list[Variable]:
        return self._finder.variables

    def cases(self, records: Records) -> dict[str, np.ndarray]:
        return self._coding.typed(records.plan.cases, object)

    def failure_regions(self, records: Records, shares: Floats, confidence: float | None) -> Findings:
        return self._finder.find(records, shares, confidence)

    def unfinished(self, records: Records) -> np.ndarray:
        return np.zeros(len(records), bool)

    def unavoidable(self, records: Records) -> None:
        return None

    def exported(self, records: Records) -> dict[str, np.ndarray]:
        typed = self.cases(records)
        return {_apart(name, _PARAMETER, _OF_EVERY_RUN, typed): column for name, column in typed.items()}

    def seeds(self, records: Records, seed: int) -> dict[str, np.ndarray]:
        return {"seed": seeds_of(seed, records.test)}

    def measures(self, records: Records) -> dict[str, np.ndarray]:
        outcomes, taken = records.outcomes, (*_OF_EVERY_RUN, *self.exported(records.take(slice(0))))
        found = {"impact_speed": outcomes.impact_speed, "margin": outcomes.margin, "failed": outcomes.failed * 1}
        return found | {_apart(name, _NUMBER, taken, outcomes.numbers): v for name, v in outcomes.numbers.items()}

    def episode(self, record: Records) -> Episode:
        raise InputError(self.NO_PATHS)


def _apart(name: str, prefix: str, taken: tuple[str, ...], siblings: dict[str, Any]) -> str:
    """A user's name, with a prefix if one of our columns has that name."""
    heading = name
    while heading in taken or (heading != name and heading in siblings):
        heading = prefix + heading
    return heading
