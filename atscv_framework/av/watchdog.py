"""Interrupt an AV that does not answer."""

import ctypes
import faulthandler
import signal
import threading
import time
from types import FrameType
from typing import Any

from .driver import Driver, Hung

_GRACE_SECONDS = 10


class Watchdog:
    """While entered, raises `Hung` inside a call of the AV that outlasts `timeout` seconds.

    On the main thread a signal does it, which also ends a sleep or a blocked read. On another thread, or on
    Windows, only running Python code can be interrupted. Native code that never returns can only be ended with
    its process, which happens if that is `expendable`.
    """

    def __init__(self, driver: Driver, timeout: float, expendable: bool) -> None:
        self._driver, self._timeout, self._expendable = driver, timeout, expendable
        self._overdue: object = None

    def __enter__(self) -> None:
        self._ident = threading.get_ident()
        self._by_signal = hasattr(signal, "pthread_kill") and threading.current_thread() is threading.main_thread()
        if self._by_signal:
            self._previous = signal.signal(signal.SIGUSR2, self._interrupt)
        self._over = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="atscv-watchdog", daemon=True)
        self._thread.start()

    def __exit__(self, *_: Any) -> None:
        self._over.set()
        self._thread.join()
        if self._by_signal:
            signal.signal(signal.SIGUSR2, self._previous or signal.SIG_DFL)
        if self._expendable:
            faulthandler.cancel_dump_traceback_later()

    def _interrupt(self, _number: int, _frame: FrameType | None) -> None:
        if self._overdue is not None and self._driver.pending is self._overdue:
            raise self._driver.hung or Hung

    def _send_exception(self) -> None:
        send = ctypes.pythonapi.PyThreadState_SetAsyncExc
        thread, exception = ctypes.c_ulong(self._ident), ctypes.py_object(Hung)
        # No call may stand between the check and the sending: threads switch at calls, and the AV could return.
        if self._driver.pending is self._overdue:
            send(thread, exception)

    def _watch(self) -> None:
        request, since = None, time.monotonic()
        while True:
            pending = self._driver.pending
            if pending is None or pending is not request:
                request, since = pending, time.monotonic()
                if self._expendable:
                    faulthandler.dump_traceback_later(self._timeout + _GRACE_SECONDS, exit=True)
            elif time.monotonic() - since > self._timeout:
                self._overdue = request
                self._driver.hung = self._driver.hung or Hung(f"no answer within {self._timeout:g} s")
                if self._by_signal:
                    signal.pthread_kill(self._ident, signal.SIGUSR2)
                else:
                    self._send_exception()
            if self._over.wait(min(self._timeout / 4, 0.5)):
                return
