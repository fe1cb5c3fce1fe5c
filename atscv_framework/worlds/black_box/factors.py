"""The independent parts of a case, each as a map from standard normal coordinates to its parameters."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ...base.columns import Floats
from ...scenario import kde
from ...scenario.normal_scores import NormalScores
from ...scenario.schema import Distribution
from .scenario.coding import Coding
from .scenario.schema import BlackBoxScenario, BoundedColumn, Choice, Rows

Cases: TypeAlias = dict[str, Floats]
Feature: TypeAlias = tuple[str, Callable[[Floats], Floats]]
"""A parameter's name, and one column for a learner from its values."""
MOST_LISTED = 20_000
_LEAST_TEXT_SCORE = 1.5  # so that even a common text lies well apart from the others


class Factor(ABC):
    names: list[str]
    levels: list[Floats | None]
    """One for each of its coordinates."""
    listed: tuple[Cases, Floats] | None = None
    """All its values with their probabilities, if they are finitely many."""

    @abstractmethod
    def cases(self, points: Floats) -> Cases: ...

    @abstractmethod
    def features(self) -> list[Feature]: ...


class Continuous(Factor):
    """A distribution with more values than can be listed."""

    def __init__(self, name: str, scores: NormalScores) -> None:
        self.names, self.levels, self._scores = [name], [None], scores

    def cases(self, points: Floats) -> Cases:
        return {self.names[0]: self._scores.values(points[:, 0])}

    def features(self) -> list[Feature]:
        return [(self.names[0], self._scores.scores)]


class Discrete(Factor):
    """One of some rows, which follow each other along one coordinate. A single row needs none."""

    def __init__(self, columns: Cases, weights: Floats, coding: Coding) -> None:
        self.names, self._coding = list(columns), coding
        self._columns = {name: column[weights > 0] for name, column in columns.items()}
        self._weights = weights[weights > 0] / weights.sum()
        self._edges = _scores(self._weights, 1.0)[:-1]
        self.levels = [_scores(self._weights, 0.5)] if len(self._edges) else []
        self.listed = self._columns, self._weights

    def cases(self, points: Floats) -> Cases:
        row = np.searchsorted(self._edges, points[:, 0]) if len(self._edges) else np.zeros(len(points), int)
        return {name: column[row] for name, column in self._columns.items()}

    def features(self) -> list[Feature]:
        found: list[Feature] = []
        for name, column in self._columns.items():
            values, at = np.unique(column, return_inverse=True)
            weights = np.bincount(at, self._weights).astype(float)
            if len(values) > 1 and name in self._coding.texts:
                found += [(name, _indicator(*each)) for each in zip(values, weights, strict=True)]
            elif len(values) > 1:
                found.append((name, _mid_ranks(values, weights)))
        return found


class Smoothed(Factor):
    """A row, and a kernel around those of its numbers that have `bounds`."""

    def __init__(self, rows: Discrete, kernel: Floats, bounds: dict[str, tuple[float, float]]) -> None:
        self._rows, self._kernel, self._bounds = rows, kernel, bounds
        self.names, self.levels = rows.names, [*rows.levels, *[None] * len(bounds)]

    def cases(self, points: Floats) -> Cases:
        from scipy import special

        found, bounds = self._rows.cases(points), list(self._bounds.values())
        centres = np.column_stack([found[name] for name in self._bounds])
        columns = kde.smoothed(centres, self._kernel, special.ndtr(points[:, -len(bounds) :]), bounds.__getitem__)
        return found | dict(zip(self._bounds, columns, strict=True))

    def features(self) -> list[Feature]:
        return self._rows.features()


def factors_of(scenario: BlackBoxScenario, coding: Coding) -> list[Factor]:
    """In the order of the parameters. A table stands where its first column does."""
    found: list[Factor] = []
    for name, parameter in scenario.parameters.items():
        if isinstance(parameter, Distribution):
            scores = NormalScores(parameter)
            listed = scores.listed(MOST_LISTED)
            found.append(Discrete({name: listed[0]}, listed[1], coding) if listed else Continuous(name, scores))
        elif not isinstance(parameter, BoundedColumn):
            values = coding.stored(name, scenario.values(name))
            weights = np.array((isinstance(parameter, Choice) and parameter.weights) or np.ones(len(values)), float)
            order = np.argsort(-weights, kind="stable")
            found.append(Discrete({name: values[order]}, weights[order], coding))
        elif not any(name in factor.names for factor in found):
            found.append(_of_table(next(rows for rows in scenario.tables if name in rows.columns), scenario, coding))
    return found


def smoothing_bounds(rows: Rows, scenario: BlackBoxScenario) -> dict[str, tuple[float, float]]:
    """Of each column that is smoothed. One without a negative value gets none, unless its `low` says otherwise."""
    bounds = {}
    for name, values in rows.columns.items() if rows.smooth else ():
        column = scenario.parameters[name]
        if isinstance(column, BoundedColumn) and scenario.type_of(name) is float and len(set(values)) > 1:
            usual = 0.0 if min(map(float, values)) >= 0 else -np.inf
            bounds[name] = usual if column.low is None else column.low, np.inf if column.high is None else column.high
    return bounds


def _of_table(rows: Rows, scenario: BlackBoxScenario, coding: Coding) -> Factor:
    """Equal rows are one case, and outliers come last."""
    names, weights = list(rows.columns), np.array(rows.weights or np.ones(rows.size))
    table = np.column_stack([coding.stored(name, values) for name, values in rows.columns.items()])[weights > 0]
    weights = weights[weights > 0] / weights.max()
    weights /= weights.sum()
    distinct, at = np.unique(table, axis=0, return_inverse=True)
    summed, numbers = np.bincount(at.ravel(), weights).astype(float), [name not in coding.texts for name in names]
    order = np.lexsort([-summed, _mahalanobis(distinct[:, numbers], summed).round(9)])
    plain = Discrete(dict(zip(names, distinct[order].T, strict=True)), summed[order], coding)
    if not (bounds := smoothing_bounds(rows, scenario)):
        return plain
    smoothed = table[:, [names.index(name) for name in bounds]]
    scale = np.where(np.ptp(smoothed, axis=0) > 0, smoothed.std(axis=0), 1.0)  # columns may differ by any factor
    return Smoothed(plain, scale[:, None] * kde.kernel_factor(smoothed / scale, weights, rows.bandwidth), bounds)


def _mahalanobis(table: Floats, weights: Floats) -> Floats:
    """Each row's squared distance from the mean."""
    centred = (table - weights @ table)[:, np.ptp(table, axis=0) > 0]
    if not centred.size:
        return np.zeros(len(table))
    centred /= np.abs(centred).max(axis=0)
    precision = np.linalg.pinv(centred.T * weights @ centred, 1e-10, hermitian=True)
    return np.asarray((centred @ precision * centred).sum(axis=1))


def _scores(weights: Floats, part: float) -> Floats:
    """The normal score at a `part` of each value's probability, summed from the nearer end."""
    from scipy import special

    below = np.append(0.0, np.cumsum(weights)[:-1]) + part * weights
    above = np.append(np.cumsum(weights[::-1])[-2::-1], 0.0) + (1 - part) * weights
    return np.asarray(np.where(below < above, 1, -1) * special.ndtri(np.minimum(below, above)))


def _mid_ranks(values: Floats, weights: Floats) -> Callable[[Floats], Floats]:
    scores = _scores(weights, 0.5)
    slope = (scores[-1] - scores[0]) / (values[-1] - values[0])
    return lambda column: np.interp(column, values, scores) + slope * (column - np.clip(column, values[0], values[-1]))


def _indicator(index: float, weight: float) -> Callable[[Floats], Floats]:
    from scipy import special

    height = max(_LEAST_TEXT_SCORE, -float(special.ndtri(min(weight, 0.5))))
    return lambda column: np.where(column == index, height, 0.0)
