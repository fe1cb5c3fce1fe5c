"""libsumo holds one simulation a process, so threads take turns with it."""

import contextlib
import threading
from collections.abc import Iterator

from ...base.errors import InputError

PATIENCE = 30.0
"""How long to wait for a thread that starts no test, s. It may be waiting for this one."""


class SimulationLock:
    """Lets one thread at a time have simulations open, as many as it likes."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._holders: dict[object, threading.Thread] = {}
        self.progress = 0
        """Raised by the thread whose turn it is, with each test."""

    def _is_free(self) -> bool:
        return all(each is threading.current_thread() or not each.is_alive() for each in self._holders.values())

    @contextlib.contextmanager
    def hold(self) -> Iterator[None]:
        """Wait until no other thread has a turn. The turn may be ended from any thread."""
        key = object()
        with self._changed:
            seen = self.progress
            while not self._changed.wait_for(self._is_free, PATIENCE):
                if self.progress == seen:
                    raise InputError(
                        f"libsumo runs one simulation a process, and another thread has held it for {PATIENCE:g} s "
                        "without starting a test. Use the backend sumo-traci, or processes instead of threads."
                    )
                seen = self.progress
            self._holders[key] = threading.current_thread()
            self.progress += 1
        try:
            yield
        finally:
            with self._changed:
                del self._holders[key]
                self._changed.notify_all()
