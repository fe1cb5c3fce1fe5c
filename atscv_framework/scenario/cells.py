"""Headers, units and numbers as people write them in tables."""

import math
import re
import unicodedata
from collections.abc import Iterable

UNITS = {
    "length": {
        1.0: ("m", "meter", "meters", "metre", "metres"),
        0.01: ("cm",),
        0.001: ("mm",),
        1000.0: ("km",),
        0.3048: ("ft", "foot", "feet"),
        0.9144: ("yd",),
    },
    "speed": {
        1.0: ("m/s", "mps", "m_s", "m_per_s", "m/sec", "ms-1", "ms^-1", "m*s-1"),
        1 / 3.6: ("km/h", "kmh", "kph", "kmph", "km_h", "km_per_h", "km/hr", "kmh-1"),
        0.44704: ("mph", "mi/h"),
        0.3048: ("ft/s", "ft_s"),
    },
    "acceleration": {1.0: ("m/s2", "m/s^2", "m_s2", "mps2", "ms-2", "ms^-2", "m/s/s"), 9.81: ("g",)},
}
FACTORS = {kind: {name: factor for factor, names in units.items() for name in names} for kind, units in UNITS.items()}
_SUFFIXES = "|".join(sorted((re.escape(name) for units in FACTORS.values() for name in units), key=len)[::-1])
_BRACKETED = re.compile(r"(.*?)[\s_]*[(\[{]\s*(?:in\s+)?([^()\[\]{}]*?)\s*[)\]}]")
_SUFFIXED = re.compile(rf"(.+?)(?:[\s_]+in[\s_]+|\s*[/,]\s*|[\s_-]+)({_SUFFIXES})")
_NUMBER = re.compile(r"([+-]?)\s*([\d.,' ]*\d[.,]?)(e[+-]?\d+)?\s*([a-z][a-z/^*_12-]*)?", re.ASCII)
_COULD_BE_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[1-9]\d{0,2}(?P<group>[.,' ])\d{3}(?:(?P=group)\d{3})*(?:(?!(?P=group))[.,]\d*)?")


class AmbiguousNumber(ValueError):
    """A number such as 1,234 that the rest of the table does not explain."""


def tidy(cell: str) -> str:
    """A cell without case, outer space, invisible marks, or the quotes that spreadsheets put around text."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-").replace("\u2019", "'")
        cell = "".join(character for character in cell if unicodedata.category(character) != "Cf")
    return cell.strip().removeprefix("=").strip("\"' \t").casefold()


def name_key(name: str) -> str:
    """`BV speed`, `bv_speed` and `bvSpeed` are one name."""
    return re.sub(r"[\W_]+", "", tidy(name))


def split_header(cell: str) -> tuple[str, str | None]:
    """The name's key, and the unit that follows it, as in `speed (km/h)` or `gap_m`."""
    text = " ".join(tidy(cell).split())
    match = _BRACKETED.fullmatch(text) or _SUFFIXED.fullmatch(text)
    return (name_key(match[1]), unit_key(match[2]) or None) if match else (name_key(text), None)


def unit_key(unit: str) -> str:
    return tidy(unit).strip("()[]").replace(" ", "").replace("·", "")


def decimal_marks(cells: Iterable[str], small: bool) -> set[str]:
    """The marks that some tidy cell proves to be decimal. In a column of `small` values, none groups thousands."""
    marks = set()
    for cell in cells:
        if (number := _NUMBER.fullmatch(cell)) and (found := re.findall("[.,]", number[2])):
            lone = len(found) == 1 and (small or number[3] or not _COULD_BE_THOUSANDS.fullmatch(number[2]))
            if lone or len(set(found)) == 2:
                marks.add(found[-1])
    return marks


def parse_number(cell: str, marks: set[str], declared: str | None) -> tuple[float, str | None]:
    """The value of a tidy cell and the unit after it, if any. Raises ValueError if it is no number."""
    number = _NUMBER.fullmatch(cell)
    if number is None:
        raise ValueError(cell)
    digits = number[2]
    grouped = _GROUPED.fullmatch(digits)
    if _COULD_BE_THOUSANDS.fullmatch(digits):
        mark = digits[-4]
        if declared is None and (marks or {"."}) != {mark}:
            raise AmbiguousNumber(cell)
        grouped = grouped if declared not in (None, mark) else None
    if grouped:
        digits = digits.replace(grouped["group"], "")
    value = float(number[1] + digits.replace(",", ".") + (number[3] or ""))
    if not math.isfinite(value):
        raise ValueError(cell)
    return value, number[4]
