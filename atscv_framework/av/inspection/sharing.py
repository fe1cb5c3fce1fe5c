"""Whether an AV's tests could share state, judged from all that it can reach.

Tests share nothing if all that outlasts one is immutable, and no code sets anything but its own instance's
attributes. Whatever is not understood counts as state, which costs only speed.
"""

from functools import cached_property, partial
from types import FunctionType, MethodType
from typing import Any

import numpy as np

from .bytecode import Expression
from .libraries import MODELS, Effect, is_named, is_within, module_of
from .reachable import CONSTANTS, CONSTRUCTORS, Body, Reachable, compiled_from, functions_of, members

_IMMUTABLE = (tuple, frozenset, partial, MethodType, staticmethod, classmethod, property, cached_property)


def shares_nothing(reachable: Reachable) -> bool:
    if any(effect is not Effect.CHANCE for effect in reachable.effects.values()):
        return False
    classes = [each for each in reachable.objects.values() if issubclass(type(each), type) and reachable.is_own(each)]
    methods = {method for cls in classes for name, member in members(cls) for method in _methods(name, member)}
    setting = {body.function for body in reachable.bodies if any(map(_attribute_set_by, body.expressions))}
    return all(_is_immutable(each, reachable, setting) for each in reachable.objects.values()) and all(
        _is_harmless(body, each, body.function in methods, setting)
        for body in reachable.bodies
        for each in body.expressions
    )


def _methods(name: str, member: Any) -> list[Any]:
    """The functions of a class's member that get an instance as their first argument."""
    return [] if name == "__new__" or type(member) in (staticmethod, classmethod) else functions_of(member)


def _is_immutable(value: Any, reachable: Reachable, setting: set[FunctionType]) -> bool:
    """Apart from what it holds. An object that all tests see must be plain Python, with no method that changes it."""
    kind = type(value)
    if kind in _IMMUTABLE or kind.__module__ == "dataclasses" or compiled_from(value):
        return True
    if is_named(value):
        return not (issubclass(kind, type) and reachable.is_own(kind))
    if kind is np.ndarray:
        return not value.flags.writeable and value.base is None
    if is_within(module_of(value), MODELS):
        return bool(getattr(value, "stateless", False))
    if not reachable.is_own(value):
        return False
    for base in kind.__mro__:
        if not reachable.is_own(base):
            if base not in (object, tuple, *CONSTANTS) and base.__module__ not in ("abc", "enum", "typing"):
                return False
        elif any(_changes_its_instance(name, member, setting) for name, member in members(base)):
            return False
    return True


def _changes_its_instance(name: str, member: Any, setting: set[FunctionType]) -> bool:
    sets = name not in CONSTRUCTORS and not setting.isdisjoint(_methods(name, member))
    return sets or type(member) is cached_property


def _attribute_set_by(statement: Expression) -> Expression | None:
    return statement.parts[0] if statement.kind == "assign" and statement.parts[0].kind == "attribute" else None


def _is_harmless(body: Body, expression: Expression, is_method: bool, setting: set[FunctionType]) -> bool:
    code, name = body.code, expression.name
    own = code.co_varnames[: min(code.co_argcount, is_method and code is body.function.__code__)]
    if target := _attribute_set_by(expression):
        return target.parts[0].kind == "variable" and (target.parts[0].name,) == own
    if expression.kind in ("assign", "delete"):
        target = expression.parts[0]
        return target.kind == "item" or (target.kind == "variable" and target.name not in (*code.co_freevars, *own))
    if expression.kind != "attribute":
        return expression.kind != "import"
    if name in (*CONSTRUCTORS, "__setattr__"):
        return code.co_name in CONSTRUCTORS
    # As in Counter.add(Counter), a method that is taken from its class may be given any `self`.
    owner = body.resolved(expression.parts[0])
    return not (issubclass(type(owner), type) and _changes_its_instance(name, getattr(owner, name, None), setting))
