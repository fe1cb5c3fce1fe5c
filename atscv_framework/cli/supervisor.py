"""Run the command in a child process, so that code which ends its own process cannot choose the exit code.

A compiled solver that gives up may call `exit(0)`, and nothing inside that process could stop it from looking like a
gate that passed.
"""

import contextlib
import faulthandler
import mmap
import os
import signal
import sys
from collections.abc import Callable
from typing import NoReturn

from ..base import exits
from ..base.errors import RunError

_UNTOLD = 255
_SET_PARENT_DEATH_SIGNAL = 1


def supervised(command: Callable[[], NoReturn]) -> NoReturn:
    """Exit as `command` does by raising `SystemExit`, and as a failed run if its process ends in any other way."""
    told, parent, (stack, dump) = mmap.mmap(-1, 1), os.getpid(), os.pipe()
    told[0] = _UNTOLD
    for end in (stack, dump):
        os.set_blocking(end, False)
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # if it is ignored, no child can be waited for
    if child := os.fork():
        os._exit(_wait_for(child, told, stack))
    _die_with(parent)
    faulthandler.enable(dump, all_threads=False)
    exits.supervised, own = True, os.getpid()
    try:
        command()
    except SystemExit as end:
        if os.getpid() == own:  # and not a helper that the AV has forked
            told[0] = int(end.code or 0)
        raise


def _die_with(parent: int) -> None:
    if sys.platform == "linux":
        import ctypes

        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
    if os.getppid() != parent:
        os._exit(RunError.exit_code)


def _wait_for(child: int, told: mmap.mmap, stack: int) -> int:
    """Pass interruptions on to the child, and give the exit code once it has ended."""
    passed_on = set()

    def pass_on(number: int, _frame: object) -> None:
        passed_on.add(number)
        with contextlib.suppress(ProcessLookupError):
            os.kill(child, number)

    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, pass_on)
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if told[0] != _UNTOLD:
        return told[0]
    if -code in passed_on:
        return 128 - code
    last_words = ""
    with contextlib.suppress(BlockingIOError):
        last_words = os.read(stack, 1 << 16).decode(errors="replace")
    with contextlib.suppress(OSError):
        print(f"Error: {_account(code, last_words)}", file=sys.stderr, flush=True)
    return RunError.exit_code


def _account(code: int, last_words: str) -> str:
    from ..worlds.sumo.clients import sumo_died

    how = f"was killed by signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"exited with code {code}"
    cause = sumo_died(last_words) or exits.CAUSE
    if code == -signal.SIGKILL:
        cause = "The system does that when it runs out of memory. If nobody killed it, give it more."
    frames = [line for line in last_words.splitlines() if line.startswith("  File")][:3]
    place = ["It was here, innermost first:", *frames] if frames else []
    return "\n".join(
        [f"The process {how} before it had a result. {cause} A folder from --out keeps the finished tests.", *place]
    )
