"""A variable of an FMU, and the values that it can hold."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from atscv_framework.plugin import InputError, unknown

_FLOATS = {"Real": math.inf, "Float64": math.inf, "Float32": float(np.finfo(np.float32).max)}
_RANGES: dict[str, tuple[float, float]] = {
    **{name: (-most, most) for name, most in _FLOATS.items()},
    **{f"Int{bits}": (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1) for bits in (8, 16, 32, 64)},
    **{f"UInt{bits}": (0, 2**bits - 1) for bits in (8, 16, 32, 64)},
    "Integer": (-(2**31), 2**31 - 1),
    "Boolean": (0, 1),
}


@dataclass(frozen=True)
class Variable:
    name: str
    type: str
    storage: str
    """The type in the names of the FMI functions that get and set it."""
    reference: int
    causality: str
    size: int
    unit: str
    relative: bool
    """Whether it is a difference, to which its unit's offset does not apply."""
    least: float
    most: float
    items: dict[str, int]
    """An enumeration's."""
    clocked: bool

    def __str__(self) -> str:
        return f"{self.type} {self.causality} {self.name}"

    @property
    def identity(self) -> tuple[str, int]:
        """The same for its aliases."""
        return self.storage, self.reference

    @property
    def is_float(self) -> bool:
        return self.type in _FLOATS

    @property
    def is_quantity(self) -> bool:
        """Whether it holds one number that measures something."""
        return self.size == 1 and self.is_numeric

    @property
    def is_numeric(self) -> bool:
        return self.type in _RANGES and self.type != "Boolean"

    def constant(self, given: Any) -> list[Any]:
        """The value of each element. A single value fills an array."""
        values = np.array(given, dtype=object).ravel().tolist()
        if not isinstance(given, list | tuple | np.ndarray):
            values *= self.size
        if len(values) != self.size:
            raise InputError(f"The {self} holds {self.size} value(s), not {len(values)}. Give that many.")
        return [self.checked(value) for value in values]

    def signal(self, value: float) -> Any:
        """Like `checked`, but rounding noise does not carry a value past a bound or off a whole number."""
        if self.is_float and self.least <= value <= self.most:
            return value
        exact = (self.least, self.most, round(value))
        return self.checked(next((near for near in exact if math.isclose(value, near, abs_tol=1e-9)), value))

    def checked(self, value: Any) -> Any:
        """One value, as the FMI function takes it. That would cut off or wrap around whatever does not fit."""
        if self.type == "String":
            if not isinstance(value, str):
                raise InputError(f"The {self} takes text, not {value!r}. Quote it: '{self.name}=\"{value}\"'.")
            return value
        if self.storage not in _RANGES:
            raise InputError(f"The {self} cannot be set. Export the FMU with a number in its place.")
        if self.items and isinstance(value, str):
            if value not in self.items:
                raise unknown(f"item of {self.name}:", value, self.items)
            return self.items[value]
        if not isinstance(value, Real) or math.isnan(value):
            raise InputError(f"The {self} takes a number, not {value!r}.")
        if self.items and value not in self.items.values():
            choices = ", ".join(f"{name} ({number})" for name, number in self.items.items())
            raise InputError(f"The {self} has no item {value!r}. Choose from: {choices}.")
        number: float = value if isinstance(value, int) else float(value)
        least, most = max(self.least, _RANGES[self.storage][0]), min(self.most, _RANGES[self.storage][1])
        if not least <= number <= most:
            raise InputError(f"The {self} takes values from {least:.12g} to {most:.12g}, not {number!r}.")
        if not self.is_float and number != int(number):
            raise InputError(f"The {self} takes whole numbers, not {number!r}.")
        return float(number) if self.is_float else int(number)
