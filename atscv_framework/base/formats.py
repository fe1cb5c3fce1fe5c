"""Numbers and tables as text."""

import math
from collections.abc import Iterable


def rate(value: float) -> str:
    """Three significant digits, as in 4.94e-3."""
    if value == 0 or not math.isfinite(value):
        return f"{value:g}"
    digits, exponent = f"{value:.2e}".split("e")
    return f"{digits}e{int(exponent)}" if int(exponent) < -1 else f"{value:.3g}"


def percent(fraction: float) -> str:
    return f"{100 * fraction:g}%"


def rough_percent(share: float) -> str:
    if share < 0.001:
        return "under 0.1%"
    return f"{share:.1%}" if share < 0.0095 else f"{share:.0%}"


def two_digit_percent(fraction: float) -> str:
    return percent(float(f"{fraction:.2g}"))


def two_digit_count(number: float) -> str:
    return f"{float(f'{number:.2g}'):,.0f}"


def plural(unit: str) -> str:
    return unit if unit == "km" else unit + ("es" if unit.endswith("ch") else "s")


def cell(value: object) -> str:
    """A number, a text, or true or false in a listing. A number that does not exist is a dash."""
    if isinstance(value, float):
        return "-" if math.isnan(value) else f"{value:.4g}"
    return "".join(character if character.isprintable() else " " for character in str(value))


def aligned(rows: Iterable[Iterable[object]]) -> str:
    """Rows as indented columns."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(("  " + "  ".join(map(str.ljust, row, widths))).rstrip() for row in cells)


def with_warnings(text: str, warnings: Iterable[str]) -> str:
    return "\n".join([text, *(f"Warning: {warning}" for warning in warnings)])
