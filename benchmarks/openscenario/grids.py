"""The cases of a grid, worked out one by one in exact fractions, without the package's code."""

import ast
import itertools
import operator
from collections.abc import Iterator
from fractions import Fraction
from functools import cache
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

_RULES = {
    "equalTo": operator.eq, "notEqualTo": operator.ne, "greaterThan": operator.gt, "greaterOrEqual": operator.ge,
    "lessThan": operator.lt, "lessOrEqual": operator.le,
}  # fmt: skip
_OPERATORS = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv}


def _computed(node: Any, case: dict[str, Any]) -> Any:
    if isinstance(node, ast.BinOp):
        return _OPERATORS[type(node.op)](_computed(node.left, case), _computed(node.right, case))
    if isinstance(node, ast.UnaryOp):
        return -_computed(node.operand, case)
    return _value(case[node.id], case) if isinstance(node, ast.Name) else Fraction(str(node.value))


@cache
def _parsed(written: Any) -> Any:
    if str(written).startswith("$"):
        return ast.parse(written.replace("$", "").strip("{}"), mode="eval").body
    try:
        return Fraction(written)
    except ValueError:
        return written


def _value(written: Any, case: dict[str, Any]) -> Any:
    parsed = _parsed(written)
    return _computed(parsed, case) if isinstance(parsed, ast.AST) else parsed


def _axis(node: Any) -> list[dict[str, Any]]:
    if (name := node.get("parameterName")) is None:
        return [{each.get("parameterRef"): each.get("value") for each in one} for one in node.iter("ParameterValueSet")]
    if (span := node.find("DistributionRange")) is None:
        return [{name: each.get("value")} for each in node.iter("Element")]
    low, high, step = (
        Fraction(text) for text in (span[0].get("lowerLimit"), span[0].get("upperLimit"), span.get("stepWidth"))
    )
    return [{name: low + number * step} for number in range((high - low) // step + 1)]


def plain_cases(path: Path) -> Iterator[tuple[dict[str, Any], bool]]:
    """Each case as the file writes it, and whether it meets the constraints."""
    root: Any = ElementTree.parse(path)
    scenario = ElementTree.parse(path.parent / root.find(".//ScenarioFile").get("filepath"))
    declared = {each.attrib["name"]: each for each in scenario.findall("ParameterDeclarations/ParameterDeclaration")}
    defaults = {name: each.attrib["value"] for name, each in declared.items()}
    constrained = {name: each for name, each in declared.items() if len(each)}
    for parts in itertools.product(*map(_axis, root.find(".//Deterministic"))):
        given = {name: value for part in parts for name, value in part.items()}
        case = defaults | given
        met = (
            any(
                all(
                    _RULES[one.attrib["rule"]](_value(case[name], case), _value(one.attrib["value"], case))
                    for one in group
                )
                for group in groups
            )
            for name, groups in constrained.items()
        )
        yield given, all(met)


def same_cases(columns: dict[str, Any], plain: list[dict[str, Any]]) -> bool:
    """In the same order. Values that are expressions are not compared."""

    def same(ours: Any, written: Any) -> bool:
        parsed = _parsed(written)
        if isinstance(parsed, Fraction):
            return abs(float(ours) - float(parsed)) < 1e-9
        return isinstance(parsed, ast.AST) or str(ours).lower() == parsed.lower()

    return all(len(values) == len(plain) for values in columns.values()) and all(
        same(columns[name][row], value) for row, case in enumerate(plain) for name, value in case.items()
    )
