"""Read numeric columns from a table as people really save it. Nothing is guessed or dropped in silence."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import numpy as np

from ..base.columns import Floats
from ..base.errors import InputError, unknown
from . import cells, limits
from .encoding import read_text
from .schema import Column

_SEPARATORS = (",", ";", "\t", "|", " ")
_HEADER_WITHIN = 200
_SUMMARIES = {"total", "totals", "grand total", "subtotal", "sum", "mean", "average", "avg", "median", "summe"}

Line = tuple[int, list[str]]


@dataclass
class Table:
    """Values in SI units, NaN where a cell is unusable."""

    header: list[str]
    lines: list[int]
    cells: list[list[str]]
    """Each row as it was written."""
    places: dict[str, int]
    """Each variable's place in a row."""
    values: dict[str, Floats] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    """Of each variable whose values are not bare numbers."""
    problems: dict[int, str] = field(default_factory=dict)
    """Why a row is unusable, by its index."""
    units_below: dict[str, str] = field(default_factory=dict)
    """By variable, from a row of units below the header."""

    def column(self, name: str) -> list[str]:
        """A variable's cells as they were written."""
        at = self.places[name]
        return [row[at] if at < len(row) else "" for row in self.cells]

    def usable(self) -> dict[str, list[float]]:
        return {name: np.delete(values, list(self.problems)).tolist() for name, values in self.values.items()}

    def texts(self, but: Iterable[str]) -> list[tuple[str, list[str]]]:
        """The heading and the usable rows' cells of each column that holds anything, `but` those of some variables."""
        rows = [row for at, row in enumerate(self.cells) if at not in self.problems]
        used = {self.places[name] for name in but}
        columns = (
            (heading.strip(), [row[at] if at < len(row) else "" for row in rows])
            for at, heading in enumerate(self.header)
            if at not in used
        )
        return [(heading, column) for heading, column in columns if heading or any(map(str.strip, column))]


def _in_the_scenario(name: str) -> str:
    mapping = 'weight = "its name"' if name == "weight" else f'{name} = {{ column = "its name" }}'
    return f"under [initial], set {mapping}"


def read_cells(
    path: Path,
    wanted: Mapping[str, Column],
    encoding: str | None,
    naming: Callable[[str], str],
    is_unit: Callable[[str, str], bool],
) -> Table:
    """Find the header and the rows, and leave the cells as they are. `is_unit` gets a variable and a cell."""
    text, guessed = read_text(path, limits.MOST_TABLE_BYTES, encoding)
    if text.count("\n") > 2 * limits.MOST_ROWS + _HEADER_WITHIN:
        raise _too_long(path)
    separator, header_line, header = _find_header(path, text, wanted, guessed, naming)
    places = {name: _place(path, header, column) for name, column in wanted.items()}
    rows = _data_rows(path, text, separator, header_line, header, list(places.values()))
    below = _units_row(rows[0][1], places, is_unit) if rows else None
    if below is not None:
        del rows[0]
    if not rows:
        raise InputError(f"{path} has a header in line {header_line} but no rows below it.")
    table = Table(header, [line for line, _ in rows], [row for _, row in rows], places, units_below=below or {})
    _check_shapes(table, rows, separator)
    return table


def read_table(
    path: Path,
    wanted: Mapping[str, Column],
    encoding: str | None,
    decimal: str | None,
    naming: Callable[[str], str] = _in_the_scenario,
) -> Table:
    """Read the column of each variable in `wanted`. A variable's name tells what it measures.

    `naming` tells the user how to name a variable's column.
    """
    table = read_cells(path, wanted, encoding, naming, lambda name, unit: unit in cells.FACTORS[kind_of(name)])
    places, below = table.places, table.units_below
    units = {name: _header_unit(table.header[places[name]], column) for name, column in wanted.items()}
    columns = {name: [cells.tidy(cell) for cell in table.column(name)] for name in places}
    marks = set().union(
        *(cells.decimal_marks(column, kind_of(name) in ("speed", "acceleration")) for name, column in columns.items())
    )
    for name, column in columns.items():
        shared = (wanted[other].unit for other in wanted if places[other] == places[name] and other != "weight")
        stated = [unit for unit in (wanted[name].unit or next(filter(None, shared), None), units[name]) if unit]
        stated += [below[name]] if name in below else []
        table.values[name] = _convert(path, table, name, column, stated, marks, decimal)
    return table


def _too_long(path: Path) -> InputError:
    return InputError(f"{path} has more than the limit of {limits.MOST_ROWS:,} rows. Use a random sample of them.")


def _lines(text: str, separator: str, skip: int = 0) -> Iterator[Line]:
    """Each record with the number of its first line."""
    source = islice(io.StringIO(text), skip, None)
    if separator == " ":
        source = (line.strip().replace("\t", " ") + "\n" for line in source)  # type: ignore[assignment]
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True)
    number = skip + 1
    for row in reader:
        yield number, row
        number = skip + reader.line_num + 1


def _matches(cell: str, column: Column) -> bool:
    return cells.name_key(column.column) in (cells.name_key(cell), cells.split_header(cell)[0]) and bool(cell.strip())


def _find_header(
    path: Path, text: str, wanted: Mapping[str, Column], guessed: bool, naming: Callable[[str], str]
) -> tuple[str, int, list[str]]:
    """The separator and the first line that names all columns, with the number of that line's last line."""
    starts = [0, *(match.end() for match in islice(re.finditer("\n", text), _HEADER_WITHIN))]
    nearest: tuple[tuple[int, int], list[str]] = ((-1, 0), [])
    for separator in _SEPARATORS:
        for index, start in enumerate(starts):
            try:  # each line afresh, so that a stray quote in a title does not swallow the header
                row = next(_lines(text[start : start + 100_000], separator), (0, []))[1]
            except csv.Error:
                continue
            if separator == " ":
                row = _spaced_header(row)
            found = sum(any(_matches(cell, column) for cell in row) for column in wanted.values())
            if found == len(wanted):
                return separator, index + 1 + sum(cell.count("\n") for cell in row), row
            names = sum(bool(re.match(r"\W*[^\W\d]", cell)) for cell in row) if separator != " " else 0
            if (found, names) > nearest[0]:
                nearest = (found, names), row
    header = [cell.strip()[:60] for cell in nearest[1] if cell.strip()][:40]
    name, column = next((n, c) for n, c in wanted.items() if not any(_matches(cell, c) for cell in nearest[1]))
    hint = " If its letters look wrong, set the code page, as in --set initial.encoding=cp1251." * guessed
    problem = unknown("column", column.column, header) if header else "It is empty."
    raise InputError(f"{path}: {problem} The table needs a header line; {naming(name)}.{hint}")


def _spaced_header(words: list[str]) -> list[str]:
    """Between spaces, a comment sign is no column, and a unit in brackets belongs to the name before it."""
    header: list[str] = []
    for word in words[1:] if words[:1] in (["#"], ["%"]) else words:
        if header and word.startswith(("(", "[")):
            header[-1] += f" {word}"
        else:
            header.append(word)
    return header


def _place(path: Path, header: list[str], column: Column) -> int:
    found = [at for at, cell in enumerate(header) if _matches(cell, column)]
    exact = [at for at in found if header[at].strip() == column.column]
    if len(found) > 1 and len(exact) != 1:
        names = " and ".join(repr(header[at]) for at in found)
        raise InputError(f"{path}: {names} could each be the column {column.column!r}. Rename or remove one.")
    return (exact or found)[0]


def _header_unit(cell: str, column: Column) -> str | None:
    """A bracket that the user quoted as part of the name is a unit only if it is a known one."""
    unit = cells.split_header(cell)[1]
    known = any(unit in units for units in cells.FACTORS.values())
    named = cells.name_key(cell) == cells.name_key(column.column)
    return unit if known or not (column.unit or (named and unit and unit.isdigit())) else None


def _data_rows(path: Path, text: str, separator: str, skip: int, header: list[str], used: list[int]) -> list[Line]:
    rows: list[Line] = []
    try:
        for number, row in _lines(text, separator, skip):
            filled = "".join(row).strip()
            comment = filled.startswith("#") and (len(row) <= max(used) or not any(map(str.isdigit, filled)))
            if filled.strip("-:=+| ") and not comment and row != header:
                rows.append((number, row))
            if len(rows) > limits.MOST_ROWS:
                raise _too_long(path)
    except csv.Error as error:
        line = rows[-1][0] if rows else skip
        raise InputError(f"{path}, after line {line}: {error}. Look for a quote that is not closed.") from None
    for number, row in rows:
        # A note may span lines. Lines that have the table's own shape are rows that a stray quote swallowed.
        inner = [line for cell in row if "\n" in cell for line in cell.split("\n")[1:]]
        if any(line.count(separator) >= len(header) - 1 and re.search(r"\d.*\d", line) for line in inner):
            raise InputError(f"{path}, line {number}: a quote opens here and swallows later rows. Close or remove it.")
    return rows


def _units_row(row: list[str], places: Mapping[str, int], is_unit: Callable[[str, str], bool]) -> dict[str, str] | None:
    """The units, if this row holds them instead of values."""
    units = {name: cells.unit_key(row[at]) for name, at in places.items() if name != "weight" and at < len(row)}
    return units if any(units.values()) and all(map(is_unit, units, units.values())) else None


def _check_shapes(table: Table, rows: list[Line], separator: str) -> None:
    width = max(at for at, cell in enumerate(table.header) if cell.strip()) + 1
    last_is_filled = sum(len(row) >= width and bool(row[width - 1].strip()) for _, row in rows) > len(rows) / 2
    labels = [next(cell for cell in row if cell.strip()).strip(" :").casefold() for _, row in rows]
    counts = Counter(labels)
    for index, (_, row) in enumerate(rows):
        if any(cell.strip() for cell in row[len(table.header) :]):
            cause = " (decimal commas need quotes, or ; between the cells)" if separator == "," else ""
            table.problems[index] = f"it has {len(row)} cells, but the header has {len(table.header)}{cause}"
        elif len(row) < width and (last_is_filled or separator == " "):  # there, a name may count as two cells
            table.problems[index] = f"it has only {len(row)} of the header's {width} cells"
        elif labels[index] in _SUMMARIES and ("total" in labels[index] or counts[labels[index]] == 1):
            table.problems[index] = "it looks like a total or an average, not a measurement"


def unit_of(name: str) -> str:
    """Of an initial variable."""
    return {"length": "m", "speed": "m/s", "acceleration": "m/s²"}[kind_of(name)]


def kind_of(name: str) -> str:
    return "speed" if "speed" in name else "acceleration" if name.endswith("celeration") else "length"


def unknown_unit(name: str, unit: str) -> InputError:
    return unknown(f"unit of {name}:", unit, [names[0] for names in cells.UNITS[kind_of(name)].values()])


def _factor(path: Path, name: str, units: list[str]) -> float:
    if name == "weight":
        return 1.0
    factors = cells.FACTORS[kind_of(name)]
    for unit in units:
        if cells.unit_key(unit) not in factors:
            fix = "Write one of these in its place. If a header's bracket is no unit, take it out."
            raise InputError(f"{path}: {unknown_unit(name, unit)} {fix}")
    found = {factors[cells.unit_key(unit)] for unit in units}
    if len(found) > 1:
        raise InputError(f"{path}: the unit of {name} is given as {' and as '.join(units)}. Keep the right one.")
    return found.pop() if found else 1.0


def _convert(
    path: Path, table: Table, name: str, column: list[str], units: list[str], marks: set[str], decimal: str | None
) -> Floats:
    values, suffixes = np.full(len(column), np.nan), set()
    for index, cell in enumerate(column):
        try:
            values[index], suffix = cells.parse_number(cell, marks, decimal)
            suffixes.add(suffix)
        except cells.AmbiguousNumber:
            if index not in table.problems:
                raise InputError(
                    f"{path}, line {table.lines[index]}: {name} is {cell!r}, which could hold a decimal mark or a "
                    'thousands separator. Under [initial], set decimal = "," or decimal = ".", as --set '
                    "initial.decimal=, does."
                ) from None
        except ValueError:
            table.problems.setdefault(index, f"{name} is {cell[:40]!r}, not a number" if cell else f"{name} is empty")
    written = sorted(suffix for suffix in suffixes if suffix)
    if written and name == "weight" and len(suffixes) > 1:
        raise InputError(f"{path}: some weights end in {written[0]!r}. Give all of them as plain numbers.")
    bare = [] if units or not written or None not in suffixes else [cells.UNITS[kind_of(name)][1.0][0]]
    if units or (written and not bare):
        table.units[name] = [*units, *written][0]
    return np.asarray(values * _factor(path, name, [*units, *written, *bare]), float)
