"""A deterministic ParameterValueDistribution: every combination of some values."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from functools import partial

import numpy as np

from ...base.columns import Ints
from ...base.errors import InputError, unknown
from .nodes import Node
from .scenario import ScenarioFile, take
from .values import Value, as_type

LARGEST = 10_000_000
"""The most cases, before constraints, that are expanded."""


def declared(node: Node, attribute: str, scenario: ScenarioFile) -> str:
    """The parameter that an attribute names."""
    name = str(node.element.get(attribute, "")).removeprefix("$")
    if name not in scenario.parameters:
        raise node.error(f"{unknown('parameter', name, scenario.parameters)} These are in {scenario.path.name}.")
    return name


def typed(node: Node, name: str, scenario: ScenarioFile) -> Value:
    """The `value` of an element, as the type of a parameter."""
    return node.value("value", convert=partial(as_type, kind=scenario.parameters[name].type))


@dataclass(frozen=True)
class _Listed:
    """Values of one or more parameters that vary together."""

    columns: dict[str, Value]
    size: int

    def at(self, places: Ints) -> dict[str, Value]:
        return take(self.columns, places)


@dataclass(frozen=True)
class _Range:
    name: str
    kind: str
    low: float
    step: float
    size: int

    def at(self, places: Ints) -> dict[str, Value]:
        digits = max(-int(Decimal(repr(each)).as_tuple().exponent) for each in (self.low, self.step))
        values = self.low + self.step * places
        return {self.name: as_type(np.round(values, digits) + 0.0 if 0 <= digits < 13 else values, self.kind)}


class Grid:
    """Its cases come in the file's order, with the last parameter changing fastest."""

    def __init__(self, node: Node, scenario: ScenarioFile) -> None:
        self._file, self._line, self._scenario = node.file, node.line, scenario
        self._axes: list[_Listed | _Range] = []
        self.names: list[str] = []
        """The parameters that it sets."""
        for child in node.children():
            self._axes.append(self._axis(child))
            for name in self._axes[-1].at(np.zeros(1, np.int64)):
                if name in self.names:
                    raise child.error(f"the parameter {name} has two distributions. Remove one.")
                self.names.append(name)
        self.size = math.prod(axis.size for axis in self._axes)
        """The number of cases before the constraints. It is known without expanding them."""

    def chunks(self, rows: int = 50_000, largest: int = LARGEST) -> Iterator[dict[str, Value]]:
        """The cases that meet the scenario's constraints, as columns of at most `rows` values."""
        self._refuse_above(largest)
        return (self._chunk(np.arange(at, min(at + rows, self.size))) for at in range(0, self.size, rows))

    def axes(self, largest: int = LARGEST) -> list[dict[str, Value]]:
        """The columns of each distribution. A case has one row of each."""
        self._refuse_above(largest)
        return [axis.at(np.arange(axis.size)) for axis in self._axes]

    def _refuse_above(self, largest: int) -> None:
        if self.size > largest:
            sizes = " × ".join(f"{axis.size:,}" for axis in self._axes if axis.size > 1)
            raise InputError(
                f"{self._file}, line {self._line}: this grid has {self.size:,} cases ({sizes}), and the most is "
                f"{largest:,}. Take wider steps or fewer parameters, or a stochastic distribution."
            )

    def cases(self, largest: int = LARGEST) -> dict[str, Value]:
        """All of `chunks` at once."""
        chunks = list(self.chunks(largest=largest))
        return {name: np.concatenate([chunk[name] for chunk in chunks]) for name in self.names}

    def _chunk(self, numbers: Ints) -> dict[str, Value]:
        columns: dict[str, Value] = {}
        for axis in reversed(self._axes):
            numbers, places = np.divmod(numbers, axis.size)
            columns = axis.at(places) | columns
        return take(columns, self._scenario.allowed(columns))

    def _axis(self, node: Node) -> _Listed | _Range:
        scenario = self._scenario
        if node.tag == "DeterministicMultiParameterDistribution":
            return self._value_sets(node.child("ValueSetDistribution"))
        name, values = declared(node, "parameterName", scenario), node.child("DistributionSet", "DistributionRange")
        if values.tag == "DistributionSet":
            values.child("Element")
            listed = [typed(element, name, scenario) for element in values.children("Element")]
            return _Listed({name: np.array(listed)}, len(listed))
        limits, step, kind = values.child("Range"), values.number("stepWidth"), scenario.parameters[name].type
        low, high = limits.number("lowerLimit"), limits.number("upperLimit")
        if step <= 0 or high < low or not math.isfinite((high - low) / step):
            raise values.error("a range needs a stepWidth above 0, and a lowerLimit that is at most its upperLimit.")
        found = _Range(name, kind, low, step, math.floor((high - low) / step + 1e-9) + 1)
        try:
            found.at(np.arange(min(found.size, 3)))
        except ValueError as error:
            raise values.error(f"the range of {name}: {error}") from None
        return found

    def _value_sets(self, node: Node) -> _Listed:
        scenario, sets = self._scenario, []
        node.child("ParameterValueSet")
        for each in node.children("ParameterValueSet"):
            named = {declared(one, "parameterRef", scenario): one for one in each.children("ParameterAssignment")}
            sets.append({name: typed(one, name, scenario) for name, one in named.items()})
        columns = {}
        for name in dict.fromkeys(name for values in sets for name in values):
            parameter = scenario.parameters[name]
            if parameter.derived and not all(name in values for values in sets):
                raise node.error(f"only some sets give {name}, which the scenario computes. Give it in all or in none.")
            columns[name] = np.array([values.get(name, parameter.default) for values in sets])
        return _Listed(columns, len(sets))
