"""Chance in code that uses nothing suspicious: a set's order, an address, unset memory, another thread."""

import re
import signal
import sys
import threading
import traceback
from collections.abc import Iterator
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from .aliases import OBJECT, SET, Alias, AliasAnalysis
from .bytecode import Expression
from .libraries import Effect, effect_of, is_named
from .reachable import CONSTANTS, MISSING, Body

_ORDERLESS = frozenset({"all", "any", "bool", "frozenset", "isinstance", "len", "print", "set", "sorted"})
_DATES = re.compile(r"(datetime64|[<>=]?M8)(\[|$)")
_TEXTS = frozenset({"ascii", "format", "repr", "str"})
_REPORTS = frozenset({"critical", "debug", "error", "exception", "info", "warning"})


def hidden_randomness(body: Body, aliases: AliasAnalysis) -> Iterator[str]:
    """Each source, by name."""
    describes = body.code.co_name in ("__repr__", "__str__")
    reported = {part for each in body.expressions if describes or _is_report(body, each) for part in each.walk()}
    for each in body.expressions:
        if any(Alias(SET) in aliases[part] for part in _taken_in_order(body, each, aliases)) and each not in reported:
            yield "the order of a set"
        if each not in reported and any(_may_be_an_object(body, part, aliases) for part in _made_text(each)):
            yield "a text that may hold an object's address"
        if each.kind == "constant" and isinstance(each.value, str) and _DATES.match(each.value):
            yield "numpy's dates, which can tell the time"
        if each.kind == "call":
            function, keywords = body.resolved(each.parts[0]), each.value or ()
            if function is np.ndarray or (type(function) is np.ufunc and "where" in keywords and "out" not in keywords):
                yield f"memory that numpy.{function.__name__} leaves unset"
            if each.parts[0].name == "samples" and not aliases.defines("samples"):
                yield "samples of a distribution"


def set_from_outside(bodies: list[Body]) -> Iterator[str]:
    """Global data of the AV that a thread or a signal's handler also names. The AV's code need not lead to either."""
    read = {
        (id(body.function.__globals__), each.name)
        for body in bodies
        for each in body.expressions
        if each.kind == "global" and not is_named(body.resolved(each))
    }
    for code, namespace in _in_the_background():
        yield from (f"{name} beside a thread or signal" for name in code.co_names if (id(namespace), name) in read)


def _in_the_background() -> Iterator[tuple[CodeType, dict[str, Any]]]:
    """Without the threads that run or await an evaluation."""
    for thread, innermost in sys._current_frames().items():
        frames = [frame for frame, _ in traceback.walk_stack(innermost)]
        ours = any(str(frame.f_globals.get("__name__")).startswith("atscv_framework") for frame in frames)
        if not ours and thread != threading.main_thread().ident:
            yield from ((frame.f_code, frame.f_globals) for frame in frames)
    timers = (each.function for each in threading.enumerate() if isinstance(each, threading.Timer))
    for function in (*timers, *map(signal.getsignal, signal.valid_signals())):
        if type(function) is FunctionType:
            yield function.__code__, function.__globals__


def _is_report(body: Body, expression: Expression) -> bool:
    """Whether it only tells the user something."""
    if expression.kind != "call":
        return expression.kind == "raise"
    if (function := body.resolved(expression.parts[0])) is MISSING:
        return expression.parts[0].name in _REPORTS
    return effect_of(function) is Effect.OUTPUT


def _taken_in_order(body: Body, expression: Expression, aliases: AliasAnalysis) -> tuple[Expression, ...]:
    if expression.kind == "item" or (expression.kind, expression.name) == ("attribute", "pop"):
        return expression.parts[:1]
    if expression.kind == "either" and len(expression.parts) == 1:  # as in [*values]
        return () if expression.parts[0].kind in ("constant", "attribute") else expression.parts
    if expression.kind != "call":
        return ()
    callee = expression.parts[0]
    orderless = (callee.name in _ORDERLESS and not expression.value) or (callee.parts and hasattr(set, callee.name))
    return () if orderless or (aliases.callees(body, callee) and expression.value is not None) else expression.parts[1:]


def _made_text(expression: Expression) -> tuple[Expression, ...]:
    """What it turns into text."""
    if expression.kind == "call":
        return expression.parts[1:] if expression.parts[0].name in _TEXTS else ()
    if expression.name == "%":
        return expression.parts[1:] if isinstance(expression.parts[0].value, str) else ()
    return expression.parts[:1] if expression.kind == "text" else ()


def _may_be_an_object(body: Body, value: Expression, aliases: AliasAnalysis) -> bool:
    """As opposed to a number or a name, of which keys such as f"layer{n}" are made."""
    if value.kind == "call":
        made = body.resolved(value.parts[0])
        return isinstance(made, type) and made not in CONSTANTS
    if value.kind == "group":
        return any(_may_be_an_object(body, part, aliases) for part in value.parts)
    return value.kind == "function" or value.name == "self" or Alias(OBJECT) in aliases[value]
