"""What an AV's code gives away without being run.

No method sees this, and it changes no estimate. It only decides how careful a safety gate and a warning must be,
and whether tests may run side by side. Every doubt counts against the AV.
"""

import dis
import inspect
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from .loading import AV
from .reachable import is_own, module_of, package_of, reachable

_RANDOM_NAMES = frozenset({
    "bernoulli", "default_rng", "multinomial", "rand", "randint", "randn", "random", "rvs", "sample", "urandom",
})  # fmt: skip
# Sources of chance, and doors to code that cannot be read.
_OPAQUE_MODULES = frozenset({
    "_random", "random", "secrets", "uuid", "carla", "cffi", "ctypes", "grpc", "http", "libsumo", "multiprocessing",
    "requests", "socket", "subprocess", "traci", "urllib", "zmq",
})  # fmt: skip
_PURE_PACKAGES = frozenset({"atscv_framework", "builtins", "collections", "math", "numpy", "statistics"})
_REACHING_OUT = frozenset({"__dict__", "eval", "exec", "globals", "input", "open", "print", "setattr", "vars"})


@dataclass(frozen=True)
class Traits:
    may_be_random: bool
    """False only if nothing suggests that the same test could end differently."""
    kept_outside: tuple[str, ...]
    """Variables outside any test's own instance that it both sets and acts on."""
    self_contained: bool
    """True only if its tests can share no state at all."""


def inspect_av(av: AV) -> Traits:
    reached = list(reachable([av.target, *av.spec.params.values()], package_of(av.target)))
    codes = [each for each in reached if isinstance(each, CodeType)]
    kept = _kept_outside(codes)
    given = av.backend or (av.imperfections and av.imperfections.random) or _uses_its_generator(av)
    named = any((_RANDOM_NAMES | _OPAQUE_MODULES).intersection(code.co_names) for code in codes)
    opaque = any(map(_is_opaque, reached))
    contained = not opaque and not any(map(_draws_from_numpy, codes)) and _is_self_contained(av, reached)
    return Traits(bool(given or named or kept or opaque), kept, contained)


def _is_self_contained(av: AV, reached: list[Any]) -> bool:
    if av.backend or getattr(av.target, "reusable", False) or hasattr(av.target, "close"):
        return False
    package = package_of(av.target)
    return av.built_in or all(_is_inert(each, package) for each in reached)


def _draws_from_numpy(code: CodeType) -> bool:
    pairs = pairwise(dis.get_instructions(code))
    return any("GLOBAL" in first.opname and then.argval == "random" for first, then in pairs)


def _is_inert(value: Any, package: str) -> bool:
    """Whether it can neither hold nor change anything that outlasts a test."""
    if isinstance(value, CodeType):
        return _sets_only_its_instance(value) and _REACHING_OUT.isdisjoint(value.co_names)
    if isinstance(value, tuple | frozenset | property | staticmethod | np.ufunc | np.generic):
        return True
    is_code = isinstance(value, ModuleType) or inspect.isclass(value) or inspect.isroutine(value)
    return is_code and (is_own(value, package) or package_of(value) in _PURE_PACKAGES)


def _sets_only_its_instance(code: CodeType) -> bool:
    steps = list(dis.get_instructions(code))
    for at, step in enumerate(steps):
        if step.opname in ("STORE_GLOBAL", "DELETE_GLOBAL", "DELETE_ATTR", "IMPORT_NAME"):
            return False
        if step.opname == "STORE_DEREF" and step.argval in code.co_freevars:
            return False
        if step.opname == "STORE_ATTR":
            owner = steps[at - 1]
            if owner.opname == "SWAP":  # as in self.count += 1, where the owner was loaded before the copy
                copies = (
                    i for i in range(at, 0, -1) if (steps[i].opname, steps[i + 1].argval) == ("COPY", step.argval)
                )
                owner = steps[next(copies, at + 1) - 1]
            if not owner.opname.startswith("LOAD") or _names(owner.argval)[-1] != "self":
                return False
    return True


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


def _is_opaque(value: Any) -> bool:
    """A generator, or something of a module that holds or hides one."""
    drawing = type(value).__name__ == "Generator" or "random" in module_of(value).split(".")
    return drawing or package_of(value) in _OPAQUE_MODULES
