"""What an AV's code gives away without being run.

No method sees this, and it changes no estimate. It only decides how careful a safety gate and a warning must be,
and whether tests may run side by side. Every doubt counts against the AV.
"""

import dis
import inspect
import time
from dataclasses import dataclass
from itertools import pairwise
from types import CodeType, FunctionType
from typing import Any

from .kept_state import kept_outside
from .loading import AV
from .reachable import module_of, package_of, reachable
from .sharing import shares_nothing

_RANDOM_NAMES = frozenset({
    "bernoulli", "default_rng", "multinomial", "rand", "randint", "randn", "random", "rvs", "sample", "urandom",
})  # fmt: skip
_CLOCKS = frozenset({"datetime", "monotonic", "monotonic_ns", "perf_counter", "perf_counter_ns", "time_ns"})
# Sources of chance, and doors to code that cannot be read.
_OPAQUE_MODULES = frozenset({
    "_random", "random", "secrets", "uuid", "carla", "cffi", "ctypes", "grpc", "http", "libsumo", "multiprocessing",
    "requests", "socket", "subprocess", "traci", "urllib", "zmq",
})  # fmt: skip


@dataclass(frozen=True)
class Traits:
    may_be_random: bool
    """False only if nothing suggests that the same test could end differently."""
    kept_outside: tuple[str, ...]
    """Variables outside any test's own instance that it both sets and acts on."""
    self_contained: bool
    """True only if its tests can share no state at all."""


def inspect_av(av: AV) -> Traits:
    reached = list(reachable([av.target, av.model, *av.spec.params.values()], package_of(av.target)))
    codes = [each for each in reached if isinstance(each, CodeType)]
    one_instance = not (inspect.isclass(av.target) or inspect.isroutine(av.target) or hasattr(av.target, "act"))
    kept = tuple(name.lstrip(".") for name in kept_outside(codes, one_instance and not av.resets))
    given = av.backend or (av.imperfections and av.imperfections.random) or _uses_its_generator(av)
    named = any((_RANDOM_NAMES | _OPAQUE_MODULES).intersection(code.co_names) for code in codes)
    opaque = any(map(_is_opaque, reached)) or any(map(_reads_the_clock, codes))
    return Traits(bool(given or named or kept or opaque), kept, _is_self_contained(av))


def _is_self_contained(av: AV) -> bool:
    one_instance = av.resets and not inspect.isclass(av.target)
    if av.backend or one_instance or getattr(av.target, "reusable", False) or hasattr(av.model, "close"):
        return False
    return shares_nothing([av.target, *av.spec.params.values()])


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


def _reads_the_clock(code: CodeType) -> bool:
    names = [step.argval for step in dis.get_instructions(code) if step.opcode in dis.hasname]
    return not _CLOCKS.isdisjoint(names) or ("time", "time") in pairwise(names)


def _is_opaque(value: Any) -> bool:
    """A generator, or something of a module that holds or hides one."""
    drawing = type(value).__name__ == "Generator" or "random" in module_of(value).split(".")
    return drawing or value is time.time or package_of(value) in _OPAQUE_MODULES
