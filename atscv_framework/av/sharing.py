"""Whether an AV's tests could share state, read from all that it can reach.

Tests share nothing if all that outlasts one is immutable, and no code sets anything but its own instance's
attributes. Whatever is not understood counts as state, which costs only speed.
"""

import dataclasses
import dis
import inspect
import sys
from collections.abc import Iterable, Iterator
from enum import Enum
from functools import cached_property, partial
from itertools import pairwise
from types import CodeType, FunctionType, MemberDescriptorType, MethodType, ModuleType
from typing import Any

import numpy as np

from .reachable import nested_codes

_MOST_OBJECTS = 5000
_CONSTANTS = (type(None), bool, int, float, complex, str, bytes, range, type(...))
_MODELS = "atscv_plugins.models."
_PURE = frozenset({
    "_bisect", "_heapq", "_operator", "abc", "atscv_framework", "bisect", "builtins", "cmath", "collections", "copy",
    "dataclasses", "enum", "heapq", "itertools", "math", "numpy", "operator", "statistics", "typing",
})  # fmt: skip
# Ways around the rules: to namespaces, files and numpy's settings.
_DOORS = frozenset({
    "attrgetter", "breakpoint", "delattr", "eval", "exec", "f_globals", "fromfile", "genfromtxt", "globals", "input",
    "load", "loadtxt", "memmap", "methodcaller", "open", "print", "save", "savetxt", "savez", "setattr", "seterr",
    "setflags", "tofile", "vars",
})  # fmt: skip
_PLAIN_DUNDERS = frozenset({"__call__", "__class__", "__name__"})
_CONSTRUCTORS = ("__init__", "__post_init__")
_BOOKKEEPING = frozenset({
    "__abstractmethods__", "__annotations__", "__dataclass_fields__", "__dataclass_params__", "__dict__",
    "__orig_bases__", "__parameters__", "__slots__", "__weakref__", "_abc_impl", "_field_defaults",
})  # fmt: skip
_WRITES = ("STORE_GLOBAL", "DELETE_GLOBAL", "DELETE_ATTR", "IMPORT_NAME")


class _Shared(Exception):
    """Something could carry state from one test to another."""


def shares_nothing(roots: Iterable[Any]) -> bool:
    try:
        _Search().through(list(roots))
    except _Shared:
        return False
    return True


def _require(condition: object) -> None:
    if not condition:
        raise _Shared


class _Search:
    def __init__(self) -> None:
        self._seen: dict[int, Any] = {}  # it holds each object, so that no id is used twice
        self._modules: list[ModuleType] = []
        self._names: set[str] = set()

    def through(self, waiting: list[Any]) -> None:
        while waiting:
            value = waiting.pop()
            if id(value) not in self._seen:
                self._seen[id(value)] = value
                _require(len(self._seen) < _MOST_OBJECTS)
                waiting += self._parts(value)
            if not waiting:  # a module may be handed around, so any code's names may be looked up in it
                members = (vars(each)[name] for each in self._modules for name in self._names & vars(each).keys())
                waiting = [member for member in members if id(member) not in self._seen]
        _require(not self._modules or "getattr" not in self._names)

    def _parts(self, value: Any) -> Iterable[Any]:
        """What else must be harmless if this is to be."""
        kind = type(value)
        if kind in _CONSTANTS or isinstance(value, np.number | np.bool_) or _is_trusted(value):
            return ()
        if kind in (tuple, frozenset):
            return list(value)
        if kind is np.ndarray:
            _require(not value.flags.writeable and value.base is None and not value.dtype.hasobject)
            return ()
        if kind is partial:
            return [value.func, *value.args, *value.keywords.values(), *vars(value).values()]
        if kind is MethodType:
            return [value.__func__, value.__self__]
        if kind in (staticmethod, classmethod):
            return [value.__func__]
        if kind is FunctionType:
            return self._of_function(value, is_method=False)
        if kind is ModuleType:
            _require("__getattr__" not in vars(value))
            self._modules.append(value)
            return ()
        return self._of_class(value) if isinstance(value, type) else _of_instance(value)

    def _of_class(self, cls: type) -> Iterator[Any]:
        _require(_is_trusted(type(cls)))
        yield from cls.__bases__
        yield from getattr(cls, "_field_defaults", {}).values()
        for field in dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ():
            yield from (each for each in (field.default, field.default_factory) if each is not dataclasses.MISSING)
        if issubclass(cls, Enum):
            yield from cls.__members__.values()
        for name, member in _members(cls):
            if name != "__new__" and (methods := _methods(member)):
                for method in methods:
                    yield from self._of_function(method, is_method=True)
            else:
                yield member

    def _of_function(self, function: FunctionType, is_method: bool) -> Iterator[Any]:
        for code in nested_codes(function.__code__):
            steps = _steps(code)
            self._names.update(code.co_names)
            _require(all(_is_harmless(code, steps, at) for at in range(len(steps))))
            _require(not _sets_attributes(code) or (is_method and code is function.__code__ and _only_its_own(code)))
            for step, then in pairwise(steps):
                if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in function.__globals__:
                    yield (found := function.__globals__[step.argval])
                    # As in Counter.add(Counter), a method that is taken from its class may be given any `self`.
                    if isinstance(found, type) and _loads_attribute(then):
                        _require(not _changes_its_instance(then.argval, getattr(found, then.argval, None)))
        for cell in function.__closure__ or ():
            try:
                yield cell.cell_contents
            except ValueError:  # not set yet
                raise _Shared from None
        yield from (function.__defaults__, *(function.__kwdefaults__ or {}).values(), *vars(function).values())


def _is_trusted(value: Any) -> bool:
    """A module, class or function of a library without state, or a built-in model that keeps none."""
    if isinstance(value, ModuleType):
        return _is_pure(value.__name__)
    if type(value).__module__.startswith(_MODELS):
        return bool(getattr(value, "stateless", False))
    if isinstance(value, np.ufunc):
        return getattr(np, value.__name__, None) is value
    if not (isinstance(value, type) or inspect.isroutine(value) or type(value).__module__.startswith("numpy")):
        return False
    module, name = str(getattr(value, "__module__", "")), getattr(value, "__name__", "")
    pure = _is_pure(module) or (module.startswith("numpy.random") and name == "default_rng")
    return pure and name not in _DOORS and getattr(sys.modules.get(module), name, None) is value


def _is_pure(module: str) -> bool:
    parts = module.split(".")
    return (parts[0] in _PURE and "random" not in parts) or module.startswith(_MODELS)


def _of_instance(value: Any) -> list[Any]:
    """An object that all tests see must be plain Python, with no method that changes it."""
    kind = type(value)
    _require(not _is_trusted(kind))
    for base in kind.__mro__:
        if _is_trusted(base):
            _require(base in (object, tuple, *_CONSTANTS) or base.__module__ in ("abc", "enum", "typing"))
        else:
            _require(not any(_changes_its_instance(name, member) for name, member in _members(base)))
    slots = (name for base in kind.__mro__ for name, each in vars(base).items() if type(each) is MemberDescriptorType)
    parts = [kind, *getattr(value, "__dict__", {}).values(), *(getattr(value, name, None) for name in slots)]
    return [*parts, *value] if isinstance(value, tuple) else parts


def _members(cls: type) -> Iterator[tuple[str, Any]]:
    """Without what Python adds to a class, a dataclass, a named tuple or an enumeration."""
    _require(cls.__flags__ & (1 << 9))  # a class that is written in C hides its state
    for name, member in vars(cls).items():
        function = getattr(member, "__func__", member) if type(member) in (staticmethod, classmethod) else member
        generated = type(function) is FunctionType and _is_generated(function)
        internal = issubclass(cls, Enum) and (name in cls.__members__ or name[:1] == name[-1:] == "_" != name[1:2])
        field = type(member) is MemberDescriptorType or type(member).__name__ == "_tuplegetter"
        if not (name in _BOOKKEEPING or generated or internal or field):
            yield name, member


def _is_generated(function: FunctionType) -> bool:
    home, code = str(function.__globals__.get("__name__")), getattr(inspect.unwrap(function), "__code__", None)
    by_dataclass = code is not None and code.co_qualname.startswith("__create_fn__")
    return by_dataclass or home in ("collections", "enum", "typing") or home.startswith("namedtuple_")


def _methods(member: Any) -> list[FunctionType]:
    """The functions of a class's member that get an instance as their first argument."""
    parts: list[Any] = [member.func] if type(member) is cached_property else [member]
    if type(member) is property:
        parts = [each for each in (member.fget, member.fset, member.fdel) if each is not None]
    return parts if all(type(each) is FunctionType for each in parts) else []


def _changes_its_instance(name: str, member: Any) -> bool:
    setting = any(_sets_attributes(method.__code__) for method in _methods(member))
    return type(member) is cached_property or (setting and name not in _CONSTRUCTORS)


def _steps(code: CodeType) -> list[dis.Instruction]:
    return [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]


def _loads_attribute(step: dis.Instruction) -> bool:
    return step.opname in ("LOAD_ATTR", "LOAD_METHOD", "LOAD_SUPER_ATTR")


def _is_harmless(code: CodeType, steps: list[dis.Instruction], at: int) -> bool:
    step, name = steps[at], steps[at].argval
    if step.opname in _WRITES or (step.opname in ("STORE_DEREF", "DELETE_DEREF") and name in code.co_freevars):
        return False
    if step.opname == "LOAD_CONST":  # as in getattr(self, "__dict__")
        return not (isinstance(name, str) and name.isidentifier() and name.startswith("__"))
    if not (_loads_attribute(step) or step.opname in ("LOAD_GLOBAL", "LOAD_NAME")):
        return True
    if name == "random" and _loads_attribute(step):  # a generator's method is fine, numpy's module is not
        called = step.opname == "LOAD_METHOD" or "NULL" in step.argrepr
        return called or steps[at + 1].argval == "default_rng"
    if name in _CONSTRUCTORS:
        return code.co_name in _CONSTRUCTORS
    return name in _PLAIN_DUNDERS or not (name in _DOORS or name.startswith("__"))


def _sets_attributes(code: CodeType) -> bool:
    return any(step.opname == "STORE_ATTR" for step in _steps(code))


def _only_its_own(code: CodeType) -> bool:
    """Whether each attribute that a method sets is one of its first argument."""
    steps, own = _steps(code), code.co_varnames[: min(code.co_argcount, 1)]
    for at, step in enumerate(steps):
        if step.opname.startswith(("STORE_FAST", "STORE_DEREF")) and _variables(step)[:1] == own:
            return False
        if step.opname == "STORE_ATTR":
            user = at
            if steps[at - 1].opname == "SWAP":  # as in self.count += 1, where the owner was loaded before the copy
                copies = (
                    i for i in range(at - 1, 0, -1) if (steps[i].opname, steps[i + 1].argval) == ("COPY", step.argval)
                )
                user = next(copies, at)
            owner = steps[user - 1]
            local = "LOAD_FAST" in owner.opname or owner.opname == "LOAD_DEREF"
            if not local or _variables(owner)[-1:] != own or steps[user].is_jump_target:
                return False
    return True


def _variables(step: dis.Instruction) -> tuple[Any, ...]:
    return step.argval if isinstance(step.argval, tuple) else (step.argval,)
