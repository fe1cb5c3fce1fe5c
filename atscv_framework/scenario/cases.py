"""The cases of a sweep: a table's rows, a grid of values, or every combination of both."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..base.columns import Floats
from ..base.errors import InputError, unknown
from . import cells, limits
from .files import describe_problems, mark_impossible, own_table
from .schema import BaseScenario, Column, Distribution, Initial
from .tables import Table, kind_of, read_table, unit_of, unknown_unit

_SPEEDS = {"av_speed", "bv_speed", "relative_speed"}
_FORMS = "Give FROM:TO:STEP or a list, with an optional unit, as in 20:60:10km/h or 0.5,1,2."
_AXIS = re.compile(r"((?:[\d\s.,:+-]|(?<=\d)e(?=[+-]?\d))+)(.*)")


class Cases(NamedTuple):
    values: dict[str, Floats]
    """Of each variable."""
    texts: list[tuple[str, list[str]]]
    """The table's other columns, with their headings."""
    warnings: list[str]
    doubts: list[str]
    """Reasons to think that these are not the cases that were meant."""


def axis(name: str, given: Any) -> Floats:
    """The values of one variable in a grid: a number, a sequence, or text. A range includes its end."""
    try:
        values = _from_text(name, given) if isinstance(given, str) else np.atleast_1d(np.asarray(given, float))
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError):
        values = np.empty(0)
    if values.ndim != 1 or not len(values) or not np.isfinite(values).all():
        raise InputError(f"The grid has {name} = {str(given)[:60]}. {_FORMS}")
    return values


def _from_text(name: str, text: str) -> Floats:
    parts = _AXIS.fullmatch(text.strip())
    if parts is None:
        raise ValueError(text)
    factors, unit = cells.FACTORS[kind_of(name)], cells.unit_key(parts[2])
    if unit and unit not in factors:
        raise InputError(f"The grid: {unknown_unit(name, unit)}")
    values: Any = parts[1].split(",")
    if ":" in parts[1]:
        first, last, step = map(float, parts[1].split(":"))
        if not (step > 0 and 0 <= (last - first) / step < limits.MOST_ROWS):
            raise ValueError(text)
        values = np.round(first + step * np.arange(math.floor((last - first) / step + 1e-9) + 1), 12)
    return np.array([float(each) * factors.get(unit, 1.0) for each in values])


def _naming(name: str) -> str:
    return f"name the column with --column {name}=NAME, or give the values with --grid {name}=…"


def _with_any(read: Callable[[dict[str, Column]], Table], wanted: dict[str, Column]) -> Table:
    """A table of which no one column is needed."""
    for name, column in wanted.items():
        with suppress(InputError):
            return read({name: column})
    return read(wanted)


def _scenarios_unit(initial: Initial, name: str, heading: str) -> str | None:
    """The unit that the scenario gives this column or else, under whatever heading, this variable."""
    own = initial.columns
    alike = [other for other, column in own.items() if cells.name_key(column.column) == cells.name_key(heading)]
    return next((own[other].unit for other in (*alike, name) if other in own and own[other].unit), None)


def _given_table(path: Path, initial: Initial, columns: Mapping[str, str], gridded: set[str]) -> Table:
    """A variable that the scenario fixes, or leaves out, is read too if the table has its column."""
    wanted = {name: initial.columns.get(name, Column(column=name)) for name in initial.names() if name not in gridded}
    wanted |= {name: Column(column=column) for name, column in columns.items()}
    if not wanted:
        raise InputError(f"The grid gives every variable, so {path} would give none. Leave out one of the two.")
    read = partial(read_table, path, encoding=initial.encoding, decimal=initial.decimal, naming=_naming)
    fixed = [name for name in wanted if name not in columns and isinstance(getattr(initial, name), float | None)]
    needed = {name: column for name, column in wanted.items() if name not in fixed}
    header = (read(needed) if needed else _with_any(read, wanted)).header
    keys = {key for cell in header for key in (cells.name_key(cell), cells.split_header(cell)[0])}
    wanted = needed | {name: wanted[name] for name in fixed if cells.name_key(name) in keys}
    if wanted.keys() | gridded >= _SPEEDS:  # the scenario's two give the third
        wanted = {name: column for name, column in wanted.items() if name in needed or name in initial.variables}
    table = read(wanted)
    bare = [name for name in wanted if name not in table.units]
    if inherited := {name: unit for name in bare if (unit := _scenarios_unit(initial, name, wanted[name].column))}:
        table = read(wanted | {name: Column(column=wanted[name].column, unit=inherited[name]) for name in inherited})
    mark_impossible(table, {}, 0.0)
    if table.problems:
        raise InputError(
            f"{path} is impossible in {describe_problems(table)}. Correct the file: a sweep skips no case."
        )
    return table


def _scenarios_table(scenario: BaseScenario, initial: Initial) -> Table | None:
    """The scenario keeps only its table's numbers, so the file is read again. None if it has changed or gone."""
    if initial.table is not None:
        file = Path(scenario.source or "").parent / Path(initial.table).expanduser()
        with suppress(InputError):
            if (table := own_table(file, initial, getattr(scenario, "crash_gap", 0.0))).usable() == initial.rows:
                return table
    return None


def _grid_units(grid: Mapping[str, Any]) -> dict[str, str]:
    found = {name: _AXIS.fullmatch(given.strip()) for name, given in grid.items() if isinstance(given, str)}
    return {name: parts[2] for name, parts in found.items() if parts and parts[2]}


def _third_speed(initial: Initial, given: set[str]) -> str | None:
    """Two speeds give the third. If a sweep is given one that the scenario leaves out, one of the scenario's yields."""
    own, new = _SPEEDS & initial.variables.keys(), _SPEEDS & given - initial.variables.keys()
    if len(own) != 2 or not new:
        return None
    if len(left := own - given) != 1:
        two = " and ".join(sorted(own))
        raise InputError(
            f"{new.pop()} follows from {two}. Give the sweep exactly one of these with it, or leave it out."
        )
    return left.pop()


def _is_foreign(name: str, unit: str) -> bool:
    return cells.FACTORS[kind_of(name)].get(cells.unit_key(unit), 1) != 1


def _are_alike(one: str, other: str) -> bool:
    """Whether people give both in one unit. A lateral speed is in m/s even beside km/h."""
    return one == other or {one, other} <= _SPEEDS or (one.endswith("gap") and other.endswith("gap"))


def _lost_units(bare: Iterable[str], usual: Mapping[str, str], table: str) -> dict[str, str]:
    """A doubt for each of a table's `bare` variables that the scenario's own table has in another unit."""
    return {
        name: f"{table} gives no unit for {name}, so it was read in {unit_of(name)}, but the scenario's own table has "
        f'it in {usual[name]}. End the column\'s heading in "({usual[name]})" or "({unit_of(name)})".'
        for name in bare
        if name in usual and _is_foreign(name, usual[name])
    }


def _mixed_units(bare: Iterable[str], units: Mapping[str, str], gridded: set[str]) -> list[str]:
    """A number without a unit is in m and s. A warning for each such `bare` variable whose like has another unit."""
    found = []
    for name in bare:
        if likes := [other for other, unit in units.items() if _are_alike(name, other) and _is_foreign(other, unit)]:
            other = name if name in likes else likes[0]
            whose = "the scenario's column" if other == name else other
            place = "after the grid's values" if name in gridded else "in brackets after the column's heading"
            found.append(
                f"{name} has no unit, so it is in {unit_of(name)}, although {whose} is in {units[other]}. Write its "
                f"unit {place}."
            )
    return found


def list_cases(
    scenario: BaseScenario, initial: Initial, table: Path | None, grid: Mapping[str, Any], columns: Mapping[str, str]
) -> Cases:
    """The grid's last variable changes fastest."""
    for name in (grid.keys() | columns.keys()) - set(initial.names()):
        raise unknown("variable", name, initial.names())
    if columns and (table is None or columns.keys() & grid.keys()):
        raise InputError("A column belongs to the table of cases, so give one, and leave its variable out of the grid.")
    own, warnings = _scenarios_table(scenario, initial), []
    read = own if table is None else _given_table(table, initial, columns, set(grid))
    source = (initial.rows or {}) if read is None or table is None else read.values
    rows = {name: np.array(values) for name, values in source.items() if name not in ("weight", *grid)}
    if rows and table is None:
        warnings += [remark for remark in initial.remarks if remark.startswith("Skipped")]
        if own is None and initial.table:
            warnings.append(f"{initial.table} has changed or gone, so the cases lack its other columns.")
    texts = read.texts(but=rows) if read and rows else []
    axes = {name: axis(name, given) for name, given in grid.items()}
    third = _third_speed(initial, {*grid, *(rows if table else ())})
    variables = {name: variable for name, variable in initial.variables.items() if name != third}
    for name, variable in variables.items():
        if isinstance(variable, Distribution) and name not in rows | axes:
            raise InputError(f"{name} is a distribution, but a sweep needs its values. Put it in a grid or a table.")
    shape = [len(next(iter(rows.values()), [0])), *map(len, axes.values())]
    if math.prod(shape) > limits.MOST_ROWS:
        raise InputError(f"That makes {math.prod(shape):,} cases, above the limit of {limits.MOST_ROWS:,}. Take fewer.")
    row, *places = np.indices(shape).reshape(len(shape), -1)
    found = {name: np.full(len(row), v) for name, v in variables.items() if isinstance(v, float)}
    found |= {name: values[row] for name, values in rows.items() if name != third}
    found |= {name: values[at] for (name, values), at in zip(axes.items(), places, strict=True)}
    usual = own.units if own else {name: column.unit for name, column in initial.columns.items() if column.unit}
    units = {name: unit for name, unit in (read.units if read else usual).items() if name in rows} | _grid_units(grid)
    bare = [name for name in (*rows, *axes) if name in found.keys() - units.keys() and found[name].any()]
    lost = _lost_units([name for name in bare if name in rows], usual, str(table))
    return Cases(
        {name: found[name] for name in initial.names() if name in found},
        [(heading, [column[at] for at in row.tolist()]) for heading, column in texts],
        warnings + _mixed_units([name for name in bare if name not in lost], usual | units, set(grid)),
        list(lost.values()),
    )
