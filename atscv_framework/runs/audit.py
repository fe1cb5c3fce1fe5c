"""Tests of a run's premises: that no test depends on an earlier one, and that no rare fault breaks a gate."""

import contextlib
import math
import weakref
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..av.inspection import inspect_av
from ..base.records import Planned, Records
from ..base.seeds import Stream, generator
from ..statistics.escapes import Audit, Blindspot, to_rule_out, with_findings
from ..statistics.estimate import Estimate
from .batches import make_jobs
from .execution.bench import Job
from .execution.runners import Runner
from .goal import WAIVERS, Goal
from .setup import Experiment

REPEATS = 2
"""The opening test and its repeat."""
_SMALLEST_CAP = 10  # below it, the repeats would take too much of the run
_SEARCH_NUMBERS = 10**9  # a search numbers its tests from a multiple of this, so that each has its own randomness
_FIRST_BATCH = 32
_LEAKING: "weakref.WeakSet[Any]" = weakref.WeakSet()
"""AVs whose leak this process has seen. A latch that stays set looks sound in every later run."""


class Auditor:
    """`state` goes to `keep` whenever it changes."""

    def __init__(
        self, experiment: Experiment, runner: Runner, state: Audit | None, keep: Callable[[Audit], None]
    ) -> None:
        traits = inspect_av(experiment.av)
        self.state = state or Audit(traits.may_be_random, traits.kept_outside)
        self._experiment, self._runner, self._keep = experiment, runner, keep

    def _update(self, **changes: Any) -> None:
        self.state = replace(self.state, **changes)
        self._keep(self.state)

    def _run(self, first: int, plan: Planned, trace: bool) -> Records:
        parts = []
        jobs: list[Job] = make_jobs(first, first + len(plan), plan, len(plan), self._runner.width, trace)
        for done in self._runner.map([replace(job, fold=False) for job in jobs], None):
            if done.error is not None:
                raise done.error
            assert done.records is not None
            parts.append(done.records)
        return Records.concat(parts)

    def _probe(self) -> tuple[float | None, ...] | None:
        if (plan := self._experiment.world.probe()) is None:
            return None
        outcomes = self._run(0, plan, trace=True).outcomes
        path = [] if outcomes.trace is None else outcomes.trace.values.sum(axis=0).tolist()
        values = [outcomes.impact_speed[0], outcomes.min_gap[0], outcomes.min_ttc[0], *path]
        return tuple(float(value) if math.isfinite(value) else None for value in values)

    def open(self, goal: Goal, tests: int, most: int) -> int:
        """Run the test that will be repeated, if there is to be one. Gives the tests to set aside from `most`.

        A run of fixed length has one only for a gate: without, all of its tests go into the estimate.
        """
        wanted = goal.max_rate or not goal.tests
        self._update()
        if self.state.opening is None and wanted and most >= max(_SMALLEST_CAP, tests + REPEATS):
            self._update(opening=self._probe())
        return self.state.tests + (self.state.opening is not None and self.state.closed_after is None)

    def close(self, records: Records, estimate: Estimate, goal: Goal, most: int, tick: Callable[[int], None]) -> None:
        """Repeat the opening test, and search the blind spots that stand in the way of a pass."""
        state, analysis = self.state, self._experiment.analysis
        if state.opening is not None and state.closed_after != records.tests:
            differs = not _same(state.opening, self._probe() or ())
            self._update(closed_after=records.tests, leaks=state.leaks or self._has_leaked(differs))
        if not goal.max_rate or self.state.leaks:
            return
        spots = analysis.blindspots(records, estimate, goal.confidence)
        while with_findings(estimate, spots, self.state, goal.confidence).low <= goal.max_rate:
            needed = to_rule_out(spots, self.state, estimate, goal.max_rate, goal.waive, goal.confidence)
            missing = {kind: size - self.state.searches.get(kind, (0, 0))[0] for kind, size in needed.items()}
            if not missing or records.tests + self.state.tests + sum(missing.values()) > most:
                return
            spot = next(spot for spot in spots if spot.kind in missing)
            self._search(spot, missing[spot.kind])
            tick(records.tests + self.state.tests)

    def _has_leaked(self, now: bool) -> bool:
        with contextlib.suppress(TypeError):  # not every object can be remembered
            if now and self.state.kept_outside:
                _LEAKING.add(self._experiment.av.target)
            return now or self._experiment.av.target in _LEAKING
        return now

    def _search(self, spot: Blindspot, most: int) -> None:
        tests, crashes = self.state.searches.get(spot.kind, (0, 0))
        first = (WAIVERS.index(spot.kind) + 1) * _SEARCH_NUMBERS + tests
        size = min(max(_FIRST_BATCH, tests // 4), most)
        found = self._run(first, spot.draw(size, generator(self._experiment.design.seed, Stream.AUDIT, first)), False)
        self._update(searches={**self.state.searches, spot.kind: (tests + size, crashes + int(found.crashed.sum()))})


def _same(first: tuple[float | None, ...], second: tuple[float | None, ...]) -> bool:
    """Up to the rounding in which two machines may differ."""
    one, other = np.array(first, float), np.array(second, float)
    return one.shape == other.shape and bool(np.allclose(one, other, rtol=1e-7, atol=1e-6, equal_nan=True))
