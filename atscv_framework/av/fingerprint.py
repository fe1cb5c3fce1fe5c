"""Digests of the code behind a run, so that it is not continued with another AV or other plugins."""

import ast
import hashlib
import inspect
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import chain, product
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from ..host.modules import PACKAGES, SOURCES, Package, imported_names, is_library, read_file
from .loading import AV


def is_same(av: AV, stored: str) -> bool:
    """Whether `stored` is its fingerprint. A run's manifest does not tell a wrapper of 1 from one of 1.0."""
    forms = [
        [(key, float(value)), *[(key, int(value))] * (value % 1 == 0)] for key, value in sorted(av.spec.wrap.items())
    ]
    return any(fingerprint(av, list(wrap)) == stored for wrap in product(*forms))


def fingerprint(av: AV, wrap: list[tuple[str, float]] | None = None) -> str:
    """Covers the name, parameters and wrappers, and whatever the AV's own method `fingerprint()` returns.

    Without that method it covers the code: for a named AV its file and the user's modules that it imports,
    for a Python object its code and the values that it refers to. Data files that an AV reads are not covered.
    """
    target = av.spec.target
    parts: list[Any] = [sorted(av.spec.params.items()), wrap or sorted(av.spec.wrap.items())]
    if isinstance(target, str) and not hasattr(av.model, "location"):
        parts.append(target.rpartition(":")[2])  # its name, but not its file's, which may move
    if callable(own := getattr(av.model, "fingerprint", None)):
        parts.append(own())
    elif not isinstance(target, str):
        if av.resets and not inspect.isclass(target):
            with suppress(Exception):  # clears what earlier tests left; the first test will report a failure
                av.reset(partial(np.random.default_rng, 0))
        parts.append(target)
    elif not av.built_in:
        modules = (av.home, inspect.getmodule(av.target))
        loader = getattr(av.home, "__loader__", None)
        files = (file for module in modules if (file := getattr(module, "__file__", None)))
        parts.append(sorted(_sources(files, [loader] if isinstance(loader, Package) else []).values()))
    return digest(parts)


def plugin_fingerprint(plugins: Iterable[object]) -> str:
    """Covers the plugin files, which may hold models of the scenario or a method."""
    return digest(sorted(source_files([plugin for plugin in plugins if isinstance(plugin, str)]).values()))


def source_files(files: list[str]) -> dict[Path, bytes]:
    """The text of imported files, and of all that they import from the user's folders or their own package."""
    return _sources(files, [PACKAGES[file] for file in files if file in PACKAGES])


def digest(parts: list[Any]) -> str:
    hashed = hashlib.sha256()
    for token in _tokens(parts, set()):
        hashed.update(token if isinstance(token, bytes) else token.encode(errors="replace"))
    return hashed.hexdigest()


def _sources(files: Iterable[str], packages: list[Package]) -> dict[Path, bytes]:
    waiting, found = [Path(file) for file in files], {}
    as_loaded = {file: SOURCES.get(str(file)) for file in chain(waiting, *(each.sources for each in packages))}
    # A file that also runs without its package counts as a script, unless it needs what an __init__.py defines.
    packages = [package for package in packages if package.reads_init or not package.optional]
    waiting += [file for package in packages for file in package.sources]
    while waiting:
        if (path := waiting.pop()) not in found:
            found[path] = as_loaded.get(path) or read_file(path)
            with suppress(SyntaxError, ValueError):  # a compiled module has no imports to read
                homes = [package.root.parent for package in packages if path in package.sources]
                waiting += _imported_files(path, ast.parse(found[path]), homes)
    return found


def _imported_files(path: Path, tree: ast.AST, homes: list[Path]) -> Iterator[Path]:
    """Found on the disk, since an import inside a function may not have run yet."""
    package = next((p for p in path.parents if not (p.parent / "__init__.py").exists()), path.parent)
    own = [Path(entry) for entry in (str(path.parent), *map(str, homes), *sys.path) if not is_library(entry)]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            level = getattr(node, "level", 0)
            for words in imported_names(node):
                roots = (
                    list(path.parents)[level - 1 : level]
                    if level
                    else own + [package.parent] * (words[0] == package.name)
                )
                if not words[0].startswith("atscv_"):
                    yield from next(filter(None, (_module_files(root, words) for root in roots)), [])


def _module_files(root: Path, words: list[str]) -> list[Path]:
    stems = [root.joinpath(*words[: count + 1]) for count in range(len(words))]
    return [
        file.resolve() for stem in stems for file in (stem.with_suffix(".py"), stem / "__init__.py") if file.is_file()
    ]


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
        if is_library(value.__code__.co_filename):
            return [value.__qualname__]
        used = inspect.getclosurevars(value)
        referred = sorted({**used.globals, **used.nonlocals}.items())
        return [value.__code__, value.__defaults__, value.__kwdefaults__, referred]
    if isinstance(value, ModuleType):
        return [value.__name__]
    if inspect.isclass(value):
        members = (item for base in value.__mro__[:-1] for item in vars(base).items())
        return [member for name, member in members if not name.startswith("_") or callable(member)]
    home = type(value).__module__
    if home in ("__main__", "types", "argparse") or not is_library(getattr(sys.modules.get(home), "__file__", None)):
        slots = [getattr(value, name, None) for name in getattr(value, "__slots__", ())]
        return [type(value), getattr(value, "__dict__", None), slots]
    return [getattr(value, "__dict__", None)] if hasattr(value, "act") else []
