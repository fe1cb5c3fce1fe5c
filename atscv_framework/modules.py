"""Import a user's Python file or module."""

import hashlib
import importlib
import os
import sys
from pathlib import Path
from types import ModuleType

from .errors import InputError, describe, own_traceback

SOURCES: dict[str, bytes] = {}
"""The text of each imported file, by its absolute path. Workers get it from the host, not from their disk."""
SHIPPED: dict[str, bytes] = {}
"""In a worker, the host's `SOURCES`."""


def import_file(path: Path) -> ModuleType:
    """Run a file as a module, once for each content. Its folder joins the import path, as a script's does."""
    try:
        path = path if str(path) in SHIPPED else path.resolve()
        source = SOURCES[str(path)] = SHIPPED.get(str(path)) or path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    name = "_atscv_file_" + hashlib.sha256(os.fsencode(path) + source).hexdigest()[:16]
    if name in sys.modules:
        return sys.modules[name]
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    try:
        exec(compile(source, path, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        del sys.modules[name]
        raise _failed(str(path), error) from error
    return module


def import_module(name: str) -> ModuleType:
    """Import a module that is installed or lies in the working directory."""
    if not all(part.isidentifier() for part in name.split(".")):
        raise InputError(f"{name!r} is neither a module's name nor a file that ends in .py.")
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        if error.name and f"{name}.".startswith(f"{error.name}."):
            raise InputError(f"There is no module {name!r}. Install it, or name a file: file.py:name.") from None
        raise _failed(name, error) from error
    except (Exception, SystemExit) as error:
        raise _failed(name, error) from error


def _failed(name: str, error: BaseException) -> InputError:
    frames = own_traceback(error).splitlines()
    place = next((line.strip() for line in reversed(frames) if line.lstrip().startswith('File "')), "")
    return InputError(f"{name} does not load: {describe(error)} ({place}). Fix it and try again.")
