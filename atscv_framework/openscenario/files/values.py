"""The values of parameters: one for all cases, or an array with one for each."""

from typing import Any, TypeAlias

import numpy as np

Value: TypeAlias = Any
"""A float, a bool or a text, or an array of one of them."""

WHOLE_TYPES = ("int", "integer", "unsignedInt", "unsignedShort")
TYPES = ("double", *WHOLE_TYPES, "boolean", "string", "dateTime")
RULES = ("equalTo", "notEqualTo", "greaterThan", "greaterOrEqual", "lessThan", "lessOrEqual")
_ROUNDING = 1e-9


def as_number(value: Value) -> Value:
    """Raises ValueError, with the words for a message, unless every value is a finite number."""
    try:
        numbers = np.asarray(value).astype(float)
    except (ValueError, TypeError):
        if np.ndim(value):
            return np.array([as_number(each) for each in np.asarray(value).tolist()])
        hint = " Write a decimal point, not a comma." * ("," in str(value))
        raise ValueError(f"{str(value)!r} is not a number.{hint}") from None
    if not np.isfinite(numbers).all():
        raise ValueError(f"{numbers[~np.isfinite(numbers)].flat[0]} is not a finite number.")
    return numbers[()]


def as_flag(value: Value) -> Value:
    values = np.asarray(value)
    if values.dtype.kind == "b":
        return values[()]
    words = np.char.lower(np.char.strip(values.astype(str)))
    true, false = np.isin(words, ("true", "1", "1.0")), np.isin(words, ("false", "0", "0.0"))
    if not (true | false).all():
        raise ValueError(f"{str(values[~(true | false)].flat[0])!r} is neither true nor false.")
    return true[()]


def as_text(value: Value) -> Value:
    """As it is written in a file: `true`, and `-4` for a whole number."""
    if np.ndim(value):
        values = np.asarray(value)
        return values if values.dtype.kind == "U" else np.array([as_text(each) for each in values.tolist()], str)
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    return repr(float(value)).removesuffix(".0") if isinstance(value, float | np.floating) else str(value)


def as_type(value: Value, kind: str) -> Value:
    """The value as one of `TYPES`."""
    if kind == "boolean":
        return as_flag(value)
    if kind != "double" and kind not in WHOLE_TYPES:
        return as_text(value)
    numbers = as_number(value)
    if kind == "double":
        return numbers
    wrong = (np.abs(numbers - np.rint(numbers)) > _ROUNDING) | ((numbers < 0) & kind.startswith("unsigned"))
    if wrong.any():
        raise ValueError(f"{np.asarray(numbers)[wrong].flat[0]:g} is not of the type {kind}.")
    return np.rint(numbers).astype(np.int64)


def holds(left: Value, rule: str, right: Value) -> Value:
    """One of `RULES` on numbers. Those that differ only by rounding are equal."""
    if rule == "greaterThan":
        return left > right + _ROUNDING
    if rule == "greaterOrEqual":
        return left >= right - _ROUNDING
    if rule == "lessThan":
        return left < right - _ROUNDING
    if rule == "lessOrEqual":
        return left <= right + _ROUNDING
    return (np.abs(left - right) <= _ROUNDING) == (rule == "equalTo")


def compare(left: Value, rule: str, right: Value) -> Value:
    """One of `RULES` on values of any type. The left one sets the type."""
    if rule not in RULES:
        raise ValueError(f"{rule!r} is no rule. Choose from: {', '.join(RULES)}.")
    kind = np.asarray(left).dtype.kind
    if kind == "b":
        return holds(1.0 * left, rule, 1.0 * as_flag(right))
    if kind == "U" and rule in ("equalTo", "notEqualTo"):
        return np.asarray(left == as_text(right)) == (rule == "equalTo")
    return holds(as_number(left), rule, as_number(right))
