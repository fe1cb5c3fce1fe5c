"""Batches: the tests between two looks at the result.

They depend on the method alone, never on the target or the workers. That is why a resumed, extended or
parallel run draws the same tests as a plain one.
"""

import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise

from ..base.records import Planned
from .execution.jobs import Job

_GROWTH = 12  # a batch is at most this fraction of the tests before it, which bounds the overshoot
_FOLD_FROM = 65_536
_JOB_SECONDS = 2.0


def batch_around(test: int, least: int, block: int, learns: bool) -> tuple[int, int]:
    """The first test of the batch that holds `test`, and the first of the next."""
    start = 0
    while True:
        stop = start + least * max(1, start // (_GROWTH * least))
        if learns:
            stop = min(stop, start + block)
        elif stop - start > block:
            stop -= stop % block
        if stop > test:
            return start, stop
        start = stop


def make_jobs(start: int, stop: int, plan: Planned | None, block: int, width: int, trace: bool) -> list[Job]:
    """Cut the tests from `start` to `stop` into jobs that keep `width` workers busy."""
    cuts = {start, stop}
    if plan is None:
        cuts.update(range(start - start % block + block, stop, block))
    if width > 1 and len(cuts) <= width:
        pieces = width if plan is None else 2 * width
        cuts.update(start + (stop - start) * piece // pieces for piece in range(pieces))
    return [
        Job(a, b, plan.take(slice(a - start, b - start)) if plan else None, trace, fold=start >= _FOLD_FROM)
        for a, b in pairwise(sorted(cuts))
    ]


class Pace:
    """Keeps jobs to a few seconds, so that a kill loses few tests of a slow simulator. It changes no result."""

    def __init__(self) -> None:
        self._size, self._tests, self._began = 1, 0, 0.0

    def split(self, jobs: Iterable[Job]) -> Iterator[Job]:
        """Each piece is cut only when a runner takes it, to the pace of those that have `finished`."""
        self._tests, self._began = 0, time.monotonic()
        for job in jobs:
            start = job.start
            while start < job.stop:
                stop = min(start + self._size, job.stop)
                plan = job.plan and job.plan.take(slice(start - job.start, stop - job.start))
                yield replace(job, start=start, stop=stop, plan=plan)
                start = stop

    def finished(self, tests: int, width: int) -> None:
        self._tests += tests
        seconds = max(time.monotonic() - self._began, 1e-6) * min(width, self._tests) / self._tests
        self._size = max(1, min(int(_JOB_SECONDS / seconds), max(self._size, 4 * tests)))
