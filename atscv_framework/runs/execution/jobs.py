"""Jobs: ranges of tests, and how one is run in this process."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...av.driver import Driver
from ...av.watchdog import Watchdog
from ...base.errors import RunError, blaming
from ...base.records import Observed, Planned, Records
from ...base.seeds import Stream, generator
from ...statistics.ranking import drop_surplus_traces
from ...worlds.contracts import Simulator
from ..experiment import Experiment

Tick = Callable[[int], None]


@dataclass(frozen=True)
class Job:
    """The tests numbered from `start` up to `stop`. Without a plan, they lie in one block, drawn on the spot."""

    start: int
    stop: int
    plan: Planned | None = None
    trace: bool = False
    fold: bool = False
    numbers: tuple[int, ...] = ()
    """The tests' numbers, and so their randomness, if they are not those from `start` on."""
    failed_as_crash: bool = False


@dataclass(frozen=True)
class JobResult:
    """The finished tests of a job: all, or those before `error`."""

    records: Records | None
    error: BaseException | None = None


class Runner:
    """Takes jobs, and delivers their results in order."""

    def __init__(self) -> None:
        self.width = 1
        """How many jobs can run at once."""
        self.incidents: list[str] = []
        """An account of each lost worker."""

    def map(self, jobs: Iterable[Job], tick: Tick | None) -> Iterator[JobResult]:
        """The result of each job, in the jobs' order."""
        raise NotImplementedError

    def run(self, jobs: Sequence[Job]) -> Records:
        """The tests of all jobs. The first error is raised, and nothing is kept."""
        parts = []
        for done in self.map(jobs, None):
            if done.error is not None:
                raise done.error
            assert done.records is not None
            parts.append(done.records)
        return Records.concat(parts)

    def close(self) -> None:
        raise NotImplementedError


def checked_plan(plan: Planned, size: int, experiment: Experiment) -> Planned:
    """Refuse a plan that would make the estimate meaningless."""
    problem = experiment.world.plan_problem(plan, size)
    if problem is None and not (np.isfinite(plan.weight).all() and plan.weight.min() >= 0):
        problem = "gave a weight that is negative or not finite"
    if problem is None:
        return plan
    raise RunError(f"The importance function {experiment.design.importance} {problem}.")


def draw_block(experiment: Experiment, first: int) -> Planned:
    """The block from the test `first` on, of an importance function that does not learn."""
    importance = experiment.analysis.importance
    with blaming(f"importance function {experiment.design.importance}"):
        plan = importance.draw(importance.block, generator(experiment.design.seed, Stream.PLAN, first), None)
    return checked_plan(plan, importance.block, experiment)


class JobExecutor:
    """Runs the jobs of an experiment, in a backend that it has started."""

    def __init__(self, experiment: Experiment, timeout: float, expendable: bool = False) -> None:
        self.experiment = experiment
        design = experiment.design
        driver = Driver(experiment.av, experiment.world.scenario, design.seed)
        self._watchdog = Watchdog(driver, timeout, expendable)
        with blaming(f"backend {design.backend}"):
            self._backend: Simulator[Any, Any, Any] = experiment.registry.build(
                "backend", str(design.backend), experiment.world.traffic, driver, world=experiment.world.name
            )
        self._block: tuple[int, Planned] | None = None

    def run(self, job: Job, tick: Tick | None = None) -> JobResult:
        """Run a job. An error, Ctrl-C included, is returned beside the tests that finished before it."""
        parts: list[Observed] = []
        error, finished = None, 0
        tests = np.array(job.numbers) if job.numbers else np.arange(job.start, job.stop)
        self._backend.failed_as_crash = job.failed_as_crash
        try:
            plan = self.experiment.world.prepare(job.plan or self._drawn(job), self.experiment.analysis.importance)
            with self._watchdog, blaming(f"backend {self.experiment.design.backend}"):
                for part in self._backend.run(plan, tests, job.trace):
                    parts.append(part)
                    finished += len(part)
                    if tick:
                        tick(job.start + finished)
            if finished != len(tests):
                parts.clear()
                raise RunError(f"The backend gave {finished} outcomes for {len(tests)} tests.")
        except BaseException as caught:
            error = caught
        if not parts:
            return JobResult(None, error)
        outcomes = type(parts[0]).concat(parts)
        rows = slice(len(outcomes))
        records = Records(
            tests[rows], np.ones(len(outcomes), np.int64), *self.experiment.world.complete(plan.take(rows), outcomes)
        )
        records = records.folded() if job.fold else records
        return JobResult(drop_surplus_traces(records, self.experiment.world.layout.avoidable), error)

    def _drawn(self, job: Job) -> Planned:
        first = job.start - job.start % self.experiment.analysis.importance.block
        if self._block is None or self._block[0] != first:
            self._block = first, draw_block(self.experiment, first)
        return self._block[1].take(slice(job.start - first, job.stop - first))

    def close(self) -> None:
        self._backend.close()
