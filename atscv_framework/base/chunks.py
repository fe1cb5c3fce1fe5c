"""Hand on results in chunks, without losing those before an error."""

import time
from collections.abc import Callable, Iterator
from typing import TypeVar

T = TypeVar("T")
J = TypeVar("J")
_CHUNK_SECONDS = 0.2


def in_chunks(parts: Iterator[T], join: Callable[[list[T]], J]) -> Iterator[J]:
    """`join` the parts that arrive in quick succession. Those before an error are yielded before it is raised."""
    waiting: list[T] = []
    due = time.monotonic() + _CHUNK_SECONDS
    while True:
        try:
            waiting.append(next(parts))
        except BaseException as error:
            if waiting:
                yield join(waiting)
            if isinstance(error, StopIteration):
                return
            raise
        if time.monotonic() > due:
            yield join(waiting)
            waiting, due = [], time.monotonic() + _CHUNK_SECONDS
