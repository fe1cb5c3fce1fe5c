"""Which of the things that outlast a test each expression of an AV's code can stand for.

Values are followed through variables, attributes, containers, arguments and results, without regard to the order of
statements. Attributes of the same name are taken for one.
"""

import builtins
from collections import ChainMap, UserDict, UserList, defaultdict, deque
from collections.abc import Hashable, Iterable
from functools import partial
from inspect import CO_VARARGS, CO_VARKEYWORDS, getattr_static
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np

from .bytecode import ANY_ATTRIBUTE, Expression
from .libraries import is_named
from .reachable import (
    MISSING,
    PLAIN_CONTAINERS,
    Body,
    Reachable,
    attributes,
    compiled_from,
    contents,
    functions_of,
    is_constant,
    is_module,
    members,
)

OBJECT, SET = "an object", "a set"
"""The names for all that outlasts a test but is no container, and for any set whose order is not fixed."""
_CONTAINERS = (list, dict, set, deque, bytearray, np.ndarray, ChainMap, UserDict, UserList)
_DEEPEST = 4
_MOST_EXPRESSIONS = 12_000  # some 2,500 lines. In more, following calls takes long and finds that all is connected.
# What a library's function or method gives of its arguments. Any other gives a new container of the same parts.
_VIEWS = frozenset({
    "T", "asanyarray", "asarray", "atleast_1d", "atleast_2d", "cast", "flat", "iter", "memoryview", "ravel", "real",
    "reshape", "squeeze", "super", "transpose", "view",
})  # fmt: skip
_PICKING = frozenset({"get", "getitem", "max", "min", "next", "pop", "popleft", "setdefault"})
_PAIRING = frozenset({"enumerate", "items", "pairwise", "product", "zip"})
_ADDING, _MERGING = ("add", "append", "appendleft", "insert", "setdefault"), ("extend", "extendleft", "update")
_COPYING = frozenset({"array", "deepcopy", "len"})


class Alias(NamedTuple):
    name: str
    """That of a container, with a dot if it is an attribute's; or `OBJECT` or `SET`."""
    depth: int = 0
    """How many containers lie around it: 0 if the value is the thing itself."""
    axes: int = 1
    """The part of an array with several axes is a view of it."""


Aliases = frozenset[Alias]
_NONE: Aliases = frozenset()


def _nested(aliases: Iterable[Alias], by: int) -> Aliases:
    return frozenset(each._replace(depth=each.depth + by) for each in aliases if 0 <= each.depth + by <= _DEEPEST)


def _contained(*containers: Aliases) -> Aliases:
    """A new container with the parts of these."""
    return frozenset(each for aliases in containers for each in aliases if each.depth)


def _inside(aliases: Aliases, axes: int = 1) -> Aliases:
    views = (each._replace(axes=each.axes - axes) for each in aliases if not each.depth and each.axes > axes)
    return _nested(aliases, -1) | frozenset(views) if axes else aliases


class AliasAnalysis:
    def __init__(self, reachable: Reachable, parameters: dict[str, Any]) -> None:
        self._reachable = reachable
        self.follows_calls = sum(len(body.expressions) for body in reachable.bodies) <= _MOST_EXPRESSIONS
        self._places: defaultdict[Hashable, Aliases] = defaultdict(frozenset)
        self.growing: set[str] = set()
        """The containers that change when a missing key is looked up."""
        self._held: dict[int, Aliases] = {}
        self._found: dict[Expression, Aliases] = {}
        self._methods: set[FunctionType] = set()
        self._by_name: defaultdict[str, list[Body]] = defaultdict(list)
        for body in reachable.bodies:
            self._by_name[body.code.co_name].append(body)
        called = {each.parts[0].name for body in reachable.bodies for each in body.expressions if each.kind == "call"}
        self._unnamed = [body for body in reachable.bodies if body.code.co_name not in {*called, "__init__"}]
        for name, value in parameters.items():
            self._give(name, self._holding(value, name))
        for value in reachable.objects.values():
            if type(value) not in PLAIN_CONTAINERS:
                self._start_from(value)
        before = None
        while before != self._places:
            before = self._places.copy()
            for body in reachable.bodies:
                self._receive(body)
                self._found.update((each, self._aliases(body, each)) for each in body.expressions)

    def __getitem__(self, expression: Expression) -> Aliases:
        return self._found.get(expression, _NONE)

    def defines(self, name: str) -> bool:
        """Whether the user's code has a function of this name."""
        return bool(self._by_name[name])

    def _holding(self, value: Any, name: str) -> Aliases:
        """A container keeps the first name under which it is found."""
        if is_constant(value):
            return _NONE
        if id(value) not in self._held:
            kind, lasts = type(value), id(value) in self._reachable.lasting or is_module(value)
            is_container = issubclass(kind, _CONTAINERS)
            own = (
                {Alias(name if is_container else OBJECT, 0, value.ndim if kind is np.ndarray else 1)}
                if lasts
                else set()
            )
            self.growing.update([name] * (lasts and issubclass(kind, defaultdict)))
            if issubclass(kind, set | frozenset) and not all(type(each) in (int, float, bool) for each in value):
                own.add(Alias(SET))
            self._held[id(value)] = frozenset(own)
            for part in contents(value) if is_container or issubclass(kind, tuple) else ():
                own |= _nested(self._holding(part, name), 1)
            self._held[id(value)] = frozenset(own)
        return self._held[id(value)]

    def _start_from(self, value: Any) -> None:
        kind, fields = type(value), attributes(value) if not is_named(value) or type(value) is FunctionType else {}
        if is_module(value):
            fields = {name: vars(value).get(name) for name in self._reachable.names}
        elif issubclass(kind, type) and self._reachable.is_own(value):
            fields = dict(members(value))
            for name, member in fields.items():
                gets_the_class = type(member) is classmethod or name == "__new__"
                for function in functions_of(member) if gets_the_class or type(member) is not staticmethod else ():
                    self._methods.add(function)
                    self._places["self", function] |= self._holding(value, "") if gets_the_class else _NONE
        elif kind is partial:
            self._pass(self._bodies_of(value.func), [self._holding(each, "an argument") for each in value.args])
            for name, each in value.keywords.items():
                self._give(name, self._holding(each, name))
        elif kind.__name__ == "_lru_cache_wrapper":
            for body in self._bodies_of(value):
                self._places["result", body] |= {Alias(f"the cache of {body.code.co_name}"), Alias(OBJECT)}
        elif self._reachable.is_own(value) and not is_named(value):
            for base in filter(self._reachable.is_own, kind.__mro__):
                for function in (each for _, member in members(base) for each in functions_of(member)):
                    self._places["self", function] |= self._holding(value, kind.__name__)
        for name, part in fields.items():
            self._places["attribute", name] |= self._holding(part, f".{name}")

    def _receive(self, body: Body) -> None:
        """Give a function's parameters what they can be passed."""
        code, function = body.code, body.function
        names, defaults = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount], {}
        if code is function.__code__:
            given = zip(reversed(names[: code.co_argcount]), reversed(function.__defaults__ or ()), strict=False)
            defaults = dict(given) | (function.__kwdefaults__ or {})
        for name in names:
            self._places[function, name] |= self._places["keyword", name] | self._holding(defaults.get(name), name)
        if code.co_flags & CO_VARKEYWORDS:
            rest = code.co_varnames[len(names) + bool(code.co_flags & CO_VARARGS)]
            self._places[function, rest] |= _nested(self._places["any keyword", ""], 1)
        if self._has_self(body):
            self._places[function, names[0]] |= self._places["self", function]

    def _give(self, keyword: str, argument: Aliases) -> None:
        self._places["keyword", keyword] |= argument
        self._places["any keyword", ""] |= argument

    def _put(self, body: Body, target: Expression, value: Aliases) -> None:
        """Into a variable or an attribute, or into the container that one holds."""
        if target.kind == "item":
            self._put(body, target.parts[0], _nested(value, 1))
        elif target.kind in ("attribute", "global", "variable"):
            self._places[self._place(body, target)] |= value

    def _has_self(self, body: Body) -> bool:
        return body.function in self._methods and body.code is body.function.__code__ and body.code.co_argcount > 0

    def _pass(self, callees: list[Body], arguments: list[Aliases], in_any_order: bool = False) -> None:
        every = _NONE.union(*arguments)
        for body in callees:
            code = body.code
            names = code.co_varnames[self._has_self(body) : code.co_argcount]
            for name, argument in zip(names, [every] * len(names) if in_any_order else arguments, strict=False):
                self._places[body.function, name] |= argument
            starred = bool(code.co_flags & CO_VARARGS) + bool(code.co_flags & CO_VARKEYWORDS)
            for name in code.co_varnames[code.co_argcount + code.co_kwonlyargcount :][:starred]:
                self._places[body.function, name] |= _nested(every, 1)

    def _aliases(self, body: Body, expression: Expression) -> Aliases:
        kind, name, parts = expression.kind, expression.name, [self[part] for part in expression.parts]
        found = self._holding(body.resolved(expression), name)
        if kind == "constant":
            return self._holding(expression.value, "") - {Alias(OBJECT)}
        if kind in ("global", "variable"):
            return found | self._places[self._place(body, expression)]
        if kind == "attribute" and body.resolved(expression) is MISSING:
            getters = (self._places["result", each] for each in self._by_name[name])
            found = parts[0] if name in _VIEWS else frozenset({Alias(OBJECT)} if name == "__class__" else ())
            return found.union(self._places["attribute", name], self._places["attribute", ANY_ATTRIBUTE], *getters)
        if kind == "item":
            return _inside(parts[0], expression.value)
        if kind in ("group", "set"):
            return _nested(_NONE.union(*parts), 1) | ({Alias(SET)} if kind == "set" else _NONE)
        if kind in ("either", "update"):
            return _NONE.union(*parts) if kind == "either" else parts[0] | _contained(parts[1])
        if kind == "arithmetic" and name in ("+", "*"):
            return _contained(*parts)
        if kind == "arithmetic" and name in ("|", "&", "-", "^"):
            of_keys = any(part.kind == "call" and part.parts[0].name in ("keys", "items") for part in expression.parts)
            is_set = of_keys or any(Alias(SET) in part for part in parts)
            return _contained(*parts) | ({Alias(SET)} if is_set else _NONE)
        if kind == "call":
            return self._result(body, expression)
        if kind == "assign":
            self._put(body, expression.parts[0], parts[1])
        elif kind == "return":
            self._places["result", body] |= _NONE.union(*parts)
        return found

    @staticmethod
    def _place(body: Body, target: Expression) -> Hashable:
        return (body.function if target.kind == "variable" else target.kind, target.name)

    def _result(self, body: Body, call: Expression) -> Aliases:
        callee, *given = call.parts
        arguments, keywords = [self[each] for each in given], call.value or ()
        for name, argument in zip(reversed(keywords), reversed(arguments), strict=False):
            self._give(name, argument)
        if call.value is None:
            arguments = [_inside(each) for each in arguments]
        callees = self.callees(body, callee)
        self._pass(callees, arguments[: len(arguments) - len(keywords)], call.value is None)
        found = _NONE.union(*(self._places["result", each] for each in callees))
        if callee.kind != "attribute" and callees:
            return found
        name, owner = callee.name, callee.parts[:1] if callee.kind == "attribute" else ()
        every = _NONE.union(*arguments, *(self[each] for each in owner if not is_module(body.resolved(each))))
        if name in ("map", "partial", "reduce", "filter") and given:
            self._pass(self.callees(body, given[0]), [every | _inside(every)], in_any_order=True)
        if name == "getattr" and self.follows_calls:
            return _NONE.union(*(each for place, each in self._places.items() if place[0] == "attribute"))  # type: ignore[index]
        if owner and name in _ADDING + _MERGING:
            added = _NONE.union(*arguments)
            self._put(body, owner[0], _nested(added, 1) if name in _ADDING else _contained(added))
        parts = _contained(every)
        if name in ("set", "frozenset") or (Alias(SET) in every and owner and hasattr(frozenset, name)):
            return parts | {Alias(SET)}
        if name in _VIEWS or name in _PICKING:
            return found | (every if name in _VIEWS else _inside(every))
        if name in _COPYING or name == "type" or callees:
            return found | ({Alias(OBJECT)} if name == "type" else _NONE)
        return _nested(parts, 1) if name in _PAIRING else parts

    def callees(self, body: Body, callee: Expression) -> list[Body]:
        """The user's code that a call can run."""
        if not self.follows_calls:
            return []
        if (known := body.resolved(callee)) is not MISSING:
            return self._bodies_of(known)
        if callee.kind == "attribute" and any(hasattr(each, callee.name) for each in (*_CONTAINERS, builtins)):
            return self._by_name[callee.name]
        return self._by_name[callee.name] or self._unnamed

    def _bodies_of(self, value: Any) -> list[Body]:
        if not functions_of(value) and self._reachable.is_own(value):
            is_class = issubclass(type(value), type)
            value = getattr_static(value, "__init__" if is_class else "__call__", None)
        functions = functions_of(compiled_from(value) or getattr(value, "__func__", value))
        return [
            body
            for body in self._reachable.bodies
            if body.function in functions and body.code is body.function.__code__
        ]
