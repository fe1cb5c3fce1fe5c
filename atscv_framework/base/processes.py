"""Child processes that do not outlive this one."""

import contextlib
import ctypes
import io
import os
import select
import signal
import subprocess
import sys
from collections.abc import Sequence
from typing import IO, Any

_SET_PARENT_DEATH_SIGNAL = 1
_LOOK_MILLISECONDS = 200


def spawn(command: Sequence[str | os.PathLike[str]], **options: Any) -> subprocess.Popen[bytes]:
    """Start a program without a shell, in a process group of its own.

    On Linux the kernel kills it when the calling thread ends, which covers `kill -9` of this process.
    """
    if sys.platform == "linux":
        prctl = ctypes.CDLL(None).prctl
        options["preexec_fn"] = lambda: prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
    return subprocess.Popen(command, start_new_session=True, **options)


def end(process: subprocess.Popen[bytes], patience: float = 0.0) -> None:
    """Give a process `patience` seconds to finish, then kill it and all that it started."""
    try:
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(patience)
    finally:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            if sys.platform == "win32":
                process.kill()
            else:
                os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def how_it_ended(process: subprocess.Popen[bytes]) -> str:
    code = process.returncode
    return f"was killed by signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"exited with code {code}"


def tail(log: IO[bytes], most: int = 2000) -> str:
    """The end of what a process wrote to a file."""
    log.seek(max(0, log.seek(0, os.SEEK_END) - most))
    return log.read(most).decode(errors="replace").strip()


class Pipe(io.RawIOBase):
    """Our end of an unbuffered pipe to a process. It ends with the process, even if a fork of that holds it open."""

    def __init__(self, end: Any, process: subprocess.Popen[bytes]) -> None:
        self._end, self._process = end, process
        if sys.platform != "win32":
            os.set_blocking(end.fileno(), False)

    def readable(self) -> bool:
        return bool(self._end.readable())

    def writable(self) -> bool:
        return bool(self._end.writable())

    def readinto(self, buffer: Any) -> int:
        return int(self._end.readinto(buffer)) if self._is_ready() else 0

    def write(self, data: Any) -> int:
        if not self._is_ready():
            raise BrokenPipeError
        return self._end.write(data) or 0

    def close(self) -> None:
        self._end.close()
        super().close()

    def _is_ready(self) -> bool:
        if sys.platform == "win32":  # where nothing forks
            return True
        waiting = select.poll()
        waiting.register(self._end, select.POLLIN if self.readable() else select.POLLOUT)
        while not waiting.poll(_LOOK_MILLISECONDS):
            if self._process.poll() is not None:
                return bool(waiting.poll(0))
        return True
