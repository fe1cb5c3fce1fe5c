"""Tables held as one numpy array a column, with one row a test."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from .errors import RunError, blaming

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Rows: TypeAlias = slice | Ints | Bools
C = TypeVar("C", bound="Columns")
WHOLE = {"whole": True}


@dataclass(frozen=True)
class Columns:
    """A dataclass whose fields are arrays, other `Columns`, dicts of arrays or None, all equally long.

    A field with the metadata `WHOLE` belongs to the whole table: `take` keeps it, and `concat` drops it.
    """

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    def take(self, rows: Rows) -> Self:
        """The table of the given rows."""
        return replace(self, **{f.name: _take(getattr(self, f.name), rows) for f in fields(self) if not f.metadata})

    @classmethod
    def concat(cls, parts: Sequence[Self]) -> Self:
        """One table from several with the same columns."""
        if len(parts) == 1:
            return parts[0]
        return cls(
            **{f.name: _concat([getattr(part, f.name) for part in parts]) for f in fields(cls) if not f.metadata}
        )


@dataclass(frozen=True)
class Ragged(Columns):
    """A column of variable length: row i owns the next `lengths[i]` rows of `values`."""

    lengths: Ints
    values: Floats

    @property
    def starts(self) -> Ints:
        """Where each row's values begin."""
        return np.cumsum(self.lengths) - self.lengths

    @property
    def owners(self) -> Ints:
        """The row that owns each value."""
        return np.repeat(np.arange(len(self)), self.lengths)

    def row(self, index: int) -> Floats:
        """The values of one row."""
        start = int(self.lengths[:index].sum())
        return self.values[start : start + self.lengths[index]]

    def take(self, rows: Rows) -> Self:
        lengths = self.lengths[rows]
        shift = self.starts[rows] - (np.cumsum(lengths) - lengths)
        return type(self)(lengths, self.values[np.repeat(shift, lengths) + np.arange(lengths.sum())])

    def followed_by(self, other: Self) -> Self:
        """Each row with the same row of `other` appended."""
        alternating = np.arange(2 * len(self)).reshape(2, -1).T.ravel()
        return type(self)(self.lengths + other.lengths, self.concat([self, other]).take(alternating).values)

    def only(self, keep: Bools) -> Self:
        """The same rows, emptied where `keep` is false."""
        return type(self)(np.where(keep, self.lengths, 0), self.values[np.repeat(keep, self.lengths)])


def named(table: Columns, prefix: str = "") -> dict[str, Any]:
    """The columns of a table that holds plain arrays."""
    return {prefix + field.name: getattr(table, field.name) for field in fields(table)}


def from_named(kind: type[C], columns: dict[str, Any], prefix: str = "") -> C:
    """The inverse of `named`."""
    return kind(*(columns[prefix + field.name] for field in fields(kind)))


def _take(column: Any, rows: Rows) -> Any:
    if column is None:
        return None
    if isinstance(column, dict):
        return {name: values[rows] for name, values in column.items()}
    return column.take(rows) if isinstance(column, Columns) else column[rows]


def _concat(parts: list[Any]) -> Any:
    first = parts[0]
    if any(part is None for part in parts):
        return None
    if isinstance(first, dict):
        return {name: np.concatenate([part[name] for part in parts]) for name in first}
    return type(first).concat(parts) if isinstance(first, Columns) else np.concatenate(parts)


def checked_array(kind: str, shape: tuple[int, ...], model: Callable[..., Any], *arguments: Any) -> Floats:
    """What a plugin's model returns: one finite number for each state."""
    try:
        values = np.asarray(model(*arguments), dtype=float)
    except Exception:
        with blaming(kind):  # entered only here, since this function runs in every step
            raise
    if values.shape != shape or not math.isfinite(np.add.reduce(values, None)):
        raise RunError(f"The {kind} must return one finite number for each state: an array of shape {shape}.")
    return values
