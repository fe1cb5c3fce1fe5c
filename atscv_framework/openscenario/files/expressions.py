"""What stands in `${...}`, computed for arrays of cases."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from .values import Value, as_flag, as_number

_TOKEN = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|\$?[A-Za-z_]\w*|\S")
_DEEPEST = 100

_OPERATORS: dict[str, tuple[int, Any]] = {
    "or": (1, np.logical_or),
    "and": (2, np.logical_and),
    "+": (4, np.add),
    "-": (4, np.subtract),
    "*": (5, np.multiply),
    "/": (5, np.divide),
    "%": (5, np.fmod),
}
"""How tightly each binds, and what it does."""
_NOT, _SIGN = 3, 6
_CONSTANTS = {"pi": np.pi, "true": True, "false": False}
_OF_ONE: dict[str, Any] = {
    "round": lambda x: np.sign(x) * np.floor(np.abs(x) + 0.5),
    "floor": np.floor, "ceil": np.ceil, "sqrt": np.sqrt, "abs": np.abs, "sign": np.sign,
    "sin": np.sin, "cos": np.cos, "tan": np.tan, "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan,
}  # fmt: skip
_OF_TWO: dict[str, Any] = {"pow": np.power, "min": np.minimum, "max": np.maximum}


def evaluate(expression: str, parameter: Callable[[str], Value]) -> Value:
    """Raises ValueError, with the words for a message, if it is malformed or has no finite value."""
    parser = _Parser(_TOKEN.findall(expression), parameter)
    with np.errstate(all="ignore"):
        value = parser.expression(0, 0)
    if parser.left:
        raise ValueError(f"{parser.left[-1]!r} is not expected there.")
    return value


def _finite(value: Value, operation: str) -> Value:
    if not np.isfinite(value).all():
        raise ValueError(f"{operation!r} has no finite result, as in a division by 0 or the root of a negative number.")
    return value


class _Parser:
    """Precedence climbing, which computes as it reads."""

    def __init__(self, tokens: list[str], parameter: Callable[[str], Value]) -> None:
        self.left, self._parameter = tokens[::-1], parameter

    def expression(self, tightness: int, depth: int) -> Value:
        if depth > _DEEPEST:
            raise ValueError("It is nested too deeply.")
        value = self._operand(depth + 1)
        while self.left and self.left[-1] in _OPERATORS and _OPERATORS[self.left[-1]][0] > tightness:
            symbol = self.left.pop()
            binds, operation = _OPERATORS[symbol]
            convert = as_flag if binds < _NOT else as_number
            value = _finite(operation(convert(value), convert(self.expression(binds, depth + 1))), symbol)
        return value

    def _operand(self, depth: int) -> Value:
        if not self.left:
            raise ValueError("It ends too early.")
        token = self.left.pop()
        if token == "(":
            return self._closed_by(")", depth)
        if token in ("-", "+"):
            return as_number(self.expression(_SIGN, depth)) * (-1 if token == "-" else 1)
        if token == "not":
            return np.logical_not(as_flag(self.expression(_NOT, depth)))
        if token in _OF_ONE or token in _OF_TWO:
            self._expect("(")
            arguments = [as_number(self._closed_by(end, depth)) for end in (",)" if token in _OF_TWO else ")")]
            return _finite((_OF_ONE | _OF_TWO)[token](*arguments), token)
        if token in _CONSTANTS:
            return _CONSTANTS[token]
        if token[0] == "$":
            return self._parameter(token[1:])
        if token[0].isdigit() or token[0] == ".":
            return as_number(token)
        hint = f" A parameter is written ${token}." * token.isidentifier()
        raise ValueError(f"{token!r} is no number, operator or function of OpenSCENARIO.{hint}")

    def _closed_by(self, end: str, depth: int) -> Value:
        value = self.expression(0, depth)
        self._expect(end)
        return value

    def _expect(self, token: str) -> None:
        if not self.left or self.left.pop() != token:
            raise ValueError(f"A {token!r} is missing.")
