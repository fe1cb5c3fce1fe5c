"""A stochastic ParameterValueDistribution as plain data. Its parameters are independent."""

import math
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from .grid import declared, typed
from .nodes import Node
from .scenario import ScenarioFile


@dataclass(frozen=True)
class Normal:
    """Cut off outside `low` and `high`, which are infinite without a range. So are the next two."""

    expected_value: float
    variance: float
    low: float
    high: float


@dataclass(frozen=True)
class LogNormal:
    """The two numbers are as the file has them."""

    expected_value: float
    variance: float
    low: float
    high: float


@dataclass(frozen=True)
class Poisson:
    expected_value: float
    low: float
    high: float


@dataclass(frozen=True)
class Uniform:
    low: float
    high: float


@dataclass(frozen=True)
class Histogram:
    """Uniform within each bin. The weights sum to 1."""

    bins: tuple[tuple[float, float], ...]
    weights: tuple[float, ...]


@dataclass(frozen=True)
class ProbabilitySet:
    """The values have the parameter's type. The weights sum to 1."""

    values: tuple[float | int | bool | str, ...]
    weights: tuple[float, ...]


Distribution: TypeAlias = Normal | LogNormal | Poisson | Uniform | Histogram | ProbabilitySet
_KINDS = ("NormalDistribution", "LogNormalDistribution", "PoissonDistribution", "UniformDistribution", "Histogram")


@dataclass(frozen=True)
class Stochastic:
    distributions: dict[str, Distribution]
    runs: int
    """The file's numberOfTestRuns."""
    seed: float | None

    @classmethod
    def read(cls, node: Node, scenario: ScenarioFile) -> "Stochastic":
        found: dict[str, Distribution] = {}
        node.child("StochasticDistribution")
        for child in node.children():
            if (name := declared(child, "parameterName", scenario)) in found:
                raise child.error(f"the parameter {name} has two distributions. Remove one.")
            found[name] = _distribution(child.child(*_KINDS, "ProbabilityDistributionSet"), name, scenario)
        seed = node.number("randomSeed") if node.has("randomSeed") else None
        return cls(found, node.integer("numberOfTestRuns"), seed)


def _distribution(node: Node, name: str, scenario: ScenarioFile) -> Distribution:
    if node.tag == "ProbabilityDistributionSet":
        elements = node.children("Element")
        values = tuple(np.asarray(typed(element, name, scenario)).item() for element in elements)
        return ProbabilitySet(values, _weights(node, elements))
    kind = scenario.parameters[name].type
    if kind == "boolean" or (kind != "double" and node.tag != "PoissonDistribution"):
        raise node.error(f"<{node.tag}> does not give {name} its type, {kind}. Use a <ProbabilityDistributionSet>.")
    if node.tag == "Histogram":
        bins = node.children("Bin")
        return Histogram(tuple(_limits(each.child("Range")) for each in bins), _weights(node, bins))
    if node.tag == "UniformDistribution":
        return Uniform(*_limits(node.child("Range")))
    low, high = _limits(limits) if (limits := node.find("Range")) else (-math.inf, math.inf)
    if node.tag == "PoissonDistribution":
        return Poisson(_positive(node, "expectedValue"), low, high)
    shape = Normal if node.tag == "NormalDistribution" else LogNormal
    return shape(node.number("expectedValue"), _positive(node, "variance"), low, high)


def _positive(node: Node, name: str) -> float:
    if (value := node.number(name)) <= 0:
        raise node.error(f"{name} must be above 0, not {value:g}.")
    return value


def _limits(node: Node) -> tuple[float, float]:
    low, high = node.number("lowerLimit"), node.number("upperLimit")
    if low >= high:
        raise node.error(f"the lowerLimit {low:g} must be below the upperLimit {high:g}.")
    return low, high


def _weights(node: Node, parts: list[Node]) -> tuple[float, ...]:
    weights = [part.number("weight") for part in parts]
    if sum(weights) <= 0 or min(weights) < 0:
        raise node.error(f"<{node.tag}> needs a weight above 0, and none below 0.")
    return tuple(weight / sum(weights) for weight in weights)
