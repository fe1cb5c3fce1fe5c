"""Loops that numpy cannot do quickly. numba takes a while to load, so import a module that uses this late."""

import os
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])


class _OptionalCache:
    """numba's cache of one function. Whatever fails there costs a compilation, where numba would raise."""

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, *arguments: Any) -> Any:
        return self._tried(self._cache.load_overload, arguments)

    def save_overload(self, *arguments: Any) -> None:
        self._tried(self._cache.save_overload, arguments)

    def _tried(self, action: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        try:
            return action(*arguments)
        except Exception:
            # A damaged index would fail again, and one whose code was not saved may point to that of an older source.
            with suppress(OSError, AttributeError):
                os.remove(self._cache._cache_file._index_path)
            return None


def compiled(function: F) -> F:
    """The function in machine code, kept on disk if possible. It rounds and divides by zero as numpy does."""
    import numba

    try:
        made: Any = numba.njit(cache=True, error_model="numpy")(function)
        made._cache = _OptionalCache(made._cache)
    except (RuntimeError, OSError, AttributeError):  # no folder for the cache can be written, or numba has changed
        made = numba.njit(error_model="numpy")(function)
    return cast(F, made)
