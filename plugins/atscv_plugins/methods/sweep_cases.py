"""The rows of the scenario's table, each once and in order. This is how `sweep` runs."""

from typing import Any

import numpy as np

from atscv_framework.plugin import (
    CaseImportanceFunction,
    CasePlan,
    ImportanceFunction,
    InputError,
    Plan,
    Records,
    RoadImportanceFunction,
    RoadPlan,
)


class _InOrder:
    learns = True  # only to know how many have run
    block = 16_384
    traced = False
    traffic: Any

    def _next(self, size: int, past: Records | None) -> Any:
        done = past.tests if past else 0
        if (found := self._listed(slice(done, done + size))) is None:
            raise InputError("The importance function cases needs a table of all variables. Use `atscv sweep`.")
        return found

    def _listed(self, rows: slice) -> Any:
        initial = self.traffic.initial
        return initial.listed(rows) if initial.rows and initial.enumerate() is not None else None

    def warnings(self, records: Records) -> list[str]:
        return ["These tests are a sweep's cases, not a sample of traffic. Their share of crashes is no crash rate."]


class Cases(_InOrder, ImportanceFunction):
    """One test for each row of the table, for `sweep`."""

    def draw(self, size: int, rng: np.random.Generator, past: Records | None) -> Plan:
        states = self._next(size, past)
        return Plan(states, self.traffic.sample_cut_in_steps(states, rng), np.ones(size))


class RoadCases(_InOrder, RoadImportanceFunction):
    """One test for each row of the table, for `sweep`."""

    def draw(self, size: int, rng: np.random.Generator, past: Records | None) -> RoadPlan:
        return RoadPlan(np.zeros(size), self._next(size, past), np.ones(size))


class BlackBoxCases(_InOrder, CaseImportanceFunction):
    """One test for each row of the table, for `sweep`."""

    traced = True  # the report of an OpenSCENARIO sweep draws its crashes

    def _listed(self, rows: slice) -> Any:
        return self.traffic.listed(rows)

    def draw(self, size: int, rng: np.random.Generator, past: Records | None) -> CasePlan:
        return CasePlan(self._next(size, past), np.ones(size))
