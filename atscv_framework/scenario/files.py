"""Scenario files: TOML, on top of a preset, with an optional table of measurements."""

import tomllib
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError
from pydantic_core import ErrorDetails

from ..base.errors import InputError, unknown
from ..worlds.cut_in.presets import PRESETS
from . import cells, limits
from .schema import Column, Initial, Scenario, check_variables
from .tables import Table, read_table
from .text import read_text

_FILLED_IN = {"source", "rows", "remarks"}
_PAPER_NAMES = {"v_bv": "bv_speed", "r1": "lv_gap", "dr1": "lv_relative_speed", "r2": "gap", "dr2": "relative_speed"}
_MOST_NAMED = 5


def read_scenario(path: Path) -> Scenario:
    """Read and check a scenario file. Every error names the file and the key."""
    given = _read_toml(path)
    _check_keys(path, given, "", {*Scenario.model_fields, "preset"})
    if not isinstance(given.get("initial", {}), dict):
        raise InputError(f"{path}: initial must be a section: write [initial] with its keys below.")
    _check_keys(path, given.get("initial", {}), "initial.", set(Initial.model_fields))
    fields = {**_on_preset(path, given), "name": given.get("name", path.stem), "source": str(path.resolve())}
    section: tuple[str, ...] = ("initial",)
    try:
        initial = Initial.model_validate(fields["initial"])
        section = ()
        if initial.table is not None:
            initial = _with_rows(path, initial, fields)
        return Scenario.model_validate({**fields, "initial": initial})
    except ValidationError as error:
        raise InputError("\n".join(f"{path}: {_explain(e, section)}" for e in _causes(error))) from None


def _read_toml(path: Path) -> dict[str, Any]:
    if path.suffix.lower() in (".csv", ".tsv", ".xlsx"):
        raise InputError(f"{path} is a table. Name it in a scenario file, which `atscv scenario cut-in` prints.")
    text, guessed = read_text(path, limits.MOST_SCENARIO_BYTES)
    try:
        given = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Text needs straight quotes, a number a decimal point, and a "
            "path forward slashes." + " Also save the file as UTF-8." * guessed
        ) from None
    if guessed and not str(given).isascii():
        raise InputError(f"{path} is not UTF-8, so its accented letters are unclear. Save it again as UTF-8.")
    if not given:
        raise InputError(f"{path} is empty. `atscv scenario paper` prints a file to start from.")
    return given


def _check_keys(path: Path, section: dict[str, Any], prefix: str, fields: set[str]) -> None:
    valid = fields - _FILLED_IN
    for key in section.keys() - valid:
        if key.casefold() in _PAPER_NAMES:
            raise InputError(f"{path}: the paper's {key} is called {_PAPER_NAMES[key.casefold()]}, under [initial].")
        if prefix and key in Scenario.model_fields:
            raise InputError(f"{path}: {key} does not belong under [initial]. Move it above the first section.")
        if key in Initial.model_fields.keys() - _FILLED_IN or key == "unsafe_factor":
            home = "lane_change" if key == "unsafe_factor" else "initial"
            raise InputError(f"{path}: {key} belongs under [{home}]. Move it there.")
        raise InputError(f"{path}: {unknown('key', prefix + key, (prefix + name for name in valid))}")


def _on_preset(path: Path, given: dict[str, Any]) -> dict[str, Any]:
    """The preset's fields, changed by the file's."""
    name = given.pop("preset", None)
    if name is not None and str(name) not in PRESETS:
        raise InputError(f"{path}: {unknown('preset', str(name), PRESETS)}")
    base = PRESETS[name] if name else {}
    fields = {**base, **given}
    initial = dict(given.get("initial", {}))
    either = {"av_speed", "relative_speed"}
    if given.get("kind") != "cut-in":
        inherited = {k: v for k, v in base.get("initial", {}).items() if not (k in either and either & initial.keys())}
        initial = {**inherited, **initial}
    elif "table" in initial:
        unset = ["gap", "bv_speed", *([] if either & initial.keys() else ["av_speed"])]
        initial = {**{variable: {"column": variable} for variable in unset}, **initial}
    for variable in limits.VARIABLES:
        if isinstance(value := initial.get(variable), dict) and value.keys() == {"unit"}:
            initial[variable] = {"column": variable, **value}
    for key in ("car_following", "lane_change"):
        before, change = base.get(key, Scenario.model_fields[key].default), given.get(key)
        if isinstance(change, dict) and change.get("model", before["model"]) == before["model"]:
            fields[key] = {**before, **change}
    return {**fields, "initial": initial}


def _with_rows(path: Path, initial: Initial, fields: dict[str, Any]) -> Initial:
    """Read the table, and refuse or skip its impossible rows."""
    wanted = {name: variable for name, variable in initial.variables.items() if isinstance(variable, Column)}
    try:
        check_variables(initial, fields.get("kind", "overtaking"))
    except ValueError:
        return initial  # the scenario's own validation says what is wrong
    if not wanted:
        return initial
    if initial.weight is not None:
        wanted["weight"] = Column(column=initial.weight)
    file = path.parent / Path(str(initial.table)).expanduser()
    table = read_table(file, wanted, initial.encoding, initial.decimal)
    crash_gap = fields.get("crash_gap", 0.0)
    _mark_impossible(table, initial, crash_gap if isinstance(crash_gap, int | float) else 0.0)
    remarks = []
    if table.problems:
        named = [f"line {table.lines[row]}: {why}" for row, why in sorted(table.problems.items())]
        more = f"; and {len(named) - _MOST_NAMED:,} more" if len(named) > _MOST_NAMED else ""
        account = f"{len(named):,} of {len(table.lines):,} rows ({'; '.join(named[:_MOST_NAMED])}{more})"
        if len(named) == len(table.lines):
            raise InputError(f"{file} has no usable row: {account}. Correct the file.")
        if not initial.skip_impossible:
            raise InputError(
                f"{file} is impossible in {account}. Correct the file, or set skip_impossible = true under "
                f"[initial] in {path}."
            )
        remarks.append(f"Skipped as impossible in {file.name}: {account}.")
    if initial.weight is None and "weight" in map(cells.name_key, table.header):
        remarks.append(f'The column weight of {file.name} is not used. To weight the rows, set weight = "weight".')
    keep = np.ones(len(table.lines), bool)
    keep[list(table.problems)] = False
    rows = {name: values[keep].tolist() for name, values in table.values.items()}
    return initial.model_copy(update={"rows": rows, "remarks": tuple(remarks)})


def _mark_impossible(table: Table, initial: Initial, crash_gap: float) -> None:
    ranges = initial.ranges() | {name: (v, v) for name, v in table.values.items() if name != "weight"}
    rules = list(limits.violations(ranges, crash_gap))
    if (weights := table.values.get("weight")) is not None:
        rules.append(("weight", weights < 0, weights, "a weight cannot be negative"))
    for name, broken, values, reason in rules:
        for row in np.flatnonzero(broken).tolist() if np.ndim(broken) else ():
            table.problems.setdefault(row, f"{name} is {np.broadcast_to(values, broken.shape)[row]:g}, but {reason}")


def _causes(error: ValidationError) -> list[ErrorDetails]:
    """A misspelt key also makes one missing, and a bad surrogate an empty list. Name the cause alone."""
    errors = error.errors()
    misspelt = [e for e in errors if e["type"] == "extra_forbidden"]
    return misspelt or [e for e in errors if e["type"] != "too_short"] or errors


def _explain(error: ErrorDetails, section: tuple[str, ...]) -> str:
    parts = [part for part in (*section, *error["loc"]) if not str(part).startswith("<")]
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in parts).lstrip(".")
    if error["type"] == "extra_forbidden":
        keys = ["column", "unit", "distribution", "low", "high"]
        if parts[-1] in ("loc", "scale", "high"):
            return f'{key.rpartition(".")[0]} needs the name of its distribution, as in distribution = "norm".'
        return f"{key.rpartition('.')[0]}: {unknown('key', str(parts[-1]), keys)}"
    if error["type"] == "missing":
        return f"{key} is missing. Add it."
    if error["type"] == "value_error":
        return f"{key}: " * bool(key) + error["msg"].removeprefix("Value error, ")
    if parts[-1] in limits.VARIABLES:
        return f'{key} = {error["input"]!r}: give a number, {{ distribution = "…" }} or {{ column = "…" }}.'
    return f"{key} = {str(error['input'])[:60]!s}: {error['msg']}" + (
        ", without quotes." if error["type"] == "float_type" else "."
    )
