"""What is known about code that is not the user's. Whatever is not listed here is not understood."""

import inspect
import logging
import sys
from enum import IntEnum
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np

MODELS, POLICIES = "atscv_plugins.models", "atscv_plugins.policies"
_PURE = (
    "_bisect", "_collections", "_functools", "_heapq", "_operator", "_struct", "abc", "bisect", "builtins", "cmath",
    "collections", "contextlib", "copy", "dataclasses", "enum", "fractions", "functools", "heapq", "itertools", "math",
    "numbers", "operator", "statistics", "struct", "typing",
    "numba.core.types", "numba.misc.special", "numpy", "scipy.constants", "scipy.integrate._ivp", "scipy.interpolate",
    "scipy.linalg", "scipy.optimize._lsq", "scipy.optimize._minimize", "scipy.optimize._zeros_py", "scipy.signal",
    "scipy.special",
    "atscv_framework.av.observation", "atscv_framework.av.outcome", "atscv_framework.base.errors", MODELS, POLICIES,
)  # fmt: skip
_IMPURE_PARTS = frozenset({
    "_datasource", "_sketches", "ctypeslib", "f2py", "interpolative", "matlib", "npyio", "random", "testing",
})  # fmt: skip
# In those libraries, the ways to namespaces, files, memory and chance.
_ESCAPE_HATCHES = frozenset({
    "__import__", "as_strided", "attrgetter", "breakpoint", "compile", "delattr", "eval", "exec", "fromfile",
    "fromregex", "genfromtxt", "get_type_hints", "globals", "input", "load", "loadtxt", "locals", "memmap",
    "methodcaller", "open", "save", "savetxt", "savez", "savez_compressed", "setattr", "vars",
})  # fmt: skip
_UNSETTLED = frozenset({
    "datetime64", "empty", "empty_like", "hash", "id", "kde_random", "masked_all", "masked_all_like",
})  # fmt: skip
_OUTPUTS = frozenset({"print", "set_printoptions", "seterr"})
_LEVELS = ("critical", "debug", "error", "exception", "getLogger", "info", "log", "warning")
_OTHER_OUTPUTS = {"logging": _LEVELS, "sys": ("stderr", "stdout"), "time": ("sleep",), "warnings": ("warn",)}


class Effect(IntEnum):
    """What using something can do."""

    NONE = 0
    OUTPUT = 1
    """It acts on the world, as `print` does, but tells the AV nothing."""
    CHANCE = 2
    """Its value can differ from call to call, but carries nothing from one test to another."""
    UNKNOWN = 3


def is_within(module: str, *packages: str) -> bool:
    return any(module == each or module.startswith(f"{each}.") for each in packages)


def is_pure(module: str) -> bool:
    return is_within(module, *_PURE) and _IMPURE_PARTS.isdisjoint(module.split("."))


def is_named(value: Any) -> bool:
    """Whether it is a module, class or function, and so tells its own home."""
    kind = type(value)
    wrapped = kind in (np.ufunc, type(np.where)) or kind.__name__ == "cython_function_or_method"
    return wrapped or issubclass(kind, type | ModuleType) or inspect.isfunction(value) or inspect.isbuiltin(value)


def is_model(value: Any) -> bool:
    """Whether it is an instance of a built-in model, or of a class that inherits from one."""
    return any(is_within(str(base.__module__), MODELS) for base in type(value).__mro__)


def module_of(value: Any) -> str:
    if issubclass(type(value), ModuleType):
        return str(value.__name__)
    if type(value) is np.ufunc:
        homes = (home for home in ("numpy", "scipy.special") if _holds(home, value.__name__, value))
        return next(homes, "")
    if inspect.isbuiltin(value) and not value.__module__:  # the method of an object
        return module_of(value.__self__)
    return str((value if is_named(value) else type(value)).__module__)


def name_of(value: Any) -> str:
    """As a user would write it."""
    if issubclass(type(value), ModuleType):
        return f"the module {value.__name__}"
    named = value if is_named(value) else type(value)
    home = ".".join(word for word in module_of(value).lstrip("_").split(".") if word[:1] != "_" and word != "builtins")
    name = f"{home.replace('posix', 'os')}.{named.__name__}".lstrip(".")
    return name if named is value else f"an object of type {name}"


def effect_of(value: Any) -> Effect:
    """Of a library's module, class or function, or of an instance apart from what it holds."""
    module = module_of(value)
    outputs = ((home, name) for home, names in _OTHER_OUTPUTS.items() for name in names)
    if type(value) in (logging.Logger, logging.RootLogger) or any(_holds(*output, value) for output in outputs):
        return Effect.OUTPUT
    if value is np.random.default_rng:
        return Effect.CHANCE
    if value is SimpleNamespace or type(value) is SimpleNamespace or value is sys.float_info:
        return Effect.NONE
    if not is_pure(module):
        return Effect.UNKNOWN
    if not is_named(value):
        return Effect.UNKNOWN if hasattr(type(value), "__next__") or _is_foreign_memory(value) else Effect.NONE
    if inspect.isfunction(value) and is_within(module, "scipy.interpolate"):  # an interpolator holds its own method
        return Effect.NONE
    if (name := value.__name__) in _ESCAPE_HATCHES or not (name == module or _holds(module, name, value)):
        return Effect.UNKNOWN
    return Effect.CHANCE if name in _UNSETTLED else Effect.OUTPUT if name in _OUTPUTS else Effect.NONE


def _holds(module: str, name: str, value: Any) -> bool:
    return getattr(sys.modules.get(module), name, None) is value


def _is_foreign_memory(value: Any) -> bool:
    """An array over a file or another process's memory, or of objects that cannot be listed."""
    if not isinstance(value, np.ndarray | memoryview):
        return False
    if isinstance(value, np.ndarray) and value.dtype.hasobject:
        return True
    base: Any = value.base if isinstance(value, np.ndarray) else value.obj
    return not isinstance(base, np.ndarray | memoryview | bytearray | bytes | None) or _is_foreign_memory(base)
