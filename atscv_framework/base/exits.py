"""Keep an AV that ends the caller's process from ending it with success.

A script or a test session that exits with 0 in the middle of a run looks like a gate that passed. The command line
watches from another process. Inside the caller's own, only `os._exit` and the GNU C library's `exit` can be caught.
"""

import atexit
import contextlib
import os
import sys
import traceback
from collections.abc import Callable, Iterator
from typing import NoReturn

from .errors import RunError

CAUSE = (
    "Probably the AV or a plugin ended it, as compiled code does with exit(), STOP or a crash. Make that code return "
    "a command or raise an exception."
)
supervised = False
"""Whether another process decides the exit code."""
_exit = os._exit


@contextlib.contextmanager
def no_quiet_exit() -> Iterator[None]:
    """Meanwhile, code that ends this process ends it as a failed run."""
    if supervised or os._exit is not _exit:  # or a run further out or on another thread sees to it
        yield
        return
    own, watching = os.getpid(), True

    def refuse() -> None:
        if watching and os.getpid() == own:
            place = "".join(traceback.format_stack(sys._getframe(1), 4))
            with contextlib.suppress(OSError):
                os.write(2, f"Error: The process exited before it had a result. {CAUSE} It was here:\n{place}".encode())
            _exit(RunError.exit_code)

    def python_exit(status: int) -> NoReturn:
        refuse()
        _exit(status)

    def release() -> None:
        nonlocal watching
        watching, os._exit = False, _exit
        forget()

    forget, os._exit = _at_native_exit(refuse), python_exit
    atexit.register(release)  # for a run on a daemon thread: a callback into a Python that has ended would crash
    try:
        yield
    finally:
        atexit.unregister(release)
        release()


def _at_native_exit(callback: Callable[[], None]) -> Callable[[], object]:
    """Have C's `exit` call back. The result calls back once instead, which is the only way to undo that."""
    import ctypes

    if sys.platform != "linux" or not hasattr(library := ctypes.CDLL(None), "gnu_get_libc_version"):
        return callback
    handler = ctypes.CFUNCTYPE(None)(callback)
    library["__cxa_atexit"](handler, None, handler)  # the last argument names it for __cxa_finalize
    return lambda: library["__cxa_finalize"](handler)
