"""Tests of a run's premises: that no test depends on an earlier one, and that no rare fault breaks a gate."""

import contextlib
import math
import weakref
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..base.records import Records
from ..base.seeds import Stream, generator
from ..statistics.blind_spots import Audit, Blindspot, missing_tests, with_findings
from ..statistics.estimate import Estimate
from .batches import make_jobs
from .execution.jobs import Job, Runner
from .experiment import Experiment
from .goal import WAIVERS, Goal

REPEATS = 2
"""The opening test and its repeat."""
_SMALLEST_CAP = 10  # below it, the repeats would take too much of the run
_SEARCH_NUMBERS = 10**9  # a search numbers its tests from a multiple of this, so that each has its own randomness
_FIRST_BATCH = 32
_MOST_SUSPECTS = 8
_ENOUGH_CRASHES, _LONGEST_SEARCH = 5, 10  # after a guilty suspect; the second is in times the run's own tests
_LEAKING: "weakref.WeakKeyDictionary[Any, set[str]]" = weakref.WeakKeyDictionary()
"""AVs whose leak this process has seen, with their parameters. A set latch looks sound in every later run."""


class Auditor:
    """`state` goes to `keep` whenever it changes."""

    def __init__(
        self, experiment: Experiment, runner: Runner, state: Audit | None, keep: Callable[[Audit], None]
    ) -> None:
        traits = experiment.world.traits(experiment.av)
        self.state = state or Audit(traits.may_be_random, traits.kept_outside, not traits.self_contained)
        if self.state.doubt is None:
            may_be_random = self.state.may_be_random or traits.may_be_random
            self.state = replace(self.state, may_be_random=may_be_random, doubt=traits.doubt)
        self._experiment, self._runner, self._keep = experiment, runner, keep

    def _update(self, **changes: Any) -> None:
        self.state = replace(self.state, **changes)
        self._keep(self.state)

    def _probe(self, after_a_crash: bool = False) -> tuple[float | None, ...] | None:
        world = self._experiment.world
        if world.is_simulator(self._experiment.av) or (plan := world.probes()) is None:
            return None
        plan = plan.take(slice(0 if after_a_crash else 1, 2))
        job = Job(0, len(plan), plan, trace=True, numbers=(0,) * len(plan))  # one job, so that one worker runs both
        outcomes = self._runner.run([job]).outcomes.take(slice(len(plan) - 1, None))
        path = [] if outcomes.trace is None else outcomes.trace.values.sum(axis=0).tolist()
        values = [outcomes.impact_speed[0], outcomes.min_gap[0], outcomes.min_ttc[0], *path]
        return tuple(float(value) if math.isfinite(value) else None for value in values)

    def open(self, goal: Goal, tests: int, most: int) -> int:
        """Run the test that will be repeated, if there is to be one. Gives the tests to set aside from `most`.

        A run of fixed length has one only for a gate: without, all of its tests go into the estimate.
        """
        wanted = goal.max_rate or not goal.tests
        self._update()
        # A latch that is released after each near miss stays set only after a crash.
        suspect = bool(self.state.kept_outside or (goal.max_rate and self.state.may_share))
        if self.state.opening is None and wanted and most >= max(_SMALLEST_CAP, tests + REPEATS + suspect):
            self._update(opening=self._probe(), after_a_crash=suspect)
        return self.state.tests if self.state.opening is None else replace(self.state, closed_after=0).tests

    def close(self, records: Records, estimate: Estimate, goal: Goal, most: int, tick: Callable[[int], None]) -> None:
        """Repeat the opening test and suspect crashes, and search the blind spots that stand in the way of a pass."""
        state, analysis = self.state, self._experiment.analysis
        if state.opening is not None and state.closed_after != records.tests:
            differs = not _same(state.opening, self._probe(state.after_a_crash) or ())
            self._update(closed_after=records.tests, leaks=state.leaks or self._has_leaked(differs))
        if self.state.leaks or (goal.tests and not goal.max_rate):
            return
        spots = analysis.blindspots(records, estimate, goal.confidence)
        for spot in spots:
            self._retry(spot, records.tests, most - records.tests)
        if not goal.max_rate:
            return
        estimate = analysis.judged(records, estimate, goal)
        while with_findings(estimate, spots, self.state, goal.confidence).low <= goal.max_rate:
            missing = missing_tests(spots, self.state, estimate, goal.max_rate, goal.waive, goal.confidence)
            if not missing or any(spot.mass <= 0 for spot in spots if spot.kind in missing):
                return
            if records.tests + self.state.tests + sum(missing.values()) > most:
                return
            spot = next(spot for spot in spots if spot.kind in missing)
            self._search(spot, missing[spot.kind])
            tick(records.tests + self.state.tests)

    def _retry(self, spot: Blindspot, tests: int, room: int) -> None:
        """Run the suspects again. If one shows the fault, find out roughly how often it occurs."""
        if spot.suspects is None or spot.covered:
            return
        plan, numbers = spot.suspects
        before = self.state.retried.get(spot.kind, (0, 0))[0]
        if (size := min(len(plan), _MOST_SUSPECTS, room - self.state.tests + before)) > 0:
            found = self._runner.run([Job(0, size, plan.take(slice(size)), numbers=tuple(numbers[:size].tolist()))])
            self._update(retried={**self.state.retried, spot.kind: (size, int(found.crashed.sum()))})
        while self.state.seen(spot.kind):
            searched, crashes = self.state.searched(spot.kind)
            left = min(room - self.state.tests, _LONGEST_SEARCH * tests - searched)
            if crashes >= _ENOUGH_CRASHES or left <= 0:
                return
            self._search(spot, left)

    def _has_leaked(self, now: bool) -> bool:
        with contextlib.suppress(TypeError):  # not every object can be remembered
            av = self._experiment.av
            if now and not getattr(av.target, "reusable", False):
                _LEAKING.setdefault(av.target, set()).add(av.name)
            return now or av.name in _LEAKING.get(av.target, ())
        return now

    def _search(self, spot: Blindspot, most: int) -> None:
        tests, crashes = self.state.searched(spot.kind)
        first = (WAIVERS.index(spot.kind) + 1) * _SEARCH_NUMBERS + tests
        size = min(max(_FIRST_BATCH, tests // 4), most)
        plan = spot.draw(size, generator(self._experiment.design.seed, Stream.AUDIT, first))
        jobs = make_jobs(first, first + size, plan, size, self._runner.width, trace=False)
        found = self._runner.run([replace(job, fold=False) for job in jobs])
        self._update(searches={**self.state.searches, spot.kind: (tests + size, crashes + int(found.crashed.sum()))})


def _same(first: tuple[float | None, ...], second: tuple[float | None, ...]) -> bool:
    """Up to the rounding in which two machines may differ."""
    one, other = np.array(first, float), np.array(second, float)
    return one.shape == other.shape and bool(np.allclose(one, other, rtol=1e-7, atol=1e-6, equal_nan=True))
