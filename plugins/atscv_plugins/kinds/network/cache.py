"""Folders that are made once for all processes and runs, and can be deleted at any other time."""

import contextlib
import getpass
import os
import shutil
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from atscv_framework.plugin import InputError, RunError

_KEPT_SECONDS = 30 * 86400


def _root() -> Path:
    """SUMO splits a path at its commas, and expands $ and %."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for root in (Path(home, "atscv"), Path(tempfile.gettempdir(), f"atscv-cache-{getpass.getuser()}")):
        with contextlib.suppress(OSError):
            if set(",$%").isdisjoint(str(root := root.absolute())):
                root.mkdir(0o700, parents=True, exist_ok=True)
                if os.access(root, os.W_OK) and (not hasattr(os, "getuid") or root.stat().st_uid == os.getuid()):
                    return root
    raise InputError("The warm-ups need a cache. Set XDG_CACHE_HOME to a folder of yours without , $ or % in its path.")


def cached(name: str, fill: Callable[[Path], None]) -> Path:
    """The folder of this name. If it is new, `fill` writes it, and no other process sees it before that is done."""
    from filelock import FileLock

    folder = _root() / name
    draft = folder.with_name(f"{name}.draft")
    try:
        with FileLock(folder.with_name(f"{name}.lock")):
            if not folder.exists():
                _forget_the_unused(folder.parent)
                shutil.rmtree(draft, ignore_errors=True)
                draft.mkdir()
                try:
                    fill(draft)
                    draft.rename(folder)
                finally:
                    shutil.rmtree(draft, ignore_errors=True)
            os.utime(folder)
    except OSError as error:
        raise RunError(f"Cannot write to {folder.parent}: {error.strerror}. Free some space there.") from None
    return folder


def _forget_the_unused(root: Path) -> None:
    for folder in root.glob("sumo-*/"):
        with contextlib.suppress(OSError):
            if folder.is_dir() and time.time() - folder.stat().st_mtime > _KEPT_SECONDS:
                shutil.rmtree(folder)
                folder.with_name(f"{folder.name}.lock").unlink()
