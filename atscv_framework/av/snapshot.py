"""The AV as the host loaded it, for workers that start later or on another machine."""

import sys
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from importlib.machinery import SourceFileLoader
from pathlib import Path
from typing import Self

from ..base.errors import RunError, blaming
from ..host import modules
from .data_files import is_users_code
from .fingerprint import digest, source_files
from .loading import AV


@dataclass(frozen=True)
class AVSnapshot:
    files: dict[str, bytes]
    """The user's Python files and the AV's own `atscv_files`, by their absolute paths."""
    fingerprint: str | None
    """Of what the AV's own method `fingerprint()` covers, which a worker may have to read from its disk."""
    data: dict[str, str]
    """The digests of the files that the AV has read."""

    @classmethod
    def of(cls, av: AV, plugins: Iterable[object]) -> Self:
        own: dict[str, bytes] = getattr(av.model, "atscv_files", {})
        named = (getattr(av.home, "__file__", None), *own, *plugins)
        entries = [file for file in named if isinstance(file, str) and is_users_code(file)]
        imported = {str(path): text for path, text in source_files(entries).items()}
        files = {**modules.SOURCES, **_loaded_modules(), **imported, **own}
        return cls(files, _own_fingerprint(av), dict(av.data_files.digests))

    def install(self) -> None:
        """In a worker, before it loads anything."""
        modules.prefer(self.files)

    def refuse_changes(self, av: AV) -> None:
        """In a worker, with the AV that it has loaded."""
        av.data_files.refuse_other_than(self.data)
        if _own_fingerprint(av) != self.fingerprint:
            raise RunError(
                f"A worker loaded another version of the AV {av.name} than the run began with, and tests of two AVs "
                "must not be mixed. A file of the AV has changed, or differs on the worker's machine. Restore it, or "
                "start a new run on a copy that nothing writes to."
            )


def _own_fingerprint(av: AV) -> str | None:
    with blaming(f"AV {av.name}"):
        return digest([own()]) if callable(own := getattr(av.model, "fingerprint", None)) else None


def _loaded_modules() -> dict[str, bytes]:
    """The user's modules that Python itself has imported."""
    found = {}
    for module in list(sys.modules.values()):
        loader = getattr(module, "__dict__", {}).get("__loader__")
        if isinstance(loader, SourceFileLoader) and is_users_code(loader.path):
            with suppress(OSError):  # a module outlives its file
                found[str(Path(loader.path).resolve())] = Path(loader.path).read_bytes()
    return found
