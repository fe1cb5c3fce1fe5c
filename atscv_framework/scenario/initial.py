"""The natural distribution of the initial state, as a map from the unit cube."""

from collections.abc import Callable
from typing import Generic, TypeAlias, TypeVar

import numpy as np

from ..base.columns import Floats
from . import kde, limits
from .schema import Distribution, Initial

Values: TypeAlias = dict[str, Floats]
S = TypeVar("S")


class InitialStates(Generic[S]):
    """Uniform points give natural states, so Monte Carlo and quadrature share one map.

    With a table, the first axis picks the row. Then come the distributions, then the smoothing kernel. `make`
    turns the variables' values into a world's states.
    """

    def __init__(self, initial: Initial, crash_gap: float, make: Callable[[Values], S]) -> None:
        self._make: Callable[[Values], S] = lambda values: make(initial.completed(values))
        variables = initial.variables
        self.remarks, self._given = initial.remarks, {name: np.array(v) for name, v in (initial.rows or {}).items()}
        self._crash_gap = crash_gap
        self._constants = {name: v for name, v in variables.items() if isinstance(v, float)}
        self._quantiles = {name: v.quantile() for name, v in variables.items() if isinstance(v, Distribution)}
        self._columns = list(initial.columns)
        self._kernel: Floats | None = None
        self.rows = 0
        """The rows of the table, if there is one."""
        if initial.rows:
            self._take_rows(initial.rows)
            if initial.smooth:
                self._kernel = kde.kernel_factor(self._table, self._weights, initial.bandwidth)
        self.smooth = initial.smooth
        kernel_axes = len(self._columns) if initial.smooth else 0
        self.dimension = max(1, bool(self.rows) + len(self._quantiles) + kernel_axes)

    def _take_rows(self, rows: dict[str, list[float]]) -> None:
        table = np.column_stack([rows[name] for name in self._columns])
        weights = np.array(rows.get("weight", np.ones(len(table))))
        table, weights = table[weights > 0], weights[weights > 0] / weights.max()
        # Similar rows become neighbours on the first axis, and the file's order has no bearing on a result.
        named = dict(zip(self._columns, table.T, strict=True))
        closing = named.get("av_speed", 0) - named.get("bv_speed", 0) - named.get("relative_speed", 0)
        if limits.is_a_sum(named):
            closing = -named["relative_speed"]
        order = np.lexsort([weights, *table.T, (closing + 5) / named.get("gap", np.ones(len(table)))])
        self._table, self._weights = table[order], weights[order] / weights[order].sum()
        self._cumulative = np.cumsum(self._weights)
        self.rows = len(table)

    def from_unit(self, points: Floats) -> S:
        """The states at `points`, of shape (states, dimension), in [0, 1)."""
        values = {name: np.full(len(points), value) for name, value in self._constants.items()}
        for axis, (name, quantile) in enumerate(self._quantiles.items(), start=bool(self.rows)):
            values[name] = quantile(points[:, axis])
        if self.rows:
            centres = self._table[np.minimum(np.searchsorted(self._cumulative, points[:, 0], "right"), self.rows - 1)]
            columns = iter(centres.T)
            if self._kernel is not None:
                columns = kde.smoothed(
                    centres,
                    self._kernel,
                    points[:, -len(self._columns) :],
                    lambda axis: limits.bounds(self._columns[axis], values, self._crash_gap),
                )
            for name, column in zip(self._columns, columns, strict=True):
                values[name] = column
        return self._make(values)

    def listed(self, rows: slice) -> S:
        """Rows in the table's own order, and beyond its end the last again. No variable may be a distribution."""
        at = np.minimum(np.arange(rows.start, rows.stop), self.rows - 1)
        values = {name: np.full(len(at), value) for name, value in self._constants.items()}
        return self._make(values | {name: self._given[name][at] for name in self._columns})

    def enumerate(self) -> tuple[S, Floats] | None:
        """All states with their probabilities, if they are finitely many."""
        if self._quantiles or self._kernel is not None:
            return None
        if not self.rows:
            return self.from_unit(np.zeros((1, 1))), np.ones(1)
        return self.row_states(), self._weights

    def row_states(self) -> S:
        """The rows, with any variable from a distribution at its median."""
        middle = np.full(self.rows, 0.5)
        values = {name: np.full(self.rows, value) for name, value in self._constants.items()}
        values |= {name: quantile(middle) for name, quantile in self._quantiles.items()}
        return self._make(values | dict(zip(self._columns, self._table.T, strict=True)))
