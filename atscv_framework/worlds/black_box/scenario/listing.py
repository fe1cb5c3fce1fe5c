"""The cases of a black box's sweep: every combination of a table's rows, a grid, and the scenario's own choices."""

import math
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ....base.errors import InputError, unknown
from ....scenario import cells, limits
from ....scenario.cases import Cases, axis
from ....scenario.files import describe_problems
from ....scenario.schema import Column, Distribution
from ....scenario.tables import read_cells
from .coding import Coding
from .reading import validated
from .schema import BlackBoxScenario, BoundedColumn, Value
from .table import is_known_unit, read_columns, si_factor

Group = dict[str, list[Value]]
"""Columns whose values belong together, row by row."""
_UNIT = re.compile(r"(.*[\d.])\s*([^\d\s.,:+-].*)")
_BOOLEANS = {"true": True, "false": False, "1": True, "0": False}


def list_cases(
    scenario: BlackBoxScenario, table: Path | None, grid: Mapping[str, Any], columns: Mapping[str, str]
) -> tuple[BlackBoxScenario, Cases]:
    """The scenario with these cases as its table, and the cases. The grid's last parameter changes fastest."""
    for name in (grid.keys() | columns.keys()) - scenario.parameters.keys():
        raise unknown("parameter", name, scenario.parameters)
    if columns and (table is None or columns.keys() & grid.keys()):
        raise InputError(
            "A column belongs to the table of cases, so give one, and leave its parameter out of the grid."
        )
    rows, texts, warnings = _given_rows(scenario, table, set(grid), columns) if table else ({}, [], [])
    groups = [rows] * bool(rows) + _own_groups(scenario, {*rows, *grid})
    groups += [{name: _grid_values(scenario, name, given)} for name, given in grid.items()]
    shape = [len(next(iter(group.values()))) for group in groups]
    if (size := math.prod(shape)) > limits.MOST_ROWS:
        raise InputError(f"That makes {size:,} cases, above the limit of {limits.MOST_ROWS:,}. Take fewer.")
    places = [np.arange(size) // math.prod(shape[at + 1 :]) % length for at, length in enumerate(shape)]
    values = {name: np.array(v)[at] for group, at in zip(groups, places, strict=True) for name, v in group.items()}
    kept = np.ones(size, bool)
    for constraint in scenario.conditions():
        if not (holds := constraint.holds(values)).all():
            warnings.append(
                f"{(kept & ~holds).sum():,} cases break the constraint {constraint.text}, and are left out."
            )
        kept &= holds
    if not kept.any():
        raise InputError(f"No case is left. {' '.join(warnings)} Give other values.")
    # What all cases share stays a constant: a .xosc has dozens of parameters, and may have a million cases.
    varying = [name for name in scenario.parameters if (values[name][kept] != values[name][kept][0]).any()]
    listed = {name: values[name][kept].tolist() for name in varying or scenario.parameters}
    parameters = {n: {"column": n} if n in listed else values[n][kept.argmax()].item() for n in scenario.parameters}
    fields = {"name": scenario.name, "parameters": parameters, "tables": [{"columns": listed}]}
    listing = validated("The cases", BlackBoxScenario, fields)
    texts = [(heading, [column[at] for at in places[0][kept].tolist()]) for heading, column in texts]
    warnings += [] if table else scenario.remarks
    return listing, Cases(listed_cases(listing), texts, warnings, [])


def listed_cases(listing: BlackBoxScenario) -> dict[str, Any]:
    """Its table and its constants, with objects for the texts."""
    coding, size = Coding(listing), listing.tables[0].size
    return coding.typed({n: np.resize(coding.stored(n, listing.values(n)), size) for n in listing.parameters}, object)


def _own_groups(scenario: BlackBoxScenario, given: set[str]) -> list[Group]:
    """The scenario's tables, choices and constants, as far as the sweep was not given their values."""
    groups = [{name: list(v) for name, v in rows.columns.items() if name not in given} for rows in scenario.tables]
    for name, parameter in scenario.parameters.items():
        if name not in given and isinstance(parameter, Distribution):
            raise InputError(f"{name} is a distribution, but a sweep needs its values. Put it in a grid or a table.")
        if name not in given and not isinstance(parameter, BoundedColumn):
            groups.append({name: list(scenario.values(name))})
    return [group for group in groups if group]


def _grid_values(scenario: BlackBoxScenario, name: str, given: Any) -> list[Value]:
    kind = scenario.type_of(name)
    if kind in (str, bool):
        listed = given.split(",") if isinstance(given, str) else given if isinstance(given, Iterable) else [given]
        return _as_words(scenario, name, [str(each) for each in listed], "The grid")
    factor = 1.0
    if isinstance(given, str) and (parts := _UNIT.fullmatch(given.strip())) and is_known_unit(parts[2]):
        given, factor = parts[1], si_factor(name, cells.unit_key(parts[2]), demanded=False)
    return _as_numbers((axis(name, given) * factor).tolist(), kind)


def _as_numbers(values: list[Any], kind: type) -> list[Value]:
    whole = kind is int and all(value % 1 == 0 and abs(value) < 2**53 for value in values)
    return [int(value) if whole else float(value) for value in values]


def _as_words(scenario: BlackBoxScenario, name: str, words: list[str], where: str) -> list[Value]:
    """Texts, or true and false. Where the scenario lists several texts, another one is taken for a slip."""
    if scenario.type_of(name) is bool:
        for word in {cells.tidy(word) for word in words} - _BOOLEANS.keys():
            raise InputError(f"{where}: {name} must be true or false, not {word!r}.")
        return [_BOOLEANS[cells.tidy(word)] for word in words]
    known = scenario.texts(name)
    spelt = {form: text for text in known for form in (f"'{text}", text)}  # as our own tables guard a formula
    texts = [spelt.get(word, spelt.get(word.strip(), word.strip())) for word in words]
    for text in set(texts) - set(known) if len(known) > 1 else ():
        raise InputError(f"{where}: {unknown(f'value of {name}:', text, known)}")
    if not texts:
        raise InputError(f"{where} has no value for {name}. Give one or more.")
    return [*texts]


def _naming(name: str) -> str:
    return f"name the column with --column {name}=NAME, or give the values with --grid {name}=…"


def _header(path: Path, wanted: Mapping[str, Column]) -> list[str]:
    """Of a table of which no one column is needed."""
    for name, column in wanted.items():
        with suppress(InputError):
            return read_cells(path, {name: column}, None, _naming, lambda *_: False).header
    return read_cells(path, wanted, None, _naming, lambda *_: False).header


def _given_rows(
    scenario: BlackBoxScenario, path: Path, gridded: set[str], columns: Mapping[str, str]
) -> tuple[Group, list[tuple[str, list[str]]], list[str]]:
    """The parameters that a table has, its other columns, and what was converted."""
    own = {name: each for name, each in scenario.parameters.items() if isinstance(each, Column)}
    wanted: dict[str, Column] = {n: own.get(n, Column(column=n)) for n in scenario.parameters if n not in gridded}
    wanted |= {name: wanted[name].model_copy(update={"column": heading}) for name, heading in columns.items()}
    if not wanted:
        raise InputError(f"The grid gives every parameter, so {path} would give none. Leave out one of the two.")
    keys = {key for cell in _header(path, wanted) for key in (cells.name_key(cell), cells.split_header(cell)[0])}
    wanted = {n: each for n, each in wanted.items() if n in columns or n in own or cells.name_key(each.column) in keys}
    table, rows, conversions = read_columns(path, wanted, None, None, _naming)
    if table.problems:
        raise InputError(
            f"{path} is impossible in {describe_problems(table)}. Correct the file: a sweep skips no case."
        )
    for name, values in rows.items():
        if (kind := scenario.type_of(name)) in (str, bool):
            rows[name] = _as_words(scenario, name, table.column(name), str(path))
        elif isinstance(values[0], str | bool):
            raise InputError(f"{path}: {name} must hold numbers, not {table.column(name)[0]!r}.")
        else:
            rows[name] = _as_numbers(values, kind)
    return rows, table.texts(but=rows), conversions
