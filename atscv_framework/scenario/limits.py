"""What an initial state can physically be, and limits that lie well above real use."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np

from ..base.columns import Floats

MOST_SPEED = 100.0
MOST_GAP = 10_000.0
MOST_SECONDS = 600.0
MOST_STEPS = 20_000
MOST_ROWS = 1_000_000
MOST_TABLE_BYTES = 256_000_000
MOST_SCENARIO_BYTES = 1_000_000
_MOST_DECELERATION = 100.0
_ON_NO_ROAD = 55.0  # m/s
_FAR_ABOVE = 1.2  # times the speed limit, for more than a tenth of the cars

Range: TypeAlias = tuple[Any, Any]
"""The least and the greatest value of a variable: floats, or arrays with one entry a row."""


def longest(step: float) -> float:
    """The most seconds that a scenario may give a phase."""
    return min(MOST_SECONDS, MOST_STEPS * step)


def is_a_sum(given: Mapping[str, Any]) -> bool:
    """Whether `bv_speed` is given as the AV's speed and the relative one."""
    return "bv_speed" not in given and {"av_speed", "relative_speed"} <= given.keys()


def violations(ranges: Mapping[str, Range], crash_gap: float) -> Iterator[tuple[str, Any, Any, str]]:
    """For each rule: the variable, where the rule is broken, the offending value and the reason.

    A name that ends in gap, speed or deceleration says what a variable is. Others may have any value.
    """
    for name, (low, high) in ranges.items():
        if name.endswith("gap"):
            least = crash_gap if name == "gap" else 0.0
            yield name, low <= least, low, f"the cars touch or overlap: the gap must be above {least:g} m"
            yield name, high > MOST_GAP, high, f"that is past the limit of {MOST_GAP:g} m"
        elif name.endswith("speed"):
            if "relative" not in name:
                yield name, low < 0, low, "a speed cannot be negative"
            most = np.where(np.abs(low) > np.abs(high), low, high)
            yield name, np.abs(most) > MOST_SPEED, most, f"that is past the limit of {MOST_SPEED:g} m/s (is it km/h?)"
        elif name.endswith("deceleration"):
            yield name, low < 0, low, "a deceleration is given as a positive number"
            yield name, high > _MOST_DECELERATION, high, f"that is past the limit of {_MOST_DECELERATION:g} m/s²"
    slowest = ranges.get("bv_speed", (MOST_SPEED,))[0]
    if is_a_sum(ranges):
        low = ranges["relative_speed"][0]
        slowest = ranges["av_speed"][0] + low
        yield "relative_speed", slowest < 0, low, "BV's speed, av_speed + relative_speed, is then negative"
    elif "relative_speed" in ranges:
        high = ranges["relative_speed"][1]
        yield "relative_speed", slowest < high, high, "the AV's speed, bv_speed - relative_speed, is then negative"
    if "lv_relative_speed" in ranges:
        low = ranges["lv_relative_speed"][0]
        yield "lv_relative_speed", slowest < -low, low, "LV's speed, bv_speed + lv_relative_speed, is then negative"


def bounds(name: str, others: Mapping[str, Any], crash_gap: float) -> Range:
    """The values that `name` may take beside the `others` that are drawn so far."""
    if name.endswith("gap"):
        return (crash_gap if name == "gap" else 0.0) + 1e-9, MOST_GAP
    least_bv = np.maximum(-others.get("lv_relative_speed", 0.0), 0.0)
    if name == "relative_speed":
        return (
            (-MOST_SPEED, others["bv_speed"]) if "bv_speed" in others else (least_bv - others["av_speed"], MOST_SPEED)
        )
    if name == "lv_relative_speed":
        return -(others["av_speed"] + others["relative_speed"] if is_a_sum(others) else others["bv_speed"]), MOST_SPEED
    if name == "av_speed" and "relative_speed" in others:
        return np.maximum(least_bv - others["relative_speed"], 0.0), MOST_SPEED
    if name == "bv_speed":
        return np.maximum(others.get("relative_speed", 0.0), least_bv), MOST_SPEED
    if name.endswith("deceleration"):
        return 0.0, _MOST_DECELERATION
    return (0.0, MOST_SPEED) if name.endswith("speed") else (-np.inf, np.inf)


def speeds_above_the_limit(speeds: dict[str, Floats], limit: float) -> tuple[list[str], list[str]]:
    """A warning that names the likely unit, if natural `speeds` lie far above the speed limit.

    It is in the first list if no road has such speeds, which casts doubt on the result, and otherwise in the second.
    """
    high = {name: float(np.quantile(values, 0.9)) for name, values in speeds.items()}
    names = [name for name, speed in high.items() if speed > _FAR_ABOVE * limit]
    if not names:
        return [], []
    fastest = max(high.values())
    warning = [
        f"The initial {' and '.join(names)} often reach {fastest:.0f} m/s, far above the speed limit of {limit:g} m/s. "
        f"They are probably in km/h ({fastest / 3.6:.0f} m/s), or in mph. Put the unit in a table's header, as in "
        '"speed (km/h)", or after the values of --grid; others must be in m/s. If they are right, raise speed_limit.'
    ]
    return (warning, []) if fastest > _ON_NO_ROAD else ([], warning)
