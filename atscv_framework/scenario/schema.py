"""What the scenarios of every world are made of. Units are m, s, m/s and m/s²."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Discriminator, Field, Strict, Tag, field_validator, model_validator

from ..base.columns import Floats
from . import limits
from .distributions import Quantile, quantile_function

Number = Annotated[float, Strict()]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


class Distribution(Section):
    """A `scipy.stats` distribution by name, cut off at `low` and `high`. Other keys are its parameters."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Number] = Field(init=False)
    distribution: str
    low: Number | None = None
    high: Number | None = None

    def quantile(self) -> Quantile:
        return quantile_function(self.distribution, self.model_extra or {}, self.low, self.high)

    def frozen(self) -> Any:
        """scipy's object, which is not cut off."""
        from scipy import stats

        return getattr(stats, self.distribution)(**(self.model_extra or {}))

    @model_validator(mode="after")
    def _exists(self) -> Self:
        self.quantile()
        return self


class Column(Section):
    """A column of the table. `unit` is needed only if it is not m or m/s and the header does not give it."""

    column: str
    unit: str | None = None


def _form(value: Any) -> str:
    if isinstance(value, Column) or (isinstance(value, dict) and not {"distribution", "low"} & value.keys()):
        return "<column>"
    return "<distribution>" if isinstance(value, dict | Distribution) else "<number>"


Variable = Annotated[
    Annotated[Number, Tag("<number>")]
    | Annotated[Distribution, Tag("<distribution>")]
    | Annotated[Column, Tag("<column>")],
    Discriminator(_form),
]


class Initial(Section):
    """The section [initial]. A subclass adds the variables, each a `Variable` in m, s or m/s."""

    table: str | None = None
    weight: str | None = None
    """The column of row weights."""
    smooth: bool = False
    bandwidth: Number = Field(1.0, gt=0, le=100)
    """A factor on Scott's rule."""
    skip_impossible: bool = False
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    rows: dict[str, list[float]] | None = Field(None, repr=False)
    """The table's values in SI units, by variable and `weight`. Loading a file fills it in."""
    remarks: tuple[str, ...] = ()
    """What the reader of the table left out. Every result repeats it."""

    @classmethod
    def names(cls) -> list[str]:
        """The variables, in the order in which they are drawn."""
        return [name for name in cls.model_fields if name not in Initial.model_fields]

    @property
    def variables(self) -> dict[str, float | Distribution | Column]:
        return {name: value for name in self.names() if (value := getattr(self, name)) is not None}

    @property
    def columns(self) -> dict[str, Column]:
        return {name: variable for name, variable in self.variables.items() if isinstance(variable, Column)}

    def completed(self, values: dict[str, Floats]) -> dict[str, Floats]:
        """The variables' values, with any that follow from them."""
        return values

    def ranges(self) -> dict[str, limits.Range]:
        """The range of each variable; for a column, its value in each row."""
        ranges: dict[str, limits.Range] = {}
        for name, variable in self.variables.items():
            if isinstance(variable, Column):
                values = np.array((self.rows or {}).get(name, []))
                ranges[name] = values, values
            elif isinstance(variable, Distribution):
                low, high = variable.quantile()(np.array([1e-12, 1 - 1e-12]))
                ranges[name] = low, high
            else:
                ranges[name] = variable, variable
        return ranges

    def check(self, crash_gap: float) -> None:
        """Refuse a table that does not fit the variables, and values that cannot be."""
        _check_rows(self)
        for name, broken, values, reason in limits.violations(self.ranges(), crash_gap):
            if np.any(broken):
                value = np.broadcast_to(values, np.shape(broken)).flat[np.argmax(broken)]
                drawn = isinstance(getattr(self, name), Distribution)
                fix = " Bound the distribution with low and high." if drawn else ""
                raise ValueError(f"initial.{name} {'can be' if drawn else 'is'} {value:.4g}: {reason}.{fix}")


class Model(Section):
    """A registered model by name. Every other key is one of its parameters."""

    model_config = ConfigDict(extra="allow")
    model: str

    @property
    def params(self) -> dict[str, Any]:
        return dict(self.model_extra or {})


class Surrogate(Model):
    weight: Number = Field(ge=0)


def _check_rows(initial: Initial) -> None:
    columns = initial.columns
    rows = initial.rows or {}
    if not columns:
        if initial.table or initial.smooth or initial.weight or rows:
            raise ValueError('no initial variable uses the table. Set one, as in gap = { column = "gap" }.')
        return
    if missing := [name for name in columns if not rows.get(name)]:
        raise ValueError(f'initial.{missing[0]} is a column, so initial needs a table, as in table = "data.csv".')
    sizes = {len(values) for values in rows.values()}
    if len(sizes) > 1 or max(sizes) > limits.MOST_ROWS:
        raise ValueError(f"initial.rows must hold columns of one length, at most {limits.MOST_ROWS:,}.")
    weights = np.array(rows.get("weight", np.ones(max(sizes))))
    if weights.min() < 0 or np.count_nonzero(weights) < (2 if initial.smooth else 1):
        raise ValueError("initial needs a row of positive weight, two for smoothing, and none of negative weight.")


class Carriageway(NamedTuple):
    """A straight road and its cars, for a picture or a simulator. Lane 0 is the rightmost."""

    lanes: int
    lane_width: float
    car_length: float
    car_width: float
    duration: float
    """Of the longest test, s."""


class BaseScenario(Section):
    """The keys that every world has. A world's subclass adds its own."""

    filled_in: ClassVar[frozenset[str]] = frozenset(
        {"source", "changes", "rows", "remarks", "meaning", "cars", "manoeuvres", "per_km", "scripted", "per_case"}
    )
    """The keys that no file may set."""
    has_simulator: ClassVar[bool] = False
    """Whether what is tested is the user's own simulator, and no AV in ours."""
    has_lanes: ClassVar[bool] = False
    """Whether an AV sees lanes and other cars, and can steer."""
    name: str
    kind: str
    step: Number = Field(0.1, ge=0.001, le=10)
    speed_limit: Number = Field(40.0, gt=0, le=limits.MOST_SPEED)
    min_acceleration: Number = Field(-10.0, lt=0, ge=-100)
    max_acceleration: Number = Field(4.0, ge=0, le=100)
    epsilon: Number = Field(0.1, gt=0, le=1)
    surrogates: tuple[Surrogate, ...] = Field(
        [{"model": name} for name in ("idm", "fvdm-1", "fvdm-2")], validate_default=True, min_length=1, max_length=64
    )
    source: str | None = None
    """The file that it was read from."""
    changes: dict[str, Any] = {}
    """The keys that were set on top of that file or of the preset."""

    @field_validator("surrogates", mode="before")
    @classmethod
    def _equal_weights_by_default(cls, given: Any) -> Any:
        if isinstance(given, list | tuple) and all(isinstance(s, dict) and "weight" not in s for s in given):
            return [{**surrogate, "weight": 1 / len(given)} for surrogate in given]
        return given

    @field_validator("surrogates")
    @classmethod
    def _weights_add_up(cls, surrogates: tuple[Surrogate, ...]) -> tuple[Surrogate, ...]:
        if abs((total := sum(surrogate.weight for surrogate in surrogates)) - 1) > 0.002:
            raise ValueError(f"the weights add up to {total:g}, not 1. Change them, or leave all of them out.")
        return surrogates

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A changed copy is checked like any scenario, and no longer stands for its file."""
        if not update:
            return super().model_copy(deep=deep)
        return self.model_validate({**dict(self), "source": None, "changes": {}, **update})

    @property
    def carriageway(self) -> Carriageway:
        raise NotImplementedError

    @classmethod
    def check_variables(cls, initial: Initial, kind: str | None) -> None:
        """Raise a ValueError unless these are the variables that the kind needs."""

    @classmethod
    def inherit_initial(cls, preset: dict[str, Any], given: dict[str, Any], kind: str | None) -> dict[str, Any]:
        """A file's [initial] on top of its preset's. Two speeds give the third, and the file's hold."""
        either = {"av_speed", "relative_speed"}
        replaced = {*either, "bv_speed"} if either <= given.keys() else either if either & given.keys() else set()
        return {**{key: value for key, value in preset.items() if key not in replaced}, **given}
