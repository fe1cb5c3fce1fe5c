"""What an AV's code gives away without being run.

No method sees this, and it changes no estimate. It only decides how careful a safety gate and a warning must be,
so every doubt counts against the AV.
"""

import dis
import inspect
import sys
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from types import CodeType, FunctionType, ModuleType
from typing import Any

from ..host.modules import is_library
from .loading import AV

_RANDOM_NAMES = frozenset({
    "bernoulli", "default_rng", "multinomial", "rand", "randint", "randn", "random", "rvs", "sample", "urandom",
})  # fmt: skip
# Sources of chance, and doors to code that cannot be read.
_OPAQUE_MODULES = frozenset({
    "_random", "random", "secrets", "uuid", "carla", "cffi", "ctypes", "grpc", "http", "libsumo", "multiprocessing",
    "requests", "socket", "subprocess", "traci", "urllib", "zmq",
})  # fmt: skip
_MOST_OBJECTS = 20_000


@dataclass(frozen=True)
class Traits:
    may_be_random: bool
    """False only if nothing suggests that the same test could end differently."""
    kept_outside: tuple[str, ...]
    """Variables outside any test's own instance that it both sets and acts on."""


def inspect_av(av: AV) -> Traits:
    reached = list(_reachable([av.target, list(av.spec.params.values())], _package_of(av.target)))
    codes = [each for each in reached if isinstance(each, CodeType)]
    kept = _kept_outside(codes)
    given = av.backend or (av.imperfections and av.imperfections.random) or _uses_its_generator(av)
    named = any((_RANDOM_NAMES | _OPAQUE_MODULES).intersection(code.co_names) for code in codes)
    return Traits(bool(given or named or kept or any(map(_is_opaque, reached))), kept)


def _uses_its_generator(av: AV) -> bool:
    if not av.takes_randomness or not av.resets:
        return False
    reset = getattr(av.model.reset, "__func__", None)
    if not isinstance(reset, FunctionType):
        return True
    code = reset.__code__
    arguments = set(list(inspect.signature(reset, follow_wrapped=False).parameters)[1:])
    used = {name for each in dis.get_instructions(code) if "FAST" in each.opname for name in _names(each.argval)}
    return bool(arguments & {*used, *code.co_cellvars})


def _names(argument: Any) -> tuple[Any, ...]:
    return argument if isinstance(argument, tuple) else (argument,)


def _kept_outside(codes: list[CodeType]) -> tuple[str, ...]:
    """A counter, which is read only to be set again, does not count."""
    stores: Counter[str] = Counter()
    loads: Counter[str] = Counter()
    own = {name for code in codes for name in code.co_cellvars}
    for code in codes:
        for each in dis.get_instructions(code):
            if each.opname.endswith("_GLOBAL") or (each.opname.endswith("_DEREF") and each.argval not in own):
                (stores if each.opname.startswith("STORE") else loads)[each.argval] += 1
    return tuple(sorted(name for name in stores if loads[name] > stores[name]))


def _module_of(value: Any) -> str:
    if isinstance(value, ModuleType):
        return value.__name__
    if inspect.isclass(value) or isinstance(value, FunctionType):
        return str(value.__module__)
    return _module_of(value.__self__) if inspect.isbuiltin(value) else type(value).__module__


def _package_of(value: Any) -> str:
    return _module_of(value).partition(".")[0]


def _is_opaque(value: Any) -> bool:
    """A generator, or something of a module that holds or hides one."""
    drawing = type(value).__name__ == "Generator" or "random" in _module_of(value).split(".")
    return drawing or _package_of(value) in _OPAQUE_MODULES


def _reachable(roots: list[Any], package: str) -> Iterator[Any]:
    """All that the AV refers to. Of libraries, only the data is followed, not the code."""
    waiting = list(roots)
    seen: dict[int, Any] = {}  # it holds each object, so that no id is used twice
    while waiting and len(seen) < _MOST_OBJECTS:
        value = waiting.pop()
        if id(value) not in seen and not isinstance(value, str | bytes | int | float | None):
            seen[id(value)] = value
            yield value
            waiting += _referred(value, package)


def _is_own(value: Any, package: str) -> bool:
    if isinstance(value, FunctionType) and not is_library(value.__code__.co_filename):
        return not value.__code__.co_filename.startswith("<frozen")
    module = _module_of(value)
    file = getattr(sys.modules.get(module), "__file__", None)
    return module != "builtins" and (_package_of(value) in (package, "__main__") or not is_library(file))


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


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
        return _used_by(value, package) if _is_own(value, package) else [getattr(value, "__wrapped__", None)]
    if inspect.isclass(value):
        bases = (base for base in value.__mro__ if _is_own(base, package))
        return [item for base in bases for name, item in vars(base).items() if name[:2] != "__" or callable(item)]
    if isinstance(value, ModuleType | CodeType):
        return []
    slots = [getattr(value, name, None) for name in getattr(type(value), "__slots__", ())]
    return [type(value), *getattr(value, "__dict__", {}).values(), *slots]


def _used_by(function: FunctionType, package: str) -> list[Any]:
    codes = list(_codes(function.__code__))
    names = {name for code in codes for name in code.co_names}
    found = [function.__globals__[name] for name in names & function.__globals__.keys()]
    found += [sys.modules[name] for name in names & sys.modules.keys() if _is_own(sys.modules[name], package)]
    for cell in function.__closure__ or ():
        try:
            found.append(cell.cell_contents)
        except ValueError:  # not set yet
            continue
    opened = set()
    for each in found:  # the list grows: `stack.control.gain` leads through two modules
        if isinstance(each, ModuleType) and each not in opened and _is_own(each, package):
            opened.add(each)
            found += [vars(each)[name] for name in names & vars(each).keys()]
    return [*codes, *found, function.__defaults__, function.__kwdefaults__, *vars(function).values()]
