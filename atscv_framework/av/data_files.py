"""The files, such as weights, that an AV's code reads when it is loaded. Training may overwrite them during a run."""

import hashlib
import os
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache, lru_cache
from pathlib import Path
from types import FrameType
from typing import Any

from ..base.errors import RunError
from ..host.modules import is_library

_OPENED: ContextVar[dict[str, bool] | None] = ContextVar("opened", default=None)
"""While an AV is watched: each file that it opens, and whether it has only read that."""
_READ_BY: dict[str, set[str]] = {}
"""By the name of a module, which runs only once in a process."""
_OF_THE_MACHINE = re.compile(r"^/(dev|etc|proc|sys|usr/lib|usr/share)/|[/\\](\.cache|\.config|__pycache__)[/\\]")
_NATIVE = re.compile(r"""["']([^"'\n]+\.(?:engine|h5|onnx|pb|pt|pth|safetensors|so|tflite))["']""")


class DataFiles:
    def __init__(self, *, matter: bool = True) -> None:
        self._matter = matter
        self.digests: dict[str, str] = {}
        """Of each file when it was first read, by its absolute path."""

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Note what is read inside, and refuse a file that is no longer as it was first read."""
        _install_hook()
        opened: dict[str, bool] = {}
        token = _OPENED.set(opened)
        try:
            yield
        finally:
            _OPENED.reset(token)
        self._note(path for path, only_read in opened.items() if only_read)

    def add_unseen(self, module: str, file: str, params: Iterable[object]) -> None:
        """Those that the AV's module read for an earlier run, and models whose runtimes open them outside Python."""
        texts = [repr(each) for each in params if isinstance(each, str)]
        with suppress(OSError):
            texts += [Path(file).read_text(errors="replace")] if is_users_code(file) else []
        named = (name for text in texts for name in _NATIVE.findall(text))
        self._note(os.path.abspath(folder / name) for name in named for folder in (Path(), Path(file).parent))
        self._note(earlier := _READ_BY.setdefault(module, set()))
        earlier.update(self.digests)

    def _note(self, paths: Iterable[str]) -> None:
        for path in paths if self._matter else ():
            if (now := _digest(path)) and self.digests.setdefault(path, now) != now:
                raise _changed(path, "has changed since the run began, and the AV reads it for each test")

    def refuse_other_than(self, hosts: dict[str, str]) -> None:
        """In a worker, which has just loaded the AV."""
        for path, digest in hosts.items():
            if self.digests.get(path, digest) != digest:
                raise _changed(path, "has changed since the run began, or differs on a worker's machine")


def is_users_code(file: str) -> bool:
    installed = any(part.endswith("-packages") or part == "atscv_plugins" for part in Path(file).parts)
    return file.endswith(".py") and not installed and not is_library(file)


def _changed(path: str, what: str) -> RunError:
    return RunError(
        f"The AV's file {path} {what}. Tests of two AVs must not be mixed. Restore the file, or start a new run on a "
        "copy that nothing writes to. If the file has no bearing on how the AV drives, give the AV's class a method "
        "fingerprint() that returns a text for all that has."
    )


def _digest(path: str) -> str | None:
    if not os.path.isfile(path) or is_library(path) or _OF_THE_MACHINE.search(path):
        return None
    try:
        status = os.stat(path)
        return _hashed(path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    except OSError:
        return None


@lru_cache(maxsize=1024)
def _hashed(path: str, *version: int) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@cache
def _install_hook() -> None:
    sys.addaudithook(_hook)


def _hook(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open" or (opened := _OPENED.get()) is None:
        return
    path, _, flags = arguments
    if not isinstance(path, int) and _is_for_the_user(sys._getframe().f_back):
        path = os.path.abspath(os.fsdecode(path))
        opened[path] = opened.get(path, True) and not flags & (os.O_WRONLY | os.O_RDWR)


def _is_for_the_user(frame: FrameType | None) -> bool:
    """Whether the user's code called for it, and not an import, a traceback or this program."""
    while frame:
        code, module = frame.f_code, str(frame.f_globals.get("__name__"))
        if is_users_code(code.co_filename):
            return True
        if code.co_name == "<module>" or module.startswith(("atscv_", "importlib._", "_frozen_importlib", "linecache")):
            return False
        frame = frame.f_back
    return False
