"""Check what a simulator has answered, for one case or for an array of cases."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import is_dataclass
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from ...base.columns import Floats
from ...base.errors import unknown
from ...base.parameters import is_number
from .records import CaseOutcomes
from .scenario.schema import OUR_COLUMNS

FORMS = (
    'It must be a mapping such as {"crashed": False, "margin": 1.7}, a margin alone that is at or below 0 in a crash, '
    "or True for a crash and False for none."
)
_MOST_NUMBERS = 1000


class Malformed(ValueError):
    """The answer has no form that an outcome can have. That is a mistake in the simulator's wrapper."""


class NoVerdict(ValueError):
    """The answer says that the simulation has failed, as a NaN does."""


class Answer(NamedTuple):
    """The outcome of one case."""

    crashed: bool
    margin: float
    impact_speed: float
    failed: bool
    numbers: dict[str, float]


FAILED = Answer(True, math.nan, math.nan, True, {})


def as_outcomes(answers: Sequence[Answer]) -> CaseOutcomes:
    crashed, margin, speed, failed, numbers = zip(*answers, strict=True)
    names = dict.fromkeys(name for each in numbers for name in each)
    columns = {name: np.array([each.get(name, np.nan) for each in numbers]) for name in names}
    return CaseOutcomes(np.array(crashed), np.array(margin), np.array(speed), np.array(failed), columns)


def _fields(given: Any) -> Mapping[Any, Any] | None:
    """None if it has no names."""
    if not isinstance(given, Mapping):
        if hasattr(given, "_asdict"):
            given = given._asdict()
        elif is_dataclass(given) or isinstance(given, SimpleNamespace):
            given = {name: getattr(given, name) for name in getattr(given, "__dataclass_fields__", None) or vars(given)}
        else:
            return None
    if "crashed" not in given and not np.all(given.get("failed", False)):
        hint = str(unknown("key", "crashed", map(str, given))).partition("Did you mean ")[2].partition("?")[0]
        raise Malformed(f'It has no verdict "crashed".{f" Rename {hint}." if hint else ""} {FORMS}')
    if len(given) > _MOST_NUMBERS:
        raise Malformed(f"It has more than {_MOST_NUMBERS:,} entries. Leave out what you do not need.")
    return given  # type: ignore[no-any-return]


def _plain(value: Any) -> Any:
    """numpy's and a tensor's single values as Python's."""
    if np.ma.is_masked(value):
        return math.nan
    return value.item() if hasattr(value, "item") and math.prod(getattr(value, "shape", (0,))) == 1 else value


def _number(name: str, value: Any) -> float:
    if not is_number(value := _plain(value)):
        raise Malformed(f"Its {name} must be a number or None.")
    try:
        return float(value)
    except OverflowError:
        raise Malformed(f"Its {name} is too large to be a number.") from None


def checked_answer(given: Any) -> Answer:
    """Raises `Malformed` or `NoVerdict`."""
    if (fields := _fields(given)) is None:
        if (given := _plain(given)) is None:
            raise NoVerdict(f"That is no outcome. {FORMS}")
        if not isinstance(given, bool) and not is_number(given):
            raise Malformed(FORMS)
        fields = {"crashed": given} if isinstance(given, bool) else {"crashed": given <= 0, "margin": given}
    crashed, margin, speed = _plain(fields.get("crashed")), fields.get("margin"), fields.get("impact_speed")
    if crashed is None or (isinstance(crashed, float) and math.isnan(crashed)) or _plain(fields.get("failed")):
        raise NoVerdict("That is no verdict.")
    if not isinstance(crashed, int | float) or crashed not in (0, 1):
        raise Malformed('Its "crashed" must be True or False.')
    if margin is not None and math.isnan(margin := _number("margin", margin)):
        raise NoVerdict("A margin of NaN shows a simulation that went wrong. If there is no margin, give None.")
    speed = math.nan if speed is None else _number("impact_speed", speed)
    if crashed and (speed < 0 or speed == math.inf):
        raise Malformed("Its impact_speed must be finite and not negative, or None.")
    further = ((str(name), _plain(value)) for name, value in fields.items() if name not in OUR_COLUMNS)
    numbers = {name: _number(name, value + 0) for name, value in further if isinstance(value, int | float)}
    return Answer(bool(crashed), math.nan if margin is None else margin, speed if crashed else math.nan, False, numbers)


def _column(name: str, values: Any, size: int) -> Floats:
    try:
        found = (
            np.ma.filled(np.ma.asarray(values).astype(float), np.nan) if np.ma.is_masked(values) else np.asarray(values)
        )
        if found.shape == (size,) and found.dtype.kind in "biufO":
            return found.astype(float)
    except (TypeError, ValueError, OverflowError):
        pass
    raise Malformed(f"As it is vectorized, its {name} must be an array of {size} numbers: one for each case.")


def checked_arrays(given: Any, size: int) -> CaseOutcomes:
    """Raises `Malformed`. A case without a verdict is marked as failed."""
    if (fields := _fields(given)) is None:
        if isinstance(given, tuple) or given is None:
            raise Malformed(FORMS)
        values = _column("answer", given, size)
        is_verdict = np.asarray(given).dtype == bool
        fields = {"crashed": values} if is_verdict else {"crashed": values <= 0, "margin": values}
    columns = {name: _column(name, fields[name], size) for name in OUR_COLUMNS[2:] if fields.get(name) is not None}
    crashed, margin, speed = (columns.get(name, np.full(size, np.nan)) for name in OUR_COLUMNS[2:5])
    failed = np.isnan(crashed) | (np.isnan(margin) & ("margin" in columns)) | (columns.get("failed", 0) != 0)
    if not (failed | (crashed == 0) | (crashed == 1)).all():
        raise Malformed('Its "crashed" must hold True and False.')
    speed = np.where((crashed == 1) & ~failed, speed, np.nan)
    if (speed < 0).any() or np.isinf(speed).any():
        raise Malformed("Its impact_speed must be finite and not negative, or NaN where it is not known.")
    numbers = {
        str(name): values.astype(float)
        for name, values in fields.items()
        if name not in OUR_COLUMNS and isinstance(values, np.ndarray) and values.shape == (size,)
        if values.dtype.kind in "biuf"
    }
    return CaseOutcomes((crashed == 1) | failed, np.where(failed, np.nan, margin), speed, failed, numbers)
