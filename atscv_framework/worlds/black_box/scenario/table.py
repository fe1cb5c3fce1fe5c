"""Columns of any name from a user's table: numbers, whole numbers, true and false, or texts."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

from ....base.errors import InputError, unknown
from ....scenario import cells
from ....scenario.schema import Column
from ....scenario.tables import Table, read_cells
from .schema import Value

_TO_SI = {unit: (factor, kind) for kind, units in cells.FACTORS.items() for unit, factor in units.items()}
_UNCONVERTED = {"", "-", "1", "%", "s", "ms", "sec", "deg", "°", "rad", "kg", "hz"}
_BOOLEANS = {"true": True, "false": False}
_MISSING = {"", "-", "na", "n/a", "#n/a", "nan", "null", "?"}


class Measured(NamedTuple):
    table: Table
    """Its `problems` are the rows in which a cell is unusable."""
    columns: dict[str, list[Value]]
    conversions: list[str]
    """A sentence for each column that is not passed on in the table's own unit."""


def read_columns(
    path: Path, wanted: Mapping[str, Column], encoding: str | None, decimal: str | None, naming: Callable[[str], str]
) -> Measured:
    table = read_cells(path, wanted, encoding, naming, lambda _, unit: unit in _TO_SI or unit in _UNCONVERTED)
    tidy = {name: [cells.tidy(cell) for cell in table.column(name)] for name in wanted}
    marks = set().union(*(cells.decimal_marks(column, small=False) for column in tidy.values()))
    found = Measured(table, {}, [])
    for name, column in tidy.items():
        filled = [cell for cell in column if cell not in _MISSING]
        if filled and set(filled) <= _BOOLEANS.keys():
            found.columns[name] = [_BOOLEANS.get(cell, False) for cell in column]
        elif 2 * sum(map(_is_number, filled)) < len(filled):
            found.columns[name] = [cell.strip() for cell in table.column(name)]
        else:
            found.columns[name] = _numbers(path, found, name, wanted[name], column, marks, decimal)
        for row, cell in enumerate(column):
            if cell in _MISSING:
                table.problems.setdefault(row, f"{name} is {cell!r}" if cell else f"{name} is empty")
    return found


def is_known_unit(unit: str) -> bool:
    return cells.unit_key(unit) in _TO_SI


def _is_number(cell: str) -> bool:
    try:
        unit = cells.parse_number(cell, set(), ".")[1]
    except ValueError:
        return False
    return unit is None or unit in _TO_SI or unit in _UNCONVERTED


def _numbers(
    path: Path, found: Measured, name: str, wanted: Column, column: list[str], marks: set[str], decimal: str | None
) -> list[Value]:
    table, values, suffixes = found.table, [0.0] * len(column), set()
    for row, cell in enumerate(column):
        try:
            values[row], suffix = cells.parse_number(cell, marks, decimal)
            suffixes.add(suffix)
        except cells.AmbiguousNumber:
            if row not in table.problems:
                raise InputError(
                    f"{path}, line {table.lines[row]}: {name} is {cell!r}, which could hold a decimal mark or a "
                    'thousands separator. Beside the scenario\'s table, set decimal = "," or decimal = ".".'
                ) from None
        except ValueError:
            table.problems.setdefault(row, f"{name} is {cell[:40]!r}, not a number" if cell else f"{name} is empty")
    if wanted.unit and not is_known_unit(wanted.unit):
        usual = (names[0] for units in cells.UNITS.values() for names in units.values())
        raise InputError(f"{unknown(f'unit of {name}:', wanted.unit, usual)} Without a unit, nothing is converted.")
    heading = cells.split_header(table.header[table.places[name]])[1]
    stated = [cells.unit_key(unit) for unit in (wanted.unit, heading, table.units_below.get(name)) if unit]
    units = [unit for unit in stated if unit in _TO_SI] + sorted(filter(None, suffixes))
    if len({_TO_SI.get(unit, unit) for unit in units}) > 1 or (len(suffixes) > 1 and None in suffixes and not stated):
        given = " and as ".join(dict.fromkeys(units if len(set(units)) > 1 else [*units, "none"]))
        raise InputError(f"{path}: the unit of {name} is given as {given}. Give the whole column one unit.")
    if units and (factor := si_factor(name, units[0], bool(wanted.unit))) != 1:
        si = cells.UNITS[_TO_SI[units[0]][1]][1.0][0]
        found.conversions.append(f"{name} is in {units[0]} in {path.name}, and reaches the simulator in {si}.")
        return [value * factor for value in values]
    whole = all(re.fullmatch(r"[+-]?\d{1,15}", cell) for row, cell in enumerate(column) if row not in table.problems)
    return [int(value) if whole else value for value in values]


def si_factor(name: str, unit: str, demanded: bool) -> float:
    """Unless the user has demanded it, `speed_kmh` keeps the unit of its name, and g may as well be grams."""
    keeps = _TO_SI.get(cells.split_header(name)[1] or "") == _TO_SI.get(unit)
    if unit not in _TO_SI or (not demanded and (keeps or (unit == "g" and "cel" not in name.casefold()))):
        return 1.0
    return _TO_SI[unit][0]
