"""Workers of a Dask distributed scheduler, as the host sees them."""

import contextlib
import itertools
import sys
import time
import uuid
import weakref
from collections.abc import Iterable, Iterator
from typing import Any

from ...base.errors import ATSCVError, InputError, RunError, describe
from ..experiment import Experiment
from . import dask_worker
from .jobs import Job, JobResult, Runner, Tick
from .pool import in_order
from .portable_experiment import PortableExperiment

_CONNECT_SECONDS = 10
_WAIT_FOR_WORKERS_SECONDS = 120


class Cluster(Runner):
    def __init__(self, experiment: Experiment, timeout: float, address: str) -> None:
        super().__init__()
        try:
            import distributed
        except ImportError:
            raise InputError(
                f'--scheduler needs Dask. Install it with: {sys.executable} -m pip install "distributed>=2025.1"'
            ) from None
        self._dask: Any = distributed
        self._address, self._run = address, f"atscv-{uuid.uuid4().hex}"
        portable = PortableExperiment.of(experiment, timeout)
        try:
            self._client = self._dask.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, and give the "
                "address that it prints."
            ) from None
        self._submitted = itertools.count()
        self._reported: set[str] = set()
        self._release, self._checked = dask_worker.release(), set[str]()
        self._futures: weakref.WeakSet[Any] = weakref.WeakSet()
        try:
            self.width = self._await_workers()
            # A task, not scattered data, so that the scheduler can make it again after the loss of a worker.
            self._portable = self._client.submit(lambda: portable, key=f"{self._run}-experiment")
        except BaseException:
            self.close()
            raise

    def _await_workers(self) -> int:
        deadline = time.monotonic() + _WAIT_FOR_WORKERS_SECONDS
        while not (threads := self._client.nthreads()):
            if time.monotonic() > deadline:
                raise RunError(f"The scheduler has no workers. Start some with `dask worker {self._address}`.")
            time.sleep(0.2)
        if joined := sorted(threads.keys() - self._checked):
            self._check(joined)
        return int(sum(threads.values()))

    def _check(self, workers: list[str]) -> None:
        """Before they get a task, which a worker with another release may not even be able to read."""
        for worker, answer in self._client.run(dask_worker.release, workers=workers, on_error="return").items():
            if not isinstance(answer, OSError):  # one that has just been lost
                found = answer if isinstance(answer, str) else "an older atscv, or none"
                dask_worker.refuse_other_release(self._release, found, f"the Dask worker {worker}")
                self._checked.add(worker)

    def map(self, jobs: Iterable[Job], tick: Tick | None) -> Iterator[JobResult]:
        def submit(job: Job) -> Any:
            key = f"{self._run}-tests {job.start} to {job.stop - 1}"
            key += f" #{next(self._submitted)}"  # a test that is repeated must not be answered from memory
            future = self._client.submit(dask_worker.run_job, self._run, self._release, self._portable, job, key=key)
            self._futures.add(future)
            return future

        try:
            for future in in_order(submit, jobs, 4 * self.width):
                done, incidents = self._result(future)
                self.incidents += incidents
                yield done
            self._note_lost_workers()
            self.width = self._await_workers()
        except ATSCVError:
            raise
        except Exception as error:
            raise RunError(
                f"The cluster at {self._address} failed: {describe(error)}. Check that the scheduler is up, and "
                "that it and every worker have this version of atscv."
            ) from error

    def _result(self, future: Any) -> tuple[JobResult, list[str]]:
        while True:
            try:
                result: tuple[JobResult, list[str]] = future.result(timeout=5)
                return result
            except TimeoutError:
                self._await_workers()

    def _note_lost_workers(self) -> None:
        for when, event in self._client.get_events("all"):
            if not isinstance(event, dict) or event.get("action") != "remove-worker":
                continue
            keys = map(str, [*event.get("processing-tasks", ()), *event.get("lost-computed-tasks", ())])
            ours = sorted(
                key.removeprefix(f"{self._run}-").partition(" #")[0] for key in keys if key.startswith(self._run)
            )
            if ours and (mark := f"{when} {event['worker']}") not in self._reported:
                self._reported.add(mark)
                tests = ", ".join(key for key in ours if key != "experiment")
                again = f"Its {tests} were run again with the same randomness." if tests else "It held no tests."
                self.incidents.append(f"The Dask worker {event['worker']} was lost. {again}")

    def close(self) -> None:
        with contextlib.suppress(Exception):  # a cluster that is gone has nothing left to release
            self._client.cancel(list(self._futures))
            self._client.run(dask_worker.end_run, self._run, on_error="ignore", callback_timeout=_CONNECT_SECONDS)
        self._client.close(timeout=_CONNECT_SECONDS)
