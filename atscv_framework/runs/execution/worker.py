"""A worker process, and the handle through which the host gives it work.

The worker reads pickled calls from its standard input and ends with it, so it never outlives the host.
"""

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from typing import IO, Any, TypeVar

from ...base import processes
from ...base.errors import ATSCVError, RunError, describe, own_traceback
from .bench import Bench, Done, Job
from .recipe import Recipe

T = TypeVar("T")
ATTEMPTS = 3


class Worker:
    """One worker process, started again if it is lost."""

    def __init__(self, recipe: Recipe) -> None:
        self._recipe = recipe
        self._closed = False
        self._process = self._start()
        self._briefed = False

    @staticmethod
    def _start() -> subprocess.Popen[bytes]:
        command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"]
        return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True)

    def call(self, function: Callable[[Bench, Any], T], argument: Any, label: str) -> tuple[T, list[str]]:
        """`function(bench, argument)` in the worker, and an account of each time that it had to be repeated."""
        incidents: list[str] = []
        while True:
            process = self._process
            assert process.stdin
            assert process.stdout
            try:
                for message in [*([] if self._briefed else [self._recipe]), (function, argument)]:
                    pickle.dump(message, process.stdin)
                process.stdin.flush()
                self._briefed = True
                value, error = pickle.load(process.stdout)
            except (EOFError, OSError, ValueError, pickle.UnpicklingError):
                _end(process)
            else:
                if error is not None:
                    raise error
                return value, incidents
            lost = f"A worker {processes.how_it_ended(process)} during {label}"
            if self._closed or len(incidents) + 1 == ATTEMPTS:
                raise RunError(
                    f"{lost}, {ATTEMPTS} times in a row. The AV probably crashes its process there, or hangs in "
                    "native code. Run without workers to see it happen."
                )
            incidents.append(f"{lost}. They were run again with the same randomness.")
            self._process, self._briefed = self._start(), False

    def run(self, job: Job) -> tuple[Done, list[str]]:
        return self.call(_run, job, f"tests {job.start} to {job.stop - 1}")

    def dismiss(self) -> None:
        """Tell the process to end. It interrupts its work, if it has any, and cleans up."""
        self._closed = True
        with contextlib.suppress(OSError):
            assert self._process.stdin
            self._process.stdin.close()

    def close(self) -> None:
        self.dismiss()
        _end(self._process)


def _end(process: subprocess.Popen[bytes]) -> None:
    processes.end(process, patience=5)
    for pipe in (process.stdin, process.stdout):
        with contextlib.suppress(OSError):
            assert pipe
            pipe.close()


def _portable(error: BaseException) -> ATSCVError:
    if isinstance(error, ATSCVError):
        return error
    return RunError(f"A worker failed with {describe(error)}\n{own_traceback(error)}")


def _run(bench: Bench, job: Job) -> Done:
    done = bench.run(job)
    if isinstance(done.error, KeyboardInterrupt):
        raise done.error
    return Done(done.records, done.error and _portable(done.error))


def _listen(requests: IO[bytes], inbox: "queue.SimpleQueue[Any]", busy: threading.Event) -> None:
    with contextlib.suppress(EOFError, pickle.UnpicklingError):
        while True:
            inbox.put(pickle.load(requests))
    inbox.put(None)
    if busy.is_set():
        os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(4)
    os._exit(1)


def serve() -> None:
    """The worker's main function."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what the AV prints must not reach the pipe
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    busy = threading.Event()
    threading.Thread(target=_listen, args=(requests, inbox, busy), daemon=True).start()
    bench = None
    try:
        recipe = inbox.get()
        while recipe is not None and (request := inbox.get()) is not None:
            busy.set()
            reply: tuple[Any, ATSCVError | None]
            try:
                bench = bench or recipe.bench()
                reply = request[0](bench, request[1]), None
            except Exception as error:
                reply = None, _portable(error)
            busy.clear()
            pickle.dump(reply, replies)
            replies.flush()
    except (KeyboardInterrupt, BrokenPipeError):
        pass
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        if bench is not None:
            bench.close()
            bench.experiment.av.close()
    sys.stdout.flush()
    os._exit(0)
