"""Conditions between parameters, written as in Python. They are parsed and computed here, and never run as code."""

import ast
import operator
import re
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ....base.columns import Bools
from ....base.errors import unknown

Columns = Mapping[str, np.ndarray]
_LONGEST = 1000  # characters
_QUOTED_NAME = re.compile(r"""("[^"]*"|'[^']*')|`([^`]+)`""")
_ARITHMETIC = {
    ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide, ast.Pow: np.power,
    ast.Mod: np.mod, ast.USub: np.negative, ast.UAdd: np.positive,
}  # fmt: skip
_COMPARISONS = {
    ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge, ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}  # fmt: skip
_FUNCTIONS = {
    "abs": np.abs, "sqrt": np.sqrt, "exp": np.exp, "log": np.log, "sin": np.sin, "cos": np.cos, "tan": np.tan,
    "min": np.minimum, "max": np.maximum, "hypot": np.hypot,
}  # fmt: skip
_ALLOWED = f"Use + - * / ** %, comparisons, in, and, or, not, and the functions {', '.join(_FUNCTIONS)}."


class Constraint(NamedTuple):
    """A condition that every natural case meets."""

    text: str
    names: frozenset[str]
    """The parameters that it reads."""
    holds: Callable[[Columns], Bools]
    """It gets the columns as a simulator does, with texts as texts."""


class _Term(NamedTuple):
    value: Callable[[Columns], Any]
    is_condition: bool = False
    texts: tuple[str, ...] = ()
    """If it is a text: all that it can be."""


def parse_constraint(text: str, texts: Mapping[str, tuple[str, ...]], booleans: set[str]) -> Constraint:
    """`texts` has every parameter, with the texts that it can be, if any. Raises a ValueError that names the fix."""
    parser = _Parser(texts, booleans)
    try:
        if len(text) > _LONGEST:
            raise ValueError(f"It is longer than {_LONGEST:,} characters. Split it into several.")
        term = parser.condition(ast.parse(parser.with_plain_names(text.strip()), mode="eval").body)
    except (SyntaxError, RecursionError, MemoryError, OverflowError):
        raise ValueError(
            f'the constraint {text!r} cannot be read. Write it as in "gap > 2 * speed", with == for equality, and a '
            "name that holds spaces between backticks."
        ) from None
    except ValueError as error:
        raise ValueError(f"the constraint {text[:200]!r}: {error}") from None
    if not parser.used:
        raise ValueError(f"the constraint {text!r} names no parameter. Remove it, or take the quotes off a name.")

    def holds(columns: Columns) -> Bools:
        with np.errstate(all="ignore"):  # a comparison with an undefined value is false
            return np.asarray(term.value(columns), bool)

    return Constraint(text, frozenset(parser.used), holds)


def _applied(function: Callable[..., Any], terms: list[_Term], is_condition: bool = False) -> _Term:
    return _Term(lambda columns: function(*(term.value(columns) for term in terms)), is_condition)


def _folded(function: Callable[..., Any], terms: list[_Term], is_condition: bool = False) -> _Term:
    return _applied(lambda *values: reduce(function, values), terms, is_condition)


class _Parser:
    def __init__(self, texts: Mapping[str, tuple[str, ...]], booleans: set[str]) -> None:
        self._texts, self._booleans = texts, booleans
        self._aliases: dict[str, str] = {}
        self.used: set[str] = set()

    def with_plain_names(self, text: str) -> str:
        """A name between backticks may hold anything, so Python's parser gets an alias."""

        def alias(match: re.Match[str]) -> str:
            if match[1]:
                return match[1]
            self._aliases[name := f"_quoted_{len(self._aliases)}_"] = match[2]
            return name

        return _QUOTED_NAME.sub(alias, text)

    def condition(self, node: ast.expr) -> _Term:
        if not (term := self._term(node)).is_condition:
            raise ValueError(f"{self._shown(node)} is no condition. Compare it with something, as in gap > 0.")
        return term

    def _number(self, node: ast.expr) -> _Term:
        if (term := self._term(node)).texts:
            raise ValueError(f"{self._shown(node)} is a text, so it can only be compared with texts, by ==, != or in.")
        return _Term(lambda columns: np.asarray(term.value(columns), float))

    def _term(self, node: ast.expr) -> _Term:
        match node:
            case ast.Constant(str(text)):
                return _Term(lambda _: text, texts=(text,))
            case ast.Constant(int(number) | float(number)):
                value = float(number)
                return _Term(lambda _: value, isinstance(number, bool))
            case ast.Name() | ast.Attribute():
                return self._parameter(self._shown(node))
            case ast.UnaryOp(ast.Not(), operand):
                return _applied(np.logical_not, [self.condition(operand)], True)
            case ast.UnaryOp(op, operand) if type(op) in _ARITHMETIC:
                return _applied(_ARITHMETIC[type(op)], [self._number(operand)])
            case ast.BinOp(left, op, right) if type(op) in _ARITHMETIC:
                return _applied(_ARITHMETIC[type(op)], [self._number(left), self._number(right)])
            case ast.BoolOp(op, values):
                join = np.logical_and if isinstance(op, ast.And) else np.logical_or
                return _folded(join, [self.condition(each) for each in values], True)
            case ast.Compare(left, ops, rights):
                return _folded(np.logical_and, list(map(self._comparison, [left, *rights], ops, rights)), True)
            case ast.Call(ast.Name(name), arguments, []) if name in _FUNCTIONS:
                return self._call(name, [self._number(each) for each in arguments])
        raise ValueError(f"{self._shown(node)} is not allowed. {_ALLOWED}")

    def _call(self, name: str, arguments: list[_Term]) -> _Term:
        function = _FUNCTIONS[name]
        if function.nin == 1 and len(arguments) == 1:
            return _applied(function, arguments)
        if function.nin == 2 and len(arguments) >= 2:
            return _folded(function, arguments)
        raise ValueError(f"{name} takes {'one number' if function.nin == 1 else 'two numbers or more'}.")

    def _parameter(self, name: str) -> _Term:
        if name in self._texts:
            self.used.add(name)
            return _Term(operator.itemgetter(name), name in self._booleans, self._texts[name])
        if name in ("true", "false"):
            return self._term(ast.Constant(name == "true"))
        if name == "pi":
            return self._term(ast.Constant(np.pi))
        raise unknown("parameter", name, self._texts)

    def _comparison(self, left: ast.expr, op: ast.cmpop, right: ast.expr) -> _Term:
        if isinstance(op, ast.In | ast.NotIn) and isinstance(right, ast.List | ast.Tuple | ast.Set) and right.elts:
            among = _folded(np.logical_or, [self._comparison(left, ast.Eq(), each) for each in right.elts], True)
            return among if isinstance(op, ast.In) else _applied(np.logical_not, [among], True)
        if type(op) not in _COMPARISONS:
            raise ValueError("Compare with <, <=, >, >=, == or !=, or with a list, as in lane in [1, 2].")
        first, second = self._term(left), self._term(right)
        if not (first.texts and second.texts and isinstance(op, ast.Eq | ast.NotEq)):
            first, second = self._number(left), self._number(right)
        elif not set(first.texts) & set(second.texts):
            few, many = sorted((first.texts, second.texts), key=len)
            raise unknown("text", few[0], many)
        return _applied(_COMPARISONS[type(op)], [first, second], True)

    def _shown(self, node: ast.expr) -> str:
        return re.sub(r"_quoted_\d+_", lambda alias: self._aliases.get(alias[0], alias[0]), ast.unparse(node))
