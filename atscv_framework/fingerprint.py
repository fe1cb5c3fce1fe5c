"""A digest of an AV's code and parameters, so that a run is not continued with another AV."""

import hashlib
import inspect
import sys
import sysconfig
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from .av import AV
from .modules import SOURCES

_LIBRARIES = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})


def fingerprint(av: AV) -> str:
    """Covers the name, parameters and wrappers, and whatever the AV's own method `fingerprint()` returns.

    Without that method it covers the code: for a named AV its file and the user's modules that it imports,
    for a Python object its code and the values that it refers to. Data files that an AV reads are not covered.
    """
    parts: list[Any] = [sorted(av.spec.params.items()), sorted(av.spec.wrap.items())]
    if isinstance(av.spec.target, str) and not hasattr(av.model, "location"):
        parts.append(av.spec.target.rpartition(":")[2])  # its name, but not its file's, which may move
    if callable(own := getattr(av.model, "fingerprint", None)):
        parts.append(own())
    elif not isinstance(av.spec.target, str):
        parts.append(av.target)
    elif not av.built_in:
        modules = [av.home, inspect.getmodule(av.target)]
        parts += sorted({source for module in modules if module for source in _sources(module, set())})
    digest = hashlib.sha256()
    for token in _tokens(parts, set()):
        digest.update(token if isinstance(token, bytes) else token.encode(errors="replace"))
    return digest.hexdigest()


def _sources(module: ModuleType, seen: set[str]) -> Iterator[bytes]:
    """The text of a module, and of those of the user's or of its own package that it refers to."""
    file = getattr(module, "__file__", None)
    if file is None or file in seen:
        return
    seen.add(file)
    source = SOURCES.get(file) or Path(file).read_bytes()
    yield source
    package = module.__name__.partition(".")[0]
    for name, other in list(sys.modules.items()):
        top, file = name.partition(".")[0], getattr(other, "__dict__", {}).get("__file__")
        if not isinstance(file, str) or top.startswith(("atscv_", "_atscv_", "__main__")):
            continue
        if (top == package or not file.startswith(_LIBRARIES)) and name.rpartition(".")[2] in _imported(source):
            yield from _sources(other, seen)


def _imported(source: bytes) -> set[str]:
    lines = (line for line in source.decode(errors="replace").splitlines() if "import " in line)
    return {word for line in lines for word in line.replace(",", " ").replace(".", " ").split()}


def _tokens(value: Any, seen: set[int], depth: int = 0) -> Iterator[str | bytes]:
    if value is None or isinstance(value, bool | int | float | str | bytes | np.generic):
        yield repr(value)
    elif isinstance(value, np.ndarray):
        yield value.tobytes() if value.dtype != object else b""
    elif isinstance(value, frozenset | set):
        yield repr(sorted(map(repr, value)))
    elif depth < 12 and id(value) not in seen:
        for part in _parts(value):
            yield from _tokens(part, seen | {id(value)}, depth + 1)


def _parts(value: Any) -> list[Any]:
    """What an object is made of, down to the edge of the user's own code."""
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, dict):
        return list(value.items())
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if inspect.ismethod(value):
        return [value.__func__, value.__self__]
    if isinstance(value, FunctionType):
        if value.__code__.co_filename.startswith(_LIBRARIES):
            return [value.__qualname__]
        used = inspect.getclosurevars(value)
        # A list that a function refers to is far more often its log than its parameters.
        referred = {k: v for k, v in sorted({**used.globals, **used.nonlocals}.items()) if not isinstance(v, list)}
        return [value.__code__, value.__defaults__, value.__kwdefaults__, referred]
    if isinstance(value, ModuleType):
        return [value.__name__]
    if inspect.isclass(value):
        members = (item for base in value.__mro__[:-1] for item in vars(base).items())
        return [member for name, member in members if not name.startswith("_") or callable(member)]
    return [type(value), getattr(value, "__dict__", None)] if hasattr(value, "act") or callable(value) else []
