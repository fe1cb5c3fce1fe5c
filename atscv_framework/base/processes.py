"""Child processes that do not outlive this one."""

import contextlib
import ctypes
import os
import signal
import subprocess
import sys
from collections.abc import Sequence
from typing import IO, Any

_SET_PARENT_DEATH_SIGNAL = 1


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
