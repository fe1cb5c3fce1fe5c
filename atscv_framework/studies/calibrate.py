"""Repeat a method over many seeds, under its real stopping rule, and hold it against the exact rate."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..av.inspection.traits import inspect_av
from ..av.loading import as_spec
from ..base.errors import InputError
from ..base.exits import no_quiet_exit
from ..base.formats import aligned, percent, with_warnings
from ..base.parameters import number, whole
from ..base.records import Records
from ..runs.conclusion import doubts
from ..runs.execution.jobs import Job, JobExecutor, JobResult, Runner, Tick
from ..runs.execution.runners import DEFAULT_TIMEOUT, InProcess, Resources
from ..runs.experiment import Experiment
from ..runs.goal import Goal
from ..runs.loop import Campaign
from ..statistics.intervals import clopper_pearson, replicate_error
from ..worlds.catalogue import ScenarioLike
from .exact import integrate

_TRUTH = "Give the true rate with --truth, as from a long `atscv run --method nde`."


@dataclass(frozen=True)
class Repeat:
    """One run, reduced to what a calibration needs."""

    estimate: float
    low: float
    high: float
    tests: int
    converged: bool
    warned: bool


@dataclass(frozen=True, repr=False)
class Calibration:
    """Bias and errors are relative to the truth. Uncertainties are 95% intervals over the repeats."""

    method: str
    av: str
    scenario: str
    confidence: float
    seed: int
    """The repeats use this seed and the following ones."""
    repeats: int
    truth: float
    truth_error: float
    bias: float
    bias_error: float
    rmse: float
    within_rhw: float
    """The fraction of estimates within the target RHW of the truth."""
    coverage: float
    coverage_low: float
    coverage_high: float
    warned: float
    covered_or_warned: float
    converged: float
    tests_p10: float
    tests_median: float
    tests_p90: float
    tests_max: int
    warnings: list[str]

    def summary(self) -> str:
        """All but the warnings."""
        spread = f"{self.tests_p10:,.0f} to {self.tests_p90:,.0f}"
        short = " This is too low." if self.coverage_high < self.confidence else ""
        coverage = f"{self.coverage:.1%} ({self.coverage_low:.1%} to {self.coverage_high:.1%})"
        rows = [
            ("Exact rate", f"{self.truth:.4e} ± {self.truth_error:.1e}"),
            ("Coverage", f"{coverage}; promised: {percent(self.confidence)}.{short}"),
            ("Bias", f"{self.bias:+.2%} ± {self.bias_error:.2%}"),
            ("True error", f"{self.rmse:.2%} root mean square; {self.within_rhw:.1%} of runs within the target RHW"),
            (
                "Tests",
                f"median {self.tests_median:,.0f}; 10% to 90%: {spread}; most {self.tests_max:,}",
            ),
            ("Reached the target", f"{self.converged:.1%} of runs"),
            ("Warned", f"{self.warned:.1%} of runs; covered or warned: {self.covered_or_warned:.1%}"),
        ]
        title = f"{self.method} for {self.av} in {self.scenario}: {self.repeats} runs from seed {self.seed}"
        return f"{title}. Ranges are 95% intervals.\n\n{aligned(rows)}"

    def __repr__(self) -> str:
        return with_warnings(self.summary(), self.warnings)


@no_quiet_exit()
def calibrate(
    av: Any = "idm",
    scenario: ScenarioLike = "paper",
    *,
    method: str | None = None,
    repeats: int = 200,
    rhw: float = 0.1,
    confidence: float = 0.9,
    tests: int | None = None,
    max_tests: int | None = None,
    seed: int | None = None,
    truth: float | None = None,
    av_params: Mapping[str, Any] | None = None,
    importance: str | None = None,
    estimator: str | None = None,
    interval: str = "calibrated",
    batch: int | None = None,
    workers: int = 1,
    plugins: Iterable[object] = (),
    progress: Callable[[int], None] | None = None,
) -> Calibration:
    """Measure a method's bias, coverage, true error and cost. `truth` replaces the call of `exact`."""
    goal, repeats = Goal(rhw, confidence, tests, max_tests), whole("repeats", repeats, 2)
    workers = Resources(workers).workers
    choices = {"method": method, "importance": importance, "estimator": estimator, "interval": interval}
    experiment = Experiment.load(as_spec(av, av_params), scenario, plugins, **choices, seed=seed, batch=batch)
    with closing(experiment.av):
        if truth is None:
            if experiment.design.backend != "native":
                raise InputError(f"No exact rate can be computed in the backend {experiment.design.backend}. {_TRUTH}")
            found = integrate(experiment.world, experiment.av)
            if found.estimate == 0:
                raise InputError(
                    f"{found.av} never crashes in {found.scenario}, so there is no rate to aim at. "
                    "Choose a harder scenario."
                )
            warnings = [each + " Then give its rate with --truth." * ("atscv exact" in each) for each in found.warnings]
            truth, error = found.estimate, found.error
        else:
            truth, error, warnings = number("truth", truth, 0, 1), 0.0, []
        runs = []
        for run in repeat_runs(experiment, goal, repeats, workers):
            runs.append(run)
            if progress:
                progress(len(runs))
    return summarise(experiment, goal, runs, truth, error, [*warnings, *goal.warnings])


def repeat_runs(experiment: Experiment, goal: Goal, repeats: int, workers: int = 1) -> Iterator[Repeat]:
    """One run for each seed from the experiment's on."""
    seeds = range(experiment.design.seed, experiment.design.seed + repeats)
    if workers == 1:
        yield from (run_once(experiment.with_seed(seed), goal) for seed in seeds)
        return
    from ..runs.execution.pool import Pool

    with closing(Pool(experiment, DEFAULT_TIMEOUT, workers)) as pool:
        task = partial(_run_in_worker, goal)
        yield from pool.each(lambda worker, seed: worker.call(task, seed, f"the tests of seed {seed}"), seeds)


def _run_in_worker(goal: Goal, executor: JobExecutor, seed: int) -> Repeat:
    return run_once(executor.experiment.with_seed(seed), goal)


class PrefetchingRunner(InProcess):
    """Runs a whole block at once and hands out its tests batch by batch, which gives the same runs sooner.

    A real run must not do so, since it would spend AV tests that it does not count.
    """

    def __init__(self, experiment: Experiment) -> None:
        super().__init__(experiment, DEFAULT_TIMEOUT)
        contained = inspect_av(experiment.av).self_contained
        quick = (experiment.av.vectorized or contained) and not experiment.world.backend
        self._size = experiment.analysis.importance.block if quick else 0
        self._blocks: dict[int, Records] = {}

    def map(self, jobs: Iterable[Job], tick: Tick | None) -> Iterator[JobResult]:
        for job in jobs:
            if job.plan is not None or not self._size:
                yield from super().map([job], tick)
                continue
            first = job.start - job.start % self._size
            if first not in self._blocks:
                (done,) = super().map([Job(first, first + self._size)], None)
                if done.error or done.records is None:
                    yield JobResult(None, done.error)
                    return
                self._blocks = dict(list(self._blocks.items())[-1:]) | {first: done.records}
            records = self._blocks[first].take(slice(job.start - first, job.stop - first))
            yield JobResult(records.folded() if job.fold else records)


def run_once(experiment: Experiment, goal: Goal) -> Repeat:
    with closing(PrefetchingRunner(experiment)) as runner:
        return run_on(runner, experiment, goal)


def run_on(runner: Runner, experiment: Experiment, goal: Goal) -> Repeat:
    campaign = Campaign(experiment, runner)
    found, _ = campaign.run(goal)
    audit = campaign.auditor.state
    warned = bool(doubts(experiment.analysis, campaign.records, found, audit))
    return Repeat(found.estimate, found.low, found.high, campaign.tests + audit.tests, found.rhw <= goal.rhw, warned)


def summarise(
    experiment: Experiment,
    goal: Goal,
    runs: Sequence[Repeat],
    truth: float,
    truth_error: float = 0.0,
    warnings: Sequence[str] = (),
) -> Calibration:
    errors = np.array([run.estimate for run in runs]) / truth - 1
    covered = np.array([run.low <= truth <= run.high for run in runs])
    warned, tests = np.array([run.warned for run in runs]), [run.tests for run in runs]
    low, high = clopper_pearson(int(covered.sum()), len(runs), 0.95)
    p10, median, p90 = np.quantile(tests, [0.1, 0.5, 0.9]).tolist()
    return Calibration(
        method=experiment.design.method,
        av=experiment.av.name,
        scenario=experiment.world.scenario.name,
        confidence=goal.confidence,
        seed=experiment.design.seed,
        repeats=len(runs),
        truth=truth,
        truth_error=truth_error,
        bias=float(errors.mean()),
        bias_error=1.96 * replicate_error(errors),
        rmse=math.sqrt(np.mean(errors**2)),
        within_rhw=float(np.mean(np.abs(errors) <= goal.rhw)),
        coverage=float(covered.mean()),
        coverage_low=low,
        coverage_high=high,
        warned=float(warned.mean()),
        covered_or_warned=float((covered | warned).mean()),
        converged=float(np.mean([run.converged for run in runs])),
        tests_p10=p10,
        tests_median=median,
        tests_p90=p90,
        tests_max=max(tests),
        warnings=list(warnings),
    )
