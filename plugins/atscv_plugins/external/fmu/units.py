"""Units of length, time and angle, read from their names."""

import math
import re
from typing import NamedTuple


class Unit(NamedTuple):
    """A value in this unit is `factor * value + offset` in SI."""

    factor: float = 1.0
    m: int = 0
    s: int = 0
    offset: float = 0.0
    foreign: bool = False
    """Whether it also holds a base unit other than metre and second."""

    @property
    def dimension(self) -> tuple[int, int, bool]:
        return self.m, self.s, self.foreign


_SPELLINGS = {
    "m meter meters metre metres": Unit(1.0, m=1),
    "km": Unit(1000.0, m=1),
    "dm": Unit(0.1, m=1),
    "cm": Unit(0.01, m=1),
    "mm": Unit(0.001, m=1),
    "in inch": Unit(0.0254, m=1),
    "ft foot feet": Unit(0.3048, m=1),
    "yd": Unit(0.9144, m=1),
    "mi mile miles": Unit(1609.344, m=1),
    "s sec second seconds": Unit(1.0, s=1),
    "ms msec": Unit(0.001, s=1),
    "us µs μs": Unit(1e-6, s=1),
    "min": Unit(60.0, s=1),
    "h hr hour": Unit(3600.0, s=1),
    "mps": Unit(1.0, m=1, s=-1),
    "kph kmh kmph": Unit(1 / 3.6, m=1, s=-1),
    "mph": Unit(0.44704, m=1, s=-1),
    "mps2": Unit(1.0, m=1, s=-2),
    "g gn g_n": Unit(9.80665, m=1, s=-2),
    "1": Unit(),
}
_NAMED = {name: unit for names, unit in _SPELLINGS.items() for name in names.split()}
_ANGLES = {"rad": Unit(foreign=True), "deg": Unit(math.pi / 180, foreign=True)}
_POWER = re.compile(r"(.+?)\^?(-?\d)")


def parse(name: str) -> Unit | None:
    """A unit such as km/h, m.s-2 or ft/s^2. None for any other name."""
    text = name.strip().translate(str.maketrans("¹²³⁻·", "123-*")).replace("**", "^")
    if text in _ANGLES:
        return _ANGLES[text]
    factor, m, s = 1.0, 0, 0
    for at, part in enumerate(map(str.strip, text.split("/"))):
        bracketed = part.startswith("(") and part.endswith(")")
        words = re.split(r"[*.\s]+", part[1:-1] if bracketed else part)
        if at and len(words) > 1 and not bracketed:  # m/s*s has two readings
            return None
        for word in words:
            raised = None if word in _NAMED else _POWER.fullmatch(word)
            if (unit := _NAMED.get(raised[1] if raised else word)) is None:
                return None
            power = (int(raised[2]) if raised else 1) * (-1 if at else 1)
            factor, m, s = factor * unit.factor**power, m + unit.m * power, s + unit.s * power
    return Unit(factor, m, s)
