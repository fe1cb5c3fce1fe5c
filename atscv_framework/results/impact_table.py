"""A sweep as Euro NCAP's engineers read it: avoided or the impact speed, over two parameters."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from ..base.columns import Bools, Floats, Ints
from ..base.formats import aligned, cell

_MOST_ROWS, _MOST_COLUMNS = 40, 16


class Cell(NamedTuple):
    outcome: Literal["avoided", "crash", "unfinished", "untested"]
    text: str


class ImpactTable(NamedTuple):
    where: str
    """The values of further parameters that its cases share."""
    corner: str
    columns: list[str]
    rows: list[tuple[str, list[Cell]]]

    def __str__(self) -> str:
        rows = [(value, *(each.text for each in cells)) for value, cells in self.rows]
        return f"  {self.where}\n" * bool(self.where) + aligned([(self.corner, *self.columns), *rows])


def impact_tables(
    cases: dict[str, np.ndarray], over: Sequence[str], crashed: Bools, speed: Floats, unfinished: Bools, most: int
) -> list[ImpactTable]:
    """One for each combination of the other parameters, or one for all if those are more than `most`.

    There is none if the two parameters have too many values, as in measured cases.
    """

    def judged(rows: Ints) -> Cell:
        def among(some: Bools) -> str:
            return f" ({some[rows].sum():,} of {len(rows):,})" * (len(rows) > 1)

        if crashed[rows].any():
            hardest = 3.6 * np.fmax.reduce(speed[rows])
            return Cell("crash", ("crash" if np.isnan(hardest) else f"{hardest:.1f}") + among(crashed))
        if unfinished[rows].any():
            return Cell("unfinished", "unfinished" + among(unfinished))
        return Cell("avoided", "avoided") if len(rows) else Cell("untested", "-")

    if len(over) != 2 or not cases.keys() >= set(over):
        return []
    (downs, row), (acrosses, column) = (np.unique(cases[name], return_inverse=True) for name in over)
    if len(downs) > _MOST_ROWS or len(acrosses) > _MOST_COLUMNS:
        return []
    others, panel = _panels(cases, row * len(acrosses) + column, most)
    tables = []
    for here in (panel == at for at in range(panel.max() + 1)):
        rows = [
            (cell(value), [judged(np.flatnonzero(here & (row == y) & (column == x))) for x in np.unique(column[here])])
            for y, value in enumerate(downs.tolist())
            if (row[here] == y).any()
        ]
        where = ", ".join(f"{cell(name)} = {cell(cases[name][here][0])}" for name in others)
        headings = [*map(cell, acrosses[np.unique(column[here])].tolist())]
        tables.append(ImpactTable(where, " \\ ".join(map(cell, over)), headings, rows))
    return tables


def _panels(cases: dict[str, np.ndarray], place: Ints, most: int) -> tuple[list[str], Ints]:
    """The parameters that tell the cases of a cell apart, and each case's table. Short values make better titles."""
    names, panel = list[str](), np.zeros(len(place), np.int64)
    for name in sorted(cases, key=lambda name: len(cell(cases[name][0]))):
        finer = np.unique(np.unique(cases[name], return_inverse=True)[1] * most + panel, return_inverse=True)[1]
        if len(np.unique(place * len(place) + finer)) > len(np.unique(place * len(place) + panel)):
            names, panel = [*names, name], finer
            if panel.max() >= most:
                return [], 0 * panel
    return names, panel
