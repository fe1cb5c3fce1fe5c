"""All the code and data that an AV refers to."""

import inspect
import sys
from collections.abc import Iterator
from functools import partial
from types import CodeType, FunctionType, ModuleType
from typing import Any

from ..host.modules import is_library

_MOST_OBJECTS = 20_000
_CALLED = ("__new__", "__init__", "__post_init__", "__call__", "__getattr__", "__getattribute__", "__setattr__")


def module_of(value: Any) -> str:
    if isinstance(value, ModuleType):
        return value.__name__
    if inspect.isclass(value) or isinstance(value, FunctionType):
        return str(value.__module__)
    return module_of(value.__self__) if inspect.isbuiltin(value) else type(value).__module__


def package_of(value: Any) -> str:
    return module_of(value).partition(".")[0]


def reachable(roots: list[Any], package: str) -> Iterator[Any]:
    """All that the AV refers to. Of libraries, only the data is followed, not the code."""
    waiting = list(roots)
    seen: dict[int, Any] = {}  # it holds each object, so that no id is used twice
    while waiting and len(seen) < _MOST_OBJECTS:
        value = waiting.pop()
        if id(value) not in seen and not isinstance(value, str | bytes | int | float | None):
            seen[id(value)] = value
            yield value
            waiting += _referred(value, package)


def is_own(value: Any, package: str) -> bool:
    if isinstance(value, FunctionType) and not is_library(value.__code__.co_filename):
        return not value.__code__.co_filename.startswith("<frozen")
    module = module_of(value)
    file = getattr(sys.modules.get(module), "__file__", None)
    return module != "builtins" and (package_of(value) in (package, "__main__") or not is_library(file))


def nested_codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_codes(constant)


def _referred(value: Any, package: str) -> list[Any]:
    if isinstance(value, list | tuple | set | frozenset):
        return list(value)
    if isinstance(value, dict):
        return list(value.values())
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if inspect.ismethod(value) or isinstance(value, staticmethod | classmethod):
        return [value.__func__, getattr(value, "__self__", None)]
    if isinstance(value, property):
        return [value.fget, value.fset]
    if isinstance(value, FunctionType):
        return _used_by(value, package) if is_own(value, package) else [getattr(value, "__wrapped__", None)]
    if inspect.isclass(value):
        bases = (base for base in value.__mro__ if is_own(base, package))
        return [item for base in bases for name, item in vars(base).items() if name[:2] != "__" or name in _CALLED]
    if isinstance(value, ModuleType | CodeType):
        return []
    slots = [getattr(value, name, None) for name in getattr(type(value), "__slots__", ())]
    return [type(value), *getattr(value, "__dict__", {}).values(), *slots]


def _used_by(function: FunctionType, package: str) -> list[Any]:
    codes = list(nested_codes(function.__code__))
    names = {name for code in codes for name in code.co_names}
    found = [function.__globals__[name] for name in names & function.__globals__.keys()]
    found += [sys.modules[name] for name in names & sys.modules.keys() if is_own(sys.modules[name], package)]
    for cell in function.__closure__ or ():
        try:
            found.append(cell.cell_contents)
        except ValueError:  # not set yet
            continue
    opened = set()
    for each in found:  # the list grows: `stack.control.gain` leads through two modules
        if isinstance(each, ModuleType) and each not in opened and is_own(each, package):
            opened.add(each)
            found += [vars(each)[name] for name in names & vars(each).keys()]
    return [*codes, *found, function.__defaults__, *(function.__kwdefaults__ or {}).values(), *vars(function).values()]
