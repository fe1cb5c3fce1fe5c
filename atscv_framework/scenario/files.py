"""Scenario files: TOML, on top of a preset, with an optional table of measurements."""

import copy
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, cast

import numpy as np
from pydantic import ValidationError
from pydantic_core import ErrorDetails

from ..base.errors import InputError, unknown
from ..base.parameters import parse_value
from . import cells, limits
from .encoding import read_text
from .schema import BaseScenario, Column, Initial
from .tables import Table, read_table

_PAPER_NAMES = {"v_bv": "bv_speed", "r1": "lv_gap", "dr1": "lv_relative_speed", "r2": "gap", "dr2": "relative_speed"}
_MOST_NAMED = 5


def build_scenario(
    where: str, folder: Path, keys: type[BaseScenario], given: dict[str, Any], preset: dict[str, Any]
) -> BaseScenario:
    """Check what a user has `given` against a world's `keys`. Every error says `where`, and names the key.

    A table's path is relative to `folder`.
    """
    _check_keys(where, given, keys, "")
    if not isinstance(given.get("initial", {}), dict):
        raise InputError(f"{where}: initial must be a section: write [initial] with its keys below.")
    _check_keys(where, given.get("initial", {}), keys, "initial.")
    fields = _on_preset(keys, given, preset)
    section: tuple[str, ...] = ("initial",)
    try:
        initial = _initial_of(keys).model_validate(fields["initial"])
        section = ()
        if initial.table is not None:
            initial = _with_rows(where, folder, keys, initial, fields)
        return keys.model_validate({**fields, "initial": initial})
    except ValidationError as error:
        raise refusal(where, error, keys, section) from None


def refusal(where: str, error: ValidationError, keys: type[BaseScenario], section: tuple[str, ...] = ()) -> InputError:
    return InputError("\n".join(f"{where}: {_explain(e, section, keys)}" for e in _causes(error)))


def changed(given: dict[str, Any], preset: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`given` with values set by their dotted keys, such as initial.gap.low or surrogates.1.delay."""
    given = copy.deepcopy(given)
    for key, value in changes.items():
        *path, last = _parts(key, given)
        place, beneath = given, preset
        try:
            for depth, part in enumerate(path):
                if isinstance(place, list):
                    place = place[range(len(place))[int(part) - 1] if int(part) else len(place)]
                    continue
                beneath = beneath.get(part, {}) if isinstance(beneath, dict) else {}
                # A section is merged with the preset's later on. Anything else is replaced, so it starts as a copy.
                merged = depth == 0 and isinstance(beneath, dict)
                place = place.setdefault(part, {} if merged else copy.deepcopy(beneath))
            place[last] = value
        except (AttributeError, IndexError, TypeError, ValueError):
            raise InputError(
                f"Cannot set {key}: {'.'.join(path)} has no keys. Set it whole, as in "
                """'initial.gap={ distribution = "uniform", low = 5, high = 9 }'. A list counts from 1."""
            ) from None
    return given


def _parts(key: str, given: dict[str, Any]) -> list[str]:
    """A name in a section may itself hold dots."""
    head, *rest = key.split(".")
    for end in range(len(rest), 1, -1) if isinstance(given.get(head), dict) else ():
        if (name := ".".join(rest[:end])) in given[head]:
            return [head, name, *rest[end:]]
    return [head, *rest]


def _initial_of(keys: type[BaseScenario]) -> type[Initial]:
    return cast(type[Initial], keys.model_fields["initial"].annotation)


def read_toml(path: Path) -> dict[str, Any]:
    if path.suffix.lower() in (".csv", ".tsv", ".xlsx"):
        raise InputError(
            f"{path} is a table. Name it in a scenario file, which `atscv scenario cut-in` prints, or give it to "
            "`atscv sweep` with --cases."
        )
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


def parse_setting(text: str) -> Any:
    """A value as a scenario file would state it. JSON and text without quotes will do too."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return parse_value(text)


def _check_keys(where: str, section: dict[str, Any], keys: type[BaseScenario], prefix: str) -> None:
    initial = _initial_of(keys).model_fields.keys()
    valid = (initial if prefix else {*keys.model_fields, "preset"}) - keys.filled_in
    for key in section.keys() - valid:
        if _PAPER_NAMES.get(key.casefold()) in initial:
            raise InputError(f"{where}: the paper's {key} is called {_PAPER_NAMES[key.casefold()]}, under [initial].")
        if prefix and key in keys.model_fields.keys() - keys.filled_in:
            raise InputError(
                f"{where}: {key} does not belong under [initial]. Move it above the first section, "
                f"or name it {key} in --set."
            )
        if key in initial - keys.filled_in or (key == "unsafe_factor" and "lane_change" in keys.model_fields):
            home = "lane_change" if key == "unsafe_factor" else "initial"
            raise InputError(f"{where}: {key} belongs under [{home}]. Move it there, or name it {home}.{key} in --set.")
        raise InputError(f"{where}: {unknown('key', prefix + key, (prefix + name for name in valid))}")


def _on_preset(keys: type[BaseScenario], given: dict[str, Any], preset: dict[str, Any]) -> dict[str, Any]:
    """The preset's fields, changed by the file's. A section keeps its other keys, unless it names another model."""
    fields = {**preset, **given}
    for key, change in given.items():
        before = preset.get(key, keys.model_fields[key].default)
        both = isinstance(before, dict) and isinstance(change, dict)
        if both and all(change.get(name, before.get(name)) == before.get(name) for name in ("model", "distribution")):
            fields[key] = {**before, **change}
    initial = keys.inherit_initial(preset.get("initial", {}), given.get("initial", {}), given.get("kind"))
    for variable in _initial_of(keys).names():
        if isinstance(value := initial.get(variable), dict) and value.keys() == {"unit"}:
            initial[variable] = {"column": variable, **value}
    return {**fields, "initial": initial}


def _with_rows(where: str, folder: Path, keys: type[BaseScenario], initial: Initial, fields: dict[str, Any]) -> Initial:
    """Read the table, and refuse or skip its impossible rows."""
    try:
        keys.check_variables(initial, fields.get("kind"))
    except ValueError:
        return initial  # the scenario's own validation says what is wrong
    if not initial.columns:
        return initial
    file, crash_gap = folder / Path(str(initial.table)).expanduser(), fields.get("crash_gap", 0.0)
    table = own_table(file, initial, crash_gap if isinstance(crash_gap, int | float) else 0.0)
    remarks = []
    if table.problems:
        account = describe_problems(table)
        if len(table.problems) == len(table.lines):
            raise InputError(f"{file} has no usable row: {account}. Correct the file.")
        if not initial.skip_impossible:
            raise InputError(
                f"{file} is impossible in {account}. Correct the file, or set skip_impossible = true under "
                f"[initial] in {where}."
            )
        remarks.append(f"Skipped as impossible in {file.name}: {account}.")
    if initial.weight is None and "weight" in map(cells.name_key, table.header):
        remarks.append(f'The column weight of {file.name} is not used. To weight the rows, set weight = "weight".')
    return initial.model_copy(update={"rows": table.usable(), "remarks": tuple(remarks)})


def own_table(file: Path, initial: Initial, crash_gap: float) -> Table:
    """The table that a section [initial] names, with its impossible rows marked."""
    weight = {} if initial.weight is None else {"weight": Column(column=initial.weight)}
    table = read_table(file, initial.columns | weight, initial.encoding, initial.decimal)
    mark_impossible(table, initial.ranges(), crash_gap)
    return table


def describe_problems(table: Table) -> str:
    """Its impossible rows in words."""
    named = [f"line {table.lines[row]}: {why}" for row, why in sorted(table.problems.items())]
    more = f"; and {len(named) - _MOST_NAMED:,} more" if len(named) > _MOST_NAMED else ""
    return f"{len(named):,} of {len(table.lines):,} rows ({'; '.join(named[:_MOST_NAMED])}{more})"


def mark_impossible(table: Table, others: dict[str, limits.Range], crash_gap: float) -> None:
    ranges = others | {name: (v, v) for name, v in table.values.items() if name != "weight"}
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


def _explain(error: ErrorDetails, section: tuple[str, ...], keys: type[BaseScenario]) -> str:
    parts = [part for part in (*section, *error["loc"]) if not str(part).startswith("<")]
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in parts).lstrip(".")
    if error["type"] == "extra_forbidden":
        if len(parts) == 1:
            return str(unknown("key", key, keys.model_fields.keys() - keys.filled_in))
        valid = ["column", "unit", "distribution", "low", "high"] if len(parts) > 2 else _initial_of(keys).names()
        if parts[-1] in ("loc", "scale", "high"):
            return f'{key.rpartition(".")[0]} needs the name of its distribution, as in distribution = "norm".'
        return f"{key.rpartition('.')[0]}: {unknown('key', str(parts[-1]), valid)}"
    if error["type"] == "missing":
        return f"{key} is missing. Add it."
    if error["type"] == "value_error":
        return f"{key}: " * bool(key) + error["msg"].removeprefix("Value error, ")
    if parts[-1] in _initial_of(keys).names():
        return f'{key} = {error["input"]!r}: give a number, {{ distribution = "…" }} or {{ column = "…" }}.'
    return f"{key} = {str(error['input'])[:60]!s}: {error['msg']}" + (
        ", without quotes." if error["type"] == "float_type" else "."
    )
