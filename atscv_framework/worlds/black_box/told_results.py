"""Read the results that a user tells: a table as a spreadsheet saves it, or Python objects."""

import math
import re
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ...base.errors import InputError
from ...base.parameters import is_number
from ...scenario import cells
from ...scenario.schema import Column
from ...scenario.tables import Table, read_cells
from .answers import FAILED, Answer, Malformed, NoVerdict, checked_answer

_YES = {"true", "yes", "y", "t", "crash", "crashed", "wahr", "ja", "vrai", "oui", "verdadero", "vero", "waar"}
_NO = {"false", "no", "n", "f", "falsch", "nein", "faux", "non", "falso", "onwaar"}
_FAILED = {"failed", "error", "timeout", "nan"}
_NONE = {"", "-", "na", "n/a", "#n/a", "none", "null"}
_INFINITE = re.compile(r"([+-]?)(?:inf|infinity|∞)")
_KNOWN = ("test", "crashed", "seed", "margin", "impact_speed", "failed")
_PYTHON_FORMS = 'Give a file, a mapping from test to outcome, or a list such as [{"test": 0, "crashed": False}].'


class Told(NamedTuple):
    place: str
    """Where the user finds it."""
    test: int
    seed: int | None
    answer: Answer
    """`FAILED` if the simulation failed."""


class Results(NamedTuple):
    rows: list[Told]
    problems: list[str]
    """One for each row that cannot be read."""


def from_python(given: Any) -> Results:
    if not isinstance(given, Iterable):
        raise InputError(_PYTHON_FORMS)
    if isinstance(given, Mapping) and "test" not in given:
        pairs = list(given.items())
    else:
        listed = [given] if isinstance(given, Mapping) else given
        pairs = [(each.get("test") if isinstance(each, Mapping) else None, each) for each in listed]
    found = Results([], [])
    for number, (test, outcome) in enumerate(pairs, 1):
        if test is None or not is_number(test) or test % 1 != 0:
            raise InputError(f"Result {number} does not name its test by a whole number. {_PYTHON_FORMS}")
        seed = outcome.get("seed") if isinstance(outcome, Mapping) else None
        try:
            found.rows.append(Told(f"result {number}", int(test), seed, checked_answer(outcome)))
        except NoVerdict:
            found.rows.append(Told(f"result {number}", int(test), seed, FAILED))
        except Malformed as why:
            found.problems.append(f"result {number}, of test {test}: {why}")
    return found


def find_results(path: Path) -> Table:
    wanted = {name: Column(column=name) for name in _KNOWN[:2]}
    return read_cells(path, wanted, None, lambda _: "it needs the columns test and crashed", lambda *_: False)


def from_table(path: Path, table: Table, parameters: Collection[str]) -> Results:
    """A row without any result is of a case that has not been run yet. Columns of `parameters` are passed over."""
    reader, found = _Reader(path, table, parameters), Results([], [])
    for row, line in enumerate(table.lines):
        try:
            if row in table.problems:
                raise Malformed(table.problems[row])
            if told := reader.row(row, f"line {line}"):
                found.rows.append(told)
        except Malformed as why:
            found.problems.append(f"line {line}: {why}")
    return found


class _Reader:
    def __init__(self, path: Path, table: Table, parameters: Collection[str]) -> None:
        ours, passed = {cells.name_key(name): name for name in _KNOWN}, {*map(cells.name_key, parameters), ""}
        self._speed_unit: str | None = None
        for at, heading in enumerate(table.header):
            key, unit = cells.split_header(heading)
            if cells.name_key(heading) in passed or key in passed or at in table.places.values():
                continue
            if (name := ours.get(key, heading.strip())) in table.places and name in _KNOWN:
                raise InputError(f"{path} has two columns for {name}. Rename or remove one.")
            table.places[name] = at
            if name == "impact_speed":
                self._speed_unit = unit
        self._columns = {name: [cells.tidy(cell) for cell in table.column(name)] for name in table.places}
        self._further = [name for name in self._columns if name not in _KNOWN]
        measured = (name for name in ("margin", "impact_speed") if name in self._columns)
        self._marks = set().union(*(cells.decimal_marks(self._columns[name], small=True) for name in measured))
        self._marks |= set().union(*(cells.decimal_marks(self._columns[name], small=False) for name in self._further))

    def row(self, row: int, place: str) -> Told | None:
        cell = dict.fromkeys(_KNOWN, "") | {name: column[row] for name, column in self._columns.items()}
        test = self._whole("test", cell["test"])
        seed = None if cell["seed"] in _NONE else self._whole("seed", cell["seed"])
        if cell["crashed"] in _FAILED or (cell["failed"] not in _NONE and _truth("failed", cell["failed"])):
            return Told(place, test, seed, FAILED)
        if cell["crashed"] in _NONE:
            if cell["margin"] in _NONE and cell["impact_speed"] in _NONE:
                return None
            raise Malformed("it has a margin or an impact speed, but crashed is empty")
        if cell["margin"] == "nan":
            raise Malformed("margin is NaN. Leave it empty if there is none, or write failed as crashed")
        fields = {name: self._further_number(cell[name]) for name in self._further}
        fields |= {"crashed": _truth("crashed", cell["crashed"]), "margin": self._number("margin", cell["margin"])[0]}
        return Told(place, test, seed, checked_answer(fields | {"impact_speed": self._speed(cell["impact_speed"])}))

    def _number(self, name: str, cell: str) -> tuple[float | None, str | None]:
        if cell in _NONE or cell == "nan":
            return None, None
        if infinite := _INFINITE.fullmatch(cell):
            return float(f"{infinite[1]}inf"), None
        try:
            return cells.parse_number(cell, self._marks, None)
        except cells.AmbiguousNumber:
            raise Malformed(f"{name} is {cell!r}, in a file with both decimal points and commas. Use one") from None
        except ValueError:
            raise Malformed(f"{name} is {cell[:40]!r}, not a number") from None

    def _further_number(self, cell: str) -> float | None:
        """A note may stand in any other column."""
        try:
            value, unit = self._number("", cell)
        except Malformed:
            return None
        return None if unit else value

    def _speed(self, cell: str) -> float | None:
        value, unit = self._number("impact_speed", cell)
        factors = {cells.FACTORS["speed"].get(each, math.nan) for each in (unit, self._speed_unit) if each} or {1.0}
        if value is not None and (len(factors) > 1 or math.isnan(min(factors))):
            raise Malformed(f"impact_speed is in {unit or self._speed_unit}. Give it one unit: m/s, km/h or mph")
        return value and value * factors.pop()

    def _whole(self, name: str, cell: str) -> int:
        """A spreadsheet may group its digits, or add zeros after a decimal mark."""
        if re.fullmatch(r"[1-9]\d{0,2}[.,]000", cell) and len(self._marks) != 1:
            raise Malformed(
                f"{name} is {cell!r}, which could hold a decimal mark or group thousands. Write digits alone"
            )
        for mark in (*self._marks, ".", ","):
            try:
                value, unit = cells.parse_number(cell, set(), mark)
            except ValueError:
                break
            if value % 1 == 0 and not unit:
                return int(value)
        raise Malformed(f"{name} is {cell[:40]!r}, not a whole number" if cell else f"{name} is empty")


def _truth(name: str, cell: str) -> bool:
    if cell in _YES or cell in _NO:
        return cell in _YES
    if number := re.fullmatch(r"\+?0*([01])(?:[.,]0*)?(?:e\+?0+)?", cell):
        return number[1] == "1"
    raise Malformed(f"{name} is {cell[:40]!r}. Write 1 or 0, or true or false" + ", or failed" * (name == "crashed"))
