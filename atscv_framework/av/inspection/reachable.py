"""One search through all the code and data that an AV can reach, which notes whatever it does not understand.

The user's own code is read. That of a library is not: it is either known to be harmless, or a doubt.
"""

import builtins
import gc
import inspect
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum
from functools import cached_property, partial
from importlib import import_module
from types import CodeType, FunctionType, MemberDescriptorType, MethodType, ModuleType
from typing import Any, cast

import numpy as np

from ...host.modules import is_library
from .bytecode import Expression, expressions, nested_codes
from .libraries import POLICIES, Effect, effect_of, is_model, is_named, is_pure, is_within, module_of, name_of

CONSTANTS = frozenset({type(None), bool, int, float, complex, str, bytes, range, type(...)})
_NUMPY_CONSTANTS = (np.number, np.bool_, np.dtype)
CONSTRUCTORS = ("__init__", "__post_init__")
MISSING = object()
PLAIN_CONTAINERS = frozenset({dict, frozenset, list, set, tuple})
_MOST_OBJECTS, _MOST_FUNCTIONS = 200_000, 1000
_HEAP_TYPE, _IMMUTABLE_TYPE = 1 << 9, 1 << 8
_PLAIN_DUNDERS = frozenset({"__call__", "__class__", "__name__", *CONSTRUCTORS})
# Attributes that lead to frames, addresses, files and chance.
_ESCAPE_HATCHES = frozenset(
    {"cache_info", "cr_frame", "ctypes", "gi_frame", "makeRecord", "setflags", "tb_frame", "tofile"}
)
_BOOKKEEPING = frozenset({
    "__abstractmethods__", "__annotate_func__", "__annotations__", "__annotations_cache__", "__classdictcell__",
    "__dataclass_fields__", "__dataclass_params__", "__dict__", "__orig_bases__", "__parameters__", "__signature__",
    "__slots__", "__weakref__", "_abc_impl", "_field_defaults", "_is_protocol",
})  # fmt: skip


@dataclass(frozen=True, eq=False)
class Body:
    """The code of a function, or of one that is defined inside it."""

    function: FunctionType
    code: CodeType
    expressions: list[Expression]

    def resolved(self, expression: Expression) -> Any:
        """What a global, a variable of the closure, or a member of a module is now. Otherwise `MISSING`."""
        function, name = self.function, expression.name
        if expression.kind == "global" and not name.startswith("@"):  # pytest's own, to word a failed assert
            return function.__globals__.get(name, vars(builtins).get(name, MISSING))
        if expression.kind == "variable" and name in (free := function.__code__.co_freevars):
            with suppress(ValueError):  # not set yet
                return (function.__closure__ or ())[free.index(name)].cell_contents
        if expression.kind == "import" and is_pure(name):
            with suppress(ImportError):
                import_module(name)
        if expression.kind == "import" and name in sys.modules:
            return sys.modules[name if expression.value else name.partition(".")[0]]
        if expression.kind == "attribute" and is_module(owner := self.resolved(expression.parts[0])):
            return _member(owner, name)
        return MISSING


class Reachable:
    """`lasting` are there for every test, and each test has its own copy of `copied`. `package` is the AV's own."""

    def __init__(self, lasting: Iterable[Any], copied: Iterable[Any], package: str) -> None:
        self.bodies: list[Body] = []
        self.objects: dict[int, Any] = {}
        """All but constants, by their id."""
        self.lasting: dict[int, Any] = {}
        """Those of them that outlast a test."""
        self.effects: dict[str, Effect] = {}
        """What it uses that is not harmless, by name."""
        self.modules: list[ModuleType] = []
        """Those that are handed around, so that any of the code's names may be looked up in them."""
        self.names: set[str] = set()
        self._package = package
        waiting = [*((each, False) for each in copied), *((each, True) for each in lasting)]
        looked_up: dict[int, set[str]] = {}
        while waiting:
            self._through(waiting)
            for module in self.modules:
                waiting += [
                    (_member(module, name), True) for name in sorted(self.names - looked_up.get(id(module), set()))
                ]
                looked_up[id(module)] = set(self.names)
        if self.modules and any(self._looks_up_by_name(body) for body in self.bodies):
            self.effects["getattr beside a module"] = Effect.UNKNOWN

    def _through(self, waiting: list[tuple[Any, bool]]) -> None:
        while waiting:
            value, lasts = waiting.pop()
            lasts = lasts or is_named(value)
            if is_constant(value) or id(value) in (self.lasting if lasts else self.objects):
                continue
            self.objects[id(value)] = value
            if lasts:
                self.lasting[id(value)] = value
            if len(self.objects) > _MOST_OBJECTS or len(self.bodies) > _MOST_FUNCTIONS:
                self.effects["more code or data than can be searched"] = Effect.UNKNOWN
            elif type(value) in PLAIN_CONTAINERS:
                waiting += [(part, lasts) for part in contents(value)]
            else:
                lasts = lasts or (not is_named(value) and hasattr(type(value), "__deepcopy__") and self._shares(value))
                waiting += [(part, lasts) for part in self._parts(value)][::-1]

    def _shares(self, value: Any) -> bool:
        return self.is_own(value) or is_within(module_of(value), POLICIES)

    def is_own(self, value: Any) -> bool:
        """Whether its code is the user's."""
        module = module_of(value)
        if type(value) is FunctionType:  # a decorator may have given it the name of another
            module, file = str(value.__globals__.get("__name__")), value.__code__.co_filename
            if not file.startswith("<"):
                return not is_pure(module) and (is_within(module, self._package) or not is_library(file))
        if is_pure(module):
            return False
        home = value if is_module(value) else sys.modules.get(module)
        return home is None or is_within(module, self._package, "__main__") or not is_library(_file(home))

    def _parts(self, value: Any) -> Iterable[Any]:
        """What else must be understood if this is to be."""
        kind = type(value)
        if kind is MethodType:
            return [value.__func__, value.__self__]
        if kind is partial:
            return [value.func, *value.args, *value.keywords.values(), *vars(value).values()]
        if methods := functions_of(value):
            return methods if kind is not FunctionType else self._of_function(value)
        if source := compiled_from(value):
            return [source]
        if is_within(module_of(value), POLICIES) and not is_module(value):
            return self._of_policy(value)
        if not self.is_own(value):
            if (effect := effect_of(value)) is not Effect.NONE:
                self.effects[name_of(value)] = effect
                return ()
            if is_model(value):
                return ()
        elif issubclass(kind, type):
            return self._of_class(value)
        elif not is_module(value) and not (kind.__flags__ & _HEAP_TYPE and _is_python(kind)):
            self.effects[name_of(value)] = Effect.UNKNOWN
        if is_module(value):
            self.modules.append(value)
        return () if is_named(value) else held_by(value)

    def _of_policy(self, value: Any) -> Iterator[Any]:
        """The adapter's code is known, and it has checked an ONNX file's operators. The policy's code is the user's."""
        if issubclass(type(value), type):
            yield from (each for name, each in members(value) if type(each) is dict and name[:2] != "__")
            return
        if doubt := getattr(value, "doubt", None):
            self.effects[doubt] = Effect.UNKNOWN
        yield from (each for each in held_by(value) if not is_within(module_of(each), "onnxruntime"))

    def _of_class(self, cls: type) -> Iterator[Any]:
        if not _is_python(cls) or "__del__" in vars(cls):
            self.effects[f"the class {cls.__name__}"] = Effect.UNKNOWN
            return
        yield from (type(cls), *cls.__bases__, *vars(cls).get("_field_defaults", {}).values())
        yield from cls.__members__.values() if issubclass(cls, Enum) else ()
        yield from (member for _, member in members(cls))

    def _of_function(self, function: FunctionType) -> Iterator[Any]:
        if not self.is_own(function):
            if (effect := effect_of(function)) is not Effect.NONE and not is_within(module_of(function), POLICIES):
                self.effects[name_of(function)] = effect
            return
        for code in nested_codes(function.__code__):
            self.bodies.append(body := Body(function, code, expressions(code)))
            self.names.update(each.name for each in body.expressions if each.kind == "attribute")
            for expression in body.expressions:
                yield from self._of_expression(body, expression)
        yield from (*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values(), *vars(function).values())

    def _of_expression(self, body: Body, expression: Expression) -> Iterator[Any]:
        """A module counts as a whole only where it is used for more than naming one of its members."""
        name, found = expression.name, body.resolved(expression)
        if not is_module(found):
            yield found
        if expression.kind != "attribute":
            yield from filter(is_module, map(body.resolved, expression.parts))
        elif found is MISSING and self._may_gain_members(owner := body.resolved(expression.parts[0])):
            self.effects[f"{owner.__name__}.{name}"] = Effect.UNKNOWN
        if expression.kind == "import" and found is MISSING:
            self.effects[f"the module {name}, imported inside a function"] = Effect.UNKNOWN
        if expression.kind == "constant" and isinstance(expression.value, str) and expression.value.isidentifier():
            name = expression.value if expression.value.startswith("__") else ""  # as a name for getattr
        elif expression.kind != "attribute":
            return
        own = body.code.co_name
        fine = name in _PLAIN_DUNDERS or name == own or (name == "__setattr__" and own in CONSTRUCTORS)
        if name in _ESCAPE_HATCHES or (name.startswith("__") and not fine):
            self.effects[name] = Effect.UNKNOWN

    def _may_gain_members(self, owner: Any) -> bool:
        return is_module(owner) and (not self.is_own(owner) or "__getattr__" in vars(owner))

    @staticmethod
    def _looks_up_by_name(body: Body) -> bool:
        return any(each.kind == "call" and body.resolved(each.parts[0]) is getattr for each in body.expressions)


def _is_python(cls: type) -> bool:
    """A class that is written in C hides its state."""
    slots = (each for each in vars(cls).values() if inspect.ismethoddescriptor(each) and not functions_of(each))
    in_c = any(callable(each) and each is not object.__init__ for each in slots)
    return cls.__flags__ & (_HEAP_TYPE | _IMMUTABLE_TYPE) == _HEAP_TYPE and (issubclass(cls, Enum) or not in_c)


def _file(module: ModuleType) -> str | None:
    return vars(module).get("__file__") or next(iter(vars(module).get("__path__", ())), None)


def _member(module: ModuleType, name: str) -> Any:
    if name in vars(module) or not (is_pure(module.__name__) or is_within(module.__name__, "atscv_framework", "scipy")):
        return vars(module).get(name, MISSING)
    with warnings.catch_warnings(action="ignore"):  # these load their parts late
        return getattr(module, name, MISSING)


def is_module(value: Any) -> bool:
    return issubclass(type(value), ModuleType)


def is_constant(value: Any) -> bool:
    return value is MISSING or type(value) in CONSTANTS or issubclass(type(value), _NUMPY_CONSTANTS)


def contents(container: Any) -> list[Any]:
    """Without the plain numbers and texts, of which a table may have millions."""
    return [each for each in gc.get_referents(container) if type(each) not in CONSTANTS]


def functions_of(member: Any) -> list[Any]:
    """What a function, or a decorator of the standard library around one, runs."""
    kind = type(member)
    if kind in (staticmethod, classmethod):
        return [member.__func__]
    if kind is property:
        return [each for each in (member.fget, member.fset, member.fdel) if each is not None]
    if kind.__name__ == "_lru_cache_wrapper":
        return [member.__wrapped__]
    return [member.func] if kind is cached_property else [member] * (kind is FunctionType)


def compiled_from(value: Any) -> Any:
    """The function that numba has compiled, unless it runs on several threads, which add up in any order."""
    if type(value).__module__ == "numba.np.ufunc.dufunc":
        value = value._dispatcher
    elif type(value).__module__ != "numba.core.registry":
        return None
    return None if value.targetoptions.get("parallel") else value.py_func


def members(cls: type) -> Iterator[tuple[str, Any]]:
    """Without what Python adds to a class, a dataclass, a named tuple or an enumeration, but for a constructor."""
    for name, member in vars(cls).items():
        function = next(iter(functions_of(member)), None)
        generated = type(function) is FunctionType and _is_generated(function, name)
        internal = issubclass(cls, Enum) and (name in cls.__members__ or name[:1] == name[-1:] == "_" != name[1:2])
        field = type(member) is MemberDescriptorType or type(member).__name__ == "_tuplegetter"
        if not (name in _BOOKKEEPING or generated or internal or field):
            yield name, member


def _is_generated(function: FunctionType, name: str) -> bool:
    home, code = str(function.__globals__.get("__name__")), getattr(inspect.unwrap(function), "__code__", None)
    by_dataclass = code is not None and code.co_qualname.startswith("__create_fn__") and name != "__init__"
    return by_dataclass or home in ("collections", "dataclasses", "enum", "typing") or home.startswith("namedtuple_")


def _namespace(value: Any) -> dict[str, Any]:
    try:
        return cast(dict[str, Any], object.__getattribute__(value, "__dict__"))
    except AttributeError:
        return {}


def attributes(value: Any) -> dict[str, Any]:
    """Of an instance or a function, found without running any of its code."""
    found = dict(_namespace(value))
    for base in type(value).__mro__:
        for name, member in vars(base).items() if "__slots__" in vars(base) else ():
            with suppress(AttributeError):
                found |= {name: member.__get__(value)} if type(member) is MemberDescriptorType else {}
    if issubclass(type(value), tuple):
        found |= dict(zip(getattr(type(value), "_fields", ()), value, strict=False))
    return found


def held_by(value: Any) -> list[Any]:
    """All that an instance or a container refers to."""
    namespace = _namespace(value)
    return [*attributes(value).values(), *(each for each in gc.get_referents(value) if each is not namespace)]
