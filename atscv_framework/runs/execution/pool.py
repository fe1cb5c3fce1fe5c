"""Worker processes on this machine."""

import queue
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from typing import Any, TypeVar

from ..experiment import Experiment
from .jobs import Job, JobResult, Runner, Tick
from .portable_experiment import PortableExperiment
from .worker import Worker

T = TypeVar("T")


def in_order(submit: Callable[[Any], Any], items: Iterable[Any], window: int) -> Iterator[Any]:
    """The futures of `items` in order, with at most `window` submitted ahead of the one that is awaited."""
    ahead: deque[Any] = deque()
    for item in items:
        ahead.append(submit(item))
        if len(ahead) > window:
            yield ahead.popleft()
    while ahead:
        yield ahead.popleft()


class Pool(Runner):
    def __init__(self, experiment: Experiment, timeout: float, workers: int) -> None:
        super().__init__()
        self.width = workers
        portable = PortableExperiment.of(experiment, timeout)
        self._workers = [Worker(portable) for _ in range(workers)]
        self._idle: queue.SimpleQueue[Worker] = queue.SimpleQueue()
        for worker in self._workers:
            self._idle.put(worker)
        self._threads = ThreadPoolExecutor(workers)
        import_module("scipy.special")  # every interval needs it, and now the workers are starting anyway

    def each(self, task: Callable[[Worker, Any], tuple[T, list[str]]], items: Iterable[Any]) -> Iterator[T]:
        """`task(worker, item)` for each item, on whichever worker is idle."""

        def on_idle_worker(item: Any) -> tuple[T, list[str]]:
            worker = self._idle.get()
            try:
                return task(worker, item)
            finally:
                self._idle.put(worker)

        for future in in_order(lambda item: self._threads.submit(on_idle_worker, item), items, 2 * self.width):
            value, incidents = future.result()
            self.incidents += incidents
            yield value

    def map(self, jobs: Iterable[Job], tick: Tick | None) -> Iterator[JobResult]:
        return self.each(Worker.run, jobs)

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        for worker in self._workers:
            worker.request_exit()
        for worker in self._workers:
            worker.close()
        self._threads.shutdown()
