"""From a .xosc, or a scenario file of ours that points at one, to a checked scenario."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import astuple
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ....base.errors import InputError, unknown
from ....scenario import cells, limits
from ....scenario.files import changed
from ....scenario.schema import Distribution, Section
from ..factors import smoothing_bounds
from ..scenario.reading import TableKeys, read_scenario, validated
from ..scenario.schema import OUR_COLUMNS, BlackBoxScenario, BoundedColumn, Choice, Rows, Value
from .schema import Origin, XoscScenario, digest

if TYPE_CHECKING:
    from ....openscenario import Loaded, ScenarioFile

_KEYS = {*XoscScenario.model_fields, *TableKeys.model_fields} - XoscScenario.filled_in
_OF_A_BLACK_BOX = {"name", "kind", "parameters", *TableKeys.model_fields}


def read_xosc(
    where: str, folder: Path, given: dict[str, Any], changes: Mapping[str, Any], source: str | None
) -> XoscScenario:
    """Paths are relative to `folder`. A change may name a parameter without `parameters.` before it."""
    from ....openscenario import load

    path, own = changes.get("xosc", given.get("xosc")), given.get("parameters", {})
    if not isinstance(path, str | Path) or not isinstance(own, Mapping):
        raise InputError(f'{where}: give a path, as in xosc = "cut_in.xosc", and any [parameters] as a section.')
    loaded = load(folder / Path(path).expanduser())
    file = loaded.scenario
    moved = {_dotted(key, file.parameters): value for key, value in changes.items()}
    named = {*own, *(key.split(".")[1] for key in moved if key.startswith("parameters."))}
    for name in sorted(named - file.parameters.keys() - TableKeys.model_fields.keys()):
        raise InputError(f"{where}: {unknown('parameter', name, file.parameters)} These are in {file.path.name}.")
    parameters, remarks = _of_the_file(loaded, named)
    fields = changed({**given, "parameters": parameters | dict(own)}, {}, moved)
    for key in sorted(fields.keys() - _KEYS):
        if key in file.parameters:
            raise InputError(f"{where}: {key} is a parameter of {file.path.name}. Move it under [parameters].")
        raise InputError(f"{where}: {unknown('key', key, [*_KEYS, *file.parameters])}")
    plain = read_scenario(where, folder, {key: fields.pop(key) for key in _OF_A_BLACK_BOX & fields.keys()}, {}, source)
    if isinstance(fields.get("constraints"), str):
        fields["constraints"] = [fields["constraints"]]
    grid = _grid(loaded, named)
    origin = Origin(
        scenario=str(file.path),
        description=file.description,
        entities=tuple(file.entities),
        types={name: each.type for name, each in file.parameters.items()},
        constraints=file.constraints,
        gridded=tuple(name for rows in grid if rows.size > 1 for name in rows.columns),
    )
    fields |= typed(where, plain, origin) | {"xosc": str(loaded.path), "origin": origin, "changes": dict(changes)}
    fields["parameters"] |= {name: BoundedColumn(column=name) for rows in grid for name in rows.columns}
    fields |= {"tables": [*fields["tables"], *grid], "remarks": [*plain.remarks, *remarks], "source": source}
    scenario = validated(where, XoscScenario, fields)
    if is_one_case(scenario) and (broken := file.violations(scenario.first_case())):
        raise InputError(" ".join([*broken, "Give other values."]))
    return with_digests(scenario, file)


def is_one_case(scenario: BlackBoxScenario) -> bool:
    return all(len(set(scenario.values(name))) == 1 for name in scenario.parameters)


def with_digests(scenario: XoscScenario, file: "ScenarioFile") -> XoscScenario:
    paths = {path for cases in scenario.structures() for path in file.files(scenario.for_the_file(cases))}
    digests = {str(path): digest(path) or "" for path in sorted({Path(scenario.xosc), *paths})}
    origin = scenario.origin.model_copy(update={"digests": digests})
    return XoscScenario.model_construct(None, **(dict(scenario) | {"origin": origin}))


def typed(where: str, plain: BlackBoxScenario, origin: Origin) -> dict[str, Any]:
    """The fields `name`, `parameters` and `tables`, with each value as the type that the file declares."""
    from ....openscenario import as_type

    def converted(name: str, values: Sequence[Value]) -> tuple[Value, ...]:
        try:
            return tuple(as_type(np.array(values), origin.types.get(name, "string")).tolist())
        except ValueError as error:
            raise InputError(f"{where}: the parameter {name}: {error}") from None

    parameters: dict[str, Any] = dict(plain.parameters)
    smoothed = {name for rows in plain.tables for name in smoothing_bounds(rows, plain)}
    for name, each in plain.parameters.items():
        if (isinstance(each, Distribution) or name in smoothed) and (kind := origin.types[name]) != "double":
            if plain.type_of(name) is not int or kind in ("boolean", "string", "dateTime"):
                raise InputError(f"{where}: {name} is of the type {kind}. Give it choices, or a column unsmoothed.")
        elif isinstance(each, Choice):
            parameters[name] = {"choices": converted(name, each.choices), "weights": each.weights}
        elif not isinstance(each, Section):
            parameters[name] = converted(name, [each])[0]
    tables = [dict(rows) | {"columns": {n: converted(n, v) for n, v in rows.columns.items()}} for rows in plain.tables]
    return {"name": plain.name, "parameters": parameters, "tables": tables}


def without(columns: Mapping[str, Sequence[Value]], names: Collection[str]) -> list[Rows]:
    """An axis of a grid, less the parameters that are given otherwise and the rows that are equal then."""
    kept = {name: tuple(values) for name, values in columns.items() if name not in names}
    if len(kept) < len(columns):
        kept = dict(zip(kept, zip(*dict.fromkeys(zip(*kept.values(), strict=True)), strict=True), strict=True))
    return [Rows.model_validate({"columns": kept})] if kept else []


def _dotted(key: str, parameters: Collection[str]) -> str:
    head = key.partition(".")[0]
    return f"parameters.{key}" if head in parameters and head not in _KEYS else key


def _grid(loaded: "Loaded", named: set[str]) -> list[Rows]:
    axes = loaded.grid.axes(limits.MOST_ROWS) if loaded.grid else []
    return [rows for axis in axes for rows in without({n: v.tolist() for n, v in axis.items()}, named)]


def _of_the_file(loaded: "Loaded", named: set[str]) -> tuple[dict[str, Any], list[str]]:
    """Its parameters as a scenario file of ours would give them, and remarks. What it computes is left to it."""
    ours, remarks = {*map(cells.name_key, OUR_COLUMNS)}, []
    found: dict[str, Any] = {
        name: each.default
        for name, each in loaded.scenario.parameters.items()
        if not each.derived and cells.name_key(name) not in ours
    }
    for name, each in loaded.stochastic.distributions.items() if loaded.stochastic else ():
        found[name] = _distribution(f"{loaded.path}: {name}", each)
        if found[name].get("distribution") == "lognorm" and name not in named:
            remarks.append(
                f"The expectedValue and variance of {name} are taken as those of the value, not of its logarithm. "
                f"So its median is {found[name]['scale']:.4g}."
            )
    return found or {"scenario": loaded.scenario.path.stem}, remarks  # a black box needs a parameter


def _distribution(where: str, given: Any) -> dict[str, Any]:
    from ....openscenario import Histogram, LogNormal, Normal, ProbabilitySet, Uniform

    if isinstance(given, ProbabilitySet):
        summed: dict[Value, float] = defaultdict(float)
        for value, weight in zip(given.values, given.weights, strict=True):
            summed[value] += weight
        return {"choices": list(summed), "weights": list(summed.values())}
    if isinstance(given, Histogram):
        return {"bins": given.bins, "weights": given.weights}
    found = {name: limit for name in ("low", "high") if math.isfinite(limit := getattr(given, name))}
    if isinstance(given, Uniform):
        return found | {"distribution": "uniform"}
    mean, variance = astuple(given)[:2]
    if isinstance(given, Normal):
        return found | {"distribution": "norm", "loc": mean, "scale": math.sqrt(variance)}
    if not isinstance(given, LogNormal):
        return found | {"distribution": "poisson", "mu": mean}
    if mean <= 0:
        raise InputError(f"{where}: expectedValue must be above 0. It is the mean of the value, not of its logarithm.")
    ratio = 1 + variance / mean**2
    return found | {"distribution": "lognorm", "s": math.sqrt(math.log(ratio)), "scale": mean / math.sqrt(ratio)}
