"""Choose where a run's jobs go."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from ...base.errors import InputError
from ...base.parameters import number, whole
from ..experiment import Experiment
from .jobs import Job, JobExecutor, JobResult, Runner, Tick

DEFAULT_TIMEOUT = 60.0


@dataclass(frozen=True)
class Resources:
    """How tests are executed. None of this changes a result."""

    workers: int = 1
    scheduler: str | None = None
    timeout: float = DEFAULT_TIMEOUT

    def __post_init__(self) -> None:
        object.__setattr__(self, "workers", whole("workers", self.workers, 1))
        number("timeout", self.timeout, 0, 1e7)
        if self.scheduler and self.workers > 1:
            raise InputError("A scheduler brings its own workers. Give workers or scheduler, not both.")


class InProcess(Runner):
    def __init__(self, experiment: Experiment, timeout: float) -> None:
        super().__init__()
        self._executor = JobExecutor(experiment, timeout)

    def map(self, jobs: Iterable[Job], tick: Tick | None) -> Iterator[JobResult]:
        return (self._executor.run(job, tick) for job in jobs)

    def close(self) -> None:
        self._executor.close()


def start_runner(experiment: Experiment, resources: Resources) -> Runner:
    if resources.scheduler:
        from .cluster import Cluster

        return Cluster(experiment, resources.timeout, resources.scheduler)
    if resources.workers > 1:
        from .pool import Pool

        return Pool(experiment, resources.timeout, resources.workers)
    return InProcess(experiment, resources.timeout)
