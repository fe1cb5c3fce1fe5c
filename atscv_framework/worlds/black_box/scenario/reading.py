"""From what a user has written to a checked scenario. Every error says where, and names the key."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, TypeVar

from pydantic import Field, ValidationError
from pydantic_core import ErrorDetails

from ....base.errors import InputError, unknown
from ....scenario import cells
from ....scenario.files import changed, describe_problems
from ....scenario.schema import Column, Number, Section
from .schema import BlackBoxScenario, BoundedColumn, Choice, Histogram, Rows
from .table import read_columns

S = TypeVar("S", bound=Section)
_WEIGHTS = "the row's weight"
_FORMS = (
    'Give a number, a text, { distribution = "…" }, { choices = […] } or { column = "…" }. A name with a dot needs '
    'quotes, as in "ego.speed" = 10.'
)


class TableKeys(Section):
    """How a table is read. They stand beside the columns, as under [initial], or above the first section."""

    table: str
    weight: str | None = None
    smooth: bool = False
    bandwidth: Number = Field(1.0, gt=0, le=100)
    skip_impossible: bool = False
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None


def read_scenario(
    where: str, folder: Path, given: dict[str, Any], changes: Mapping[str, Any], source: str | None
) -> BlackBoxScenario:
    """A table's path is relative to `folder`."""
    if not isinstance(given.get("parameters"), Mapping):
        raise InputError(f"{where}: a black box needs a section [parameters]. `atscv scenario black-box` prints one.")
    _refuse_new_parameters(where, given["parameters"], changes)
    fields = changed(given, {}, changes)
    valid = {*BlackBoxScenario.model_fields, *TableKeys.model_fields} - BlackBoxScenario.filled_in
    for key in fields.keys() - valid:
        raise InputError(f"{where}: {unknown('key', key, valid)} A simulator's values belong under [parameters].")
    parameters = fields["parameters"] = dict(fields["parameters"])
    if "constraints" in parameters:
        raise InputError(f"{where}: constraints does not belong under [parameters]. Move it above the first section.")
    if isinstance(fields.get("constraints"), str):
        fields["constraints"] = [fields["constraints"]]
    keys = {key: fields.pop(key) for key in TableKeys.model_fields if key in fields}
    columns = {
        name: validated(where, BoundedColumn, parameter, "parameters", name)
        for name, parameter in parameters.items()
        if isinstance(parameter, dict) and "column" in parameter
    }
    if columns and "table" not in keys:
        keys |= {key: parameters.pop(key) for key in TableKeys.model_fields if _is_table_key(key, parameters.get(key))}
    if keys and not columns:
        raise InputError(f'{where}: no parameter uses a table. Set one, as in gap = {{ column = "gap" }}.')
    if "table" in keys:
        fields |= _measured(where, folder, validated(where, TableKeys, keys), columns)
    return validated(where, BlackBoxScenario, fields | {"source": source, "changes": dict(changes)})


def _is_table_key(key: str, value: Any) -> bool:
    """A vehicle's weight is a parameter, and a column of row weights is named by a text."""
    return isinstance(value, str if key == "weight" else str | int | float)


def _refuse_new_parameters(where: str, parameters: Mapping[str, Any], changes: Mapping[str, Any]) -> None:
    """A misspelt name would add a parameter that the simulator ignores."""
    for key in changes:
        section, _, rest = key.partition(".")
        known = any(f"{rest}.".startswith(f"{name}.") for name in (*parameters, *TableKeys.model_fields))
        if section == "parameters" and not known:
            raise InputError(f"{where}: {unknown('parameter', rest.partition('.')[0], parameters)}")


def _naming(name: str) -> str:
    return 'set weight = "its name"' if name == _WEIGHTS else f'set {name} = {{ column = "its name" }}'


def _measured(where: str, folder: Path, keys: TableKeys, columns: dict[str, BoundedColumn]) -> dict[str, Any]:
    """The scenario's `tables` and `remarks`. Impossible rows are refused or skipped."""
    file, wanted = folder / Path(keys.table).expanduser(), dict(columns)
    if keys.weight is not None:
        wanted[_WEIGHTS] = BoundedColumn(column=keys.weight, low=0.0)
    table, values, remarks = read_columns(file, wanted, keys.encoding, keys.decimal, _naming)
    for name, column in wanted.items():
        for row, value in enumerate(values[name] if (column.low, column.high) != (None, None) else ()):
            if isinstance(value, str):
                table.problems.setdefault(row, f"{name} is {value[:40]!r}, not a number")
            elif column.low is not None and value < column.low:
                table.problems.setdefault(row, f"{name} is {value:g}, below {column.low:g}")
            elif column.high is not None and value > column.high:
                table.problems.setdefault(row, f"{name} is {value:g}, above {column.high:g}")
    if table.problems:
        account = describe_problems(table)
        if len(table.problems) == len(table.lines):
            raise InputError(f"{file} has no usable row: {account}. Correct the file.")
        if not keys.skip_impossible:
            fix = f"Correct the file, or set skip_impossible = true in {where}."
            raise InputError(f"{file} is impossible in {account}. {fix}")
        remarks.append(f"Skipped as impossible in {file.name}: {account}.")
    if "weight" in map(cells.name_key, table.header) and not _uses("weight", wanted.values()) and not keys.weight:
        remarks.append(f'The column weight of {file.name} is not used. To weight the rows, set weight = "weight".')
    usable = {name: [v for row, v in enumerate(each) if row not in table.problems] for name, each in values.items()}
    weights = usable.pop(_WEIGHTS, None)
    rows = {"columns": usable, "weights": weights, "smooth": keys.smooth, "bandwidth": keys.bandwidth}
    return {"tables": [validated(str(file), Rows, rows | {"file": keys.table})], "remarks": remarks}


def _uses(heading: str, columns: Any) -> bool:
    return any(isinstance(each, Column) and cells.name_key(each.column) == heading for each in columns)


def validated(where: str, keys: type[S], given: Mapping[str, Any], *section: str) -> S:
    try:
        return keys.model_validate(given)
    except ValidationError as error:
        errors = error.errors()
        first = next((each for each in errors if each["type"] == "extra_forbidden"), errors[0])
        raise InputError(f"{where}: {_explain(first, section)}") from None


def _explain(error: ErrorDetails, section: tuple[str, ...]) -> str:
    place = [*section, *error["loc"]]
    named = [part for part in place[:2] if isinstance(part, str)] + [
        part for part in place[3:4] if place[2] != "<constant>"
    ]
    key = ".".join(map(str, named))
    if error["type"] == "extra_forbidden":
        valid = (Choice if "<choices>" in place else Histogram if "<bins>" in place else BoundedColumn).model_fields
        return f"{'.'.join(map(str, place[:2]))}: {unknown('key', str(place[-1]), valid)}"
    if error["type"] == "value_error":
        return f"{key}: " * bool(key) + error["msg"].removeprefix("Value error, ")
    shown = f"{key} = {str(error['input'])[:60]}"
    if error["type"] == "union_tag_not_found":
        return f"{shown}: {_FORMS}"
    if "<constant>" in place or "choices" in place[3:-1]:
        return f"{shown}: a value must be a finite number, a text, true or false."
    return f"{shown}: {error['msg'].replace('valid tuple', 'list').replace('Tuple', 'The list')}."
