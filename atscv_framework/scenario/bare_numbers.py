"""A number without a unit is in m and s. Say so where the units around it suggest that another was meant."""

from collections.abc import Iterable, Mapping

from . import cells
from .tables import kind_of, unit_of

SPEEDS = {"av_speed", "bv_speed", "relative_speed"}


def _is_foreign(name: str, unit: str) -> bool:
    return cells.FACTORS[kind_of(name)].get(cells.unit_key(unit), 1) != 1


def _are_alike(one: str, other: str) -> bool:
    """Whether people give both in one unit. A lateral speed is in m/s even beside km/h."""
    return one == other or {one, other} <= SPEEDS or (one.endswith("gap") and other.endswith("gap"))


def lost_units(bare: Iterable[str], usual: Mapping[str, str], table: str) -> dict[str, str]:
    """A doubt for each of a table's `bare` variables that the scenario's own table has in another unit."""
    return {
        name: f"{table} gives no unit for {name}, so it was read in {unit_of(name)}, but the scenario's own table has "
        f'it in {usual[name]}. End the column\'s heading in "({usual[name]})" or "({unit_of(name)})".'
        for name in bare
        if name in usual and _is_foreign(name, usual[name])
    }


def mixed_units(bare: Iterable[str], units: Mapping[str, str], gridded: set[str]) -> list[str]:
    """A warning for each `bare` variable whose like has another unit."""
    found = []
    for name in bare:
        if likes := [other for other, unit in units.items() if _are_alike(name, other) and _is_foreign(other, unit)]:
            other = name if name in likes else likes[0]
            whose = "the scenario's column" if other == name else other
            place = "after the grid's values" if name in gridded else "in brackets after the column's heading"
            found.append(
                f"{name} has no unit, so it is in {unit_of(name)}, although {whose} is in {units[other]}. Write its "
                f"unit {place}."
            )
    return found
