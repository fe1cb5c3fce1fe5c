"""Numbers and users' names as a listing, a page or a file shows them."""

import math


def figure(value: float, decimals: int) -> str:
    """A dash for a number that does not exist, and no sign on a zero."""
    return f"{value:z.{decimals}f}" if math.isfinite(value) else "-"


def printable(text: str) -> str:
    """On one line, and without the control characters that XML forbids and a terminal obeys."""
    return "".join(character if character.isprintable() else " " for character in text)
