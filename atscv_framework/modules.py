"""Import a user's Python file or module."""

import hashlib
import importlib
import os
import re
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

from .errors import InputError, describe, own_traceback

_LIBRARIES = (*(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")), str(Path(__file__).parent))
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
    module = ModuleType(name)
    module.__file__ = str(path)
    with _neighbours_first(path.parent):
        sys.modules[name] = module
        try:
            exec(compile(source, path, "exec", dont_inherit=True), vars(module))
        except (Exception, SystemExit) as error:
            del sys.modules[name]
            raise _failed(str(path), error) from error
    return module


@contextmanager
def _neighbours_first(folder: Path) -> Iterator[None]:
    """Let a file import the modules beside it, even if another version of the AV has some of the same names."""
    others = {Path(file).parent for file in SOURCES} - {folder}
    for name, module in list(sys.modules.items()):
        top, file = name.partition(".")[0], getattr(module, "__dict__", {}).get("__file__")
        if not isinstance(file, str) or not any(_holds(other, top, file) for other in others):
            continue
        if (folder / f"{top}.py").exists() or (folder / top).is_dir():
            late = re.compile(rb"^[ \t]+(import|from) +%b\b" % re.escape(top.encode()), re.MULTILINE)
            if any(late.search(source) for source in SOURCES.values()):
                raise InputError(
                    f"{folder} has a module {top}, and so has the folder of a file that is already loaded. Import "
                    "it at the top of each file, not inside a function, so that each gets its own."
                )
            del sys.modules[name]
    importlib.invalidate_caches()
    sys.path.insert(0, str(folder))
    try:
        yield
    finally:  # it stays for imports inside functions, but last, so that it cannot hide a library from the framework
        sys.path.remove(str(folder))
        if str(folder) not in sys.path:
            sys.path.append(str(folder))


def _holds(folder: Path, top: str, file: str) -> bool:
    return file == f"{folder}{os.sep}{top}.py" or file.startswith(f"{folder}{os.sep}{top}{os.sep}")


def is_library(file: str | None) -> bool:
    """Whether code is Python's, an installed package's or this framework's, and so not the user's own."""
    return file is None or file.startswith(_LIBRARIES)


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
