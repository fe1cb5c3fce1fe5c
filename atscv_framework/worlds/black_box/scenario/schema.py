"""The keys of the kind black-box."""

from collections.abc import Iterable
from typing import Annotated, Any, ClassVar, Literal, Self, TypeAlias

import numpy as np
from pydantic import (
    ConfigDict,
    Discriminator,
    Field,
    SerializerFunctionWrapHandler,
    StrictBool,
    StrictInt,
    StrictStr,
    Tag,
    model_serializer,
    model_validator,
)

from ....scenario import cells
from ....scenario.distributions import Quantile
from ....scenario.normal_scores import NormalScores
from ....scenario.schema import BaseScenario, Column, Distribution, Number, Section
from .constraints import Constraint, parse_constraint

KIND = "black-box"
MOST_PARAMETERS = 1000
"""Constants included. The limit on those that vary is in `Parameters`."""
OUR_COLUMNS = ("test", "seed", "crashed", "margin", "impact_speed", "failed")
"""Of the tables that `ask` writes and `tell` reads, which hold the parameters too."""
_OF_THE_ROAD = frozenset({"step", "speed_limit", "min_acceleration", "max_acceleration", "epsilon", "surrogates"})
_LARGEST_WHOLE = 2**53  # a column of floats holds it exactly

Value: TypeAlias = StrictBool | StrictInt | Number | StrictStr


def _sort(value: Value) -> type:
    return float if type(value) is int else type(value)


def _check_values(values: Iterable[Value]) -> None:
    if len({_sort(value) for value in values}) > 1:
        raise ValueError("its values must be all numbers, all texts, or all true and false.")
    if any(type(value) is int and abs(value) > _LARGEST_WHOLE for value in values):
        raise ValueError("a whole number of more than 15 digits would be rounded. Give it as a text, in quotes.")
    if any(isinstance(value, str) and "\0" in value for value in values):
        raise ValueError("a text holds a NUL character. Remove it.")


def _check_weights(weights: tuple[float, ...] | None, size: int) -> None:
    if weights is not None and len(weights) != size:
        raise ValueError(f"it has {size} values but {len(weights)} weights. Give one for each, or none for equal ones.")
    if weights is not None and (min(weights) < 0 or not any(weights)):
        raise ValueError("no weight may be negative, and one must be above 0.")


class Choice(Section):
    """One of several values. The weights are relative, and equal by default."""

    choices: tuple[Value, ...] = Field(min_length=1)
    weights: tuple[Number, ...] | None = None

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        _check_values(self.choices)
        _check_weights(self.weights, len(self.choices))
        if len(set(self.choices)) < len(self.choices):
            raise ValueError("a value is among its choices twice. Give it once, with the sum of its weights.")
        return self


class Histogram(Distribution):
    """Uniform within each bin. The weights are relative, and bins may overlap or leave gaps."""

    model_config = ConfigDict(extra="forbid")

    distribution: Literal["histogram"] = "histogram"
    bins: tuple[tuple[Number, Number], ...] = Field(min_length=1)
    weights: tuple[Number, ...]

    def frozen(self) -> Any:
        from scipy import stats

        _check_weights(self.weights, len(self.bins))
        if any(low >= high for low, high in self.bins):
            raise ValueError("each bin must be a lower limit and a higher one, as in bins = [[0, 5], [5, 20]].")
        used = np.array(self.weights) > 0
        (low, high), edges = np.array(self.bins)[used].T, np.unique(np.array(self.bins)[used])
        inside = (low <= edges[:-1, None]) & (edges[1:, None] <= high)
        return stats.rv_histogram((inside @ (np.array(self.weights)[used] / (high - low)), edges), density=True)

    def quantile(self) -> Quantile:
        return self.frozen().ppf  # type: ignore[no-any-return]


class BoundedColumn(Column):
    """A column of a table. No row may lie outside `low` and `high`, and smoothing stays within them."""

    low: Number | None = None
    high: Number | None = None


class Rows(Section):
    """Parameters that are drawn together, as a row. Different tables are independent."""

    columns: dict[str, tuple[Value, ...]] = Field(repr=False, min_length=1)
    weights: tuple[Number, ...] | None = Field(None, repr=False)
    smooth: bool = False
    bandwidth: Number = Field(1.0, gt=0, le=100)
    file: str | None = None
    """Where they were measured. Without it, the rows are all the cases that there are."""

    @property
    def size(self) -> int:
        return len(next(iter(self.columns.values())))

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if not self.size or any(len(column) != self.size for column in self.columns.values()):
            raise ValueError("its columns must be equally long, and not empty.")
        _check_weights(self.weights, self.size)
        if self.smooth and sum(map(bool, self.weights or [1] * self.size)) < 2:
            raise ValueError("smoothing needs two rows of positive weight.")
        for column in self.columns.values():
            _check_values(column)
        return self


def _form(given: Any) -> str | None:
    keys = given.keys() if isinstance(given, dict) else getattr(type(given), "model_fields", ())
    if form := next((key for key in ("bins", "distribution", "choices", "column") if key in keys), None):
        return f"<{form}>"
    return "<constant>" if isinstance(given, int | float | str) else None


Parameter = Annotated[
    Annotated[Value, Tag("<constant>")]
    | Annotated[Distribution, Tag("<distribution>")]
    | Annotated[Histogram, Tag("<bins>")]
    | Annotated[Choice, Tag("<choices>")]
    | Annotated[BoundedColumn, Tag("<column>")],
    Discriminator(_form),
]


class BlackBoxScenario(BaseScenario):
    """The parameters of the user's simulator, and how they are distributed. Its JSON form is self-contained."""

    filled_in: ClassVar[frozenset[str]] = BaseScenario.filled_in | _OF_THE_ROAD | {"tables"}
    has_simulator: ClassVar[bool] = True
    kind: Literal["black-box"] = "black-box"
    parameters: dict[str, Parameter]
    constraints: tuple[StrictStr, ...] = ()
    tables: tuple[Rows, ...] = ()
    """The values of the parameters that are columns. Loading a file fills them in."""
    remarks: tuple[str, ...] = ()
    """What the reader of a table converted or left out. Every result repeats it."""

    @model_serializer(mode="wrap")
    def _without_the_roads_keys(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {key: value for key, value in dump(self).items() if key not in _OF_THE_ROAD & self.filled_in}

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if not 1 <= len(self.parameters) <= MOST_PARAMETERS:
            raise ValueError(f"[parameters] has {len(self.parameters):,} entries. Give 1 to {MOST_PARAMETERS:,}.")
        ours, listed = {*map(cells.name_key, OUR_COLUMNS)}, [name for rows in self.tables for name in rows.columns]
        for name, parameter in self.parameters.items():
            if not name or name != name.strip() or not name.isprintable():
                raise ValueError(f"{name!r} cannot name a parameter. Use visible characters, and no outer spaces.")
            if cells.name_key(name) in ours:
                raise ValueError(
                    f"parameters.{name}: each test has a column of that name already. Rename the parameter."
                    + " A simulator that takes the argument seed gets each test's own." * (name == "seed")
                )
            if listed.count(name) != isinstance(parameter, BoundedColumn):
                raise ValueError(f'parameters.{name} is a column, so it needs a table, as in table = "data.csv".')
            if not isinstance(parameter, Section):
                _check_values([parameter])
        self.conditions()
        return self

    def values(self, name: str) -> tuple[Value, ...]:
        """Those that a parameter lists: none for a distribution, and for a column one for each row."""
        parameter = self.parameters[name]
        if isinstance(parameter, BoundedColumn):
            return next(rows.columns[name] for rows in self.tables if name in rows.columns)
        if isinstance(parameter, Distribution):
            return ()
        return parameter.choices if isinstance(parameter, Choice) else (parameter,)

    def texts(self, name: str) -> tuple[str, ...]:
        """The texts that a parameter can be, if it is one. A case holds the index into them."""
        values = self.values(name)
        return tuple(dict.fromkeys(map(str, values))) if values and isinstance(values[0], str) else ()

    def type_of(self, name: str) -> type:
        """In which a parameter reaches the simulator: float, int, bool or str."""
        parameter, types = self.parameters[name], set(map(type, self.values(name)))
        if isinstance(parameter, Distribution):
            return int if NormalScores(parameter).is_whole else float
        if types == {int} and any(rows.smooth and name in rows.columns for rows in self.tables):
            return float
        return types.pop() if len(types) == 1 else float

    def conditions(self) -> list[Constraint]:
        """All that a natural case must meet."""
        if not self.constraints:
            return []
        texts = {name: self.texts(name) for name in self.parameters}
        booleans = {name for name in self.parameters if self.type_of(name) is bool}
        return [parse_constraint(text, texts, booleans) for text in self.constraints]
