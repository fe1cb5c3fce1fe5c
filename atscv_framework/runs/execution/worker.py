"""A worker process, and the handle through which the host gives it work.

The worker reads pickled calls from its standard input and ends with it, so it never outlives the host.
"""

import contextlib
import faulthandler
import io
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from typing import IO, Any, NoReturn, TypeVar

from ...base import processes
from ...base.errors import ATSCVError, RunError, describe, own_traceback
from ...worlds.sumo.clients import sumo_died
from .jobs import Job, JobExecutor, JobResult
from .portable_experiment import PortableExperiment

T = TypeVar("T")
ATTEMPTS = 3


class _Process:
    """A worker process with its pipes."""

    def __init__(self) -> None:
        stack, dump = os.pipe()
        passed = [] if sys.platform == "win32" else [dump]
        command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()", *map(str, passed)]
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "pass_fds": passed}
        try:
            self._popen = subprocess.Popen(command, bufsize=0, start_new_session=True, **pipes)
        finally:
            os.close(dump)
        self.requests = io.BufferedWriter(processes.Pipe(self._popen.stdin, self._popen))
        self.replies = io.BufferedReader(processes.Pipe(self._popen.stdout, self._popen))
        self._last_words = processes.Pipe(io.FileIO(stack), self._popen)
        self.has_experiment = False

    def end(self) -> tuple[str, str]:
        """Gives how it ended, and what that suggests."""
        processes.end(self._popen, patience=5)
        stack = ""
        with contextlib.suppress(OSError, ValueError):  # another thread has ended it
            stack = self._last_words.read(1 << 16).decode(errors="replace")
        for pipe in (self.requests, self.replies, self._last_words):
            with contextlib.suppress(OSError):
                pipe.close()
        return processes.how_it_ended(self._popen), sumo_died(stack) or _likely_cause(self._popen.returncode, stack)


def _likely_cause(code: int, stack: str) -> str:
    if sys.platform != "win32" and code == -signal.SIGKILL:
        return "The system does that when it runs out of memory. If nobody killed it, use fewer workers."
    if frames := [line for line in stack.splitlines() if line.startswith("  File")]:
        return "\n".join(["Compiled code crashed it here, innermost first:", *frames[:3]])
    return (
        "The AV probably ends its process there, as compiled code does with exit(), or stays in compiled code for "
        "longer than --timeout. Make that code return a command or raise an exception."
    )


class Worker:
    """One worker process, started again if it is lost."""

    def __init__(self, portable: PortableExperiment) -> None:
        self._portable = portable
        self._closed = False
        self._process = _Process()

    def call(self, function: Callable[[JobExecutor, Any], T], argument: Any, label: str) -> tuple[T, list[str]]:
        """`function(executor, argument)` in the worker, and an account of each time that it had to be repeated."""
        incidents: list[str] = []
        while True:
            process = self._process
            try:
                for message in [*([] if process.has_experiment else [self._portable]), (function, argument)]:
                    pickle.dump(message, process.requests)
                process.requests.flush()
                process.has_experiment = True
                value, error = pickle.load(process.replies)
            except (EOFError, OSError, ValueError, pickle.UnpicklingError):
                how, cause = process.end()
            else:
                if error is not None:
                    raise error
                return value, incidents
            lost = f"A worker {how} during {label}"
            if self._closed or len(incidents) + 1 == ATTEMPTS:
                raise RunError(f"{lost}, {ATTEMPTS} times in a row. {cause}")
            incidents.append(f"{lost}. They were run again with the same randomness.")
            self._process = _Process()

    def run(self, job: Job) -> tuple[JobResult, list[str]]:
        return self.call(_run, job, f"tests {job.start} to {job.stop - 1}")

    def request_exit(self) -> None:
        """Tell the process to end. It interrupts its work, if it has any, and cleans up."""
        self._closed = True
        with contextlib.suppress(OSError):
            self._process.requests.close()

    def close(self) -> None:
        self.request_exit()
        self._process.end()


def _sendable(error: BaseException) -> ATSCVError:
    if isinstance(error, ATSCVError):
        return error
    return RunError(f"A worker failed with {describe(error)}\n{own_traceback(error)}")


def _run(executor: JobExecutor, job: Job) -> JobResult:
    done = executor.run(job)
    if isinstance(done.error, KeyboardInterrupt):
        raise done.error
    return JobResult(done.records, done.error and _sendable(done.error))


def _listen(requests: IO[bytes], inbox: "queue.SimpleQueue[Any]", busy: threading.Event) -> None:
    with requests, contextlib.suppress(EOFError, pickle.UnpicklingError):
        while True:
            inbox.put(pickle.load(requests))
    inbox.put(None)
    if busy.is_set():
        os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(4)
    _leave(dismissed=True)


def _leave(dismissed: bool) -> NoReturn:
    """A host that has closed the requests may be gone, and cannot end what the AV has started here."""
    if dismissed and sys.platform != "win32":
        with contextlib.suppress(ProcessLookupError):
            os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(0)


def serve() -> None:
    """The worker's main function."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    if sys.argv[1:]:
        faulthandler.enable(int(sys.argv.pop()), all_threads=False)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what the AV prints must not reach the pipe
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    busy = threading.Event()
    threading.Thread(target=_listen, args=(requests, inbox, busy), daemon=True).start()
    executor = None
    try:
        portable = inbox.get()
        while portable is not None and (request := inbox.get()) is not None:
            busy.set()
            reply: tuple[Any, ATSCVError | None]
            try:
                executor = executor or portable.load()
                reply = request[0](executor, request[1]), None
            except Exception as error:
                reply = None, _sendable(error)
            busy.clear()
            pickle.dump(reply, replies)
            replies.flush()
    except (KeyboardInterrupt, BrokenPipeError):
        pass
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        if executor is not None:
            executor.close()
            executor.experiment.av.close()
    sys.stdout.flush()
    _leave(dismissed=requests.closed)
