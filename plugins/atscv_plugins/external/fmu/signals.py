"""What an FMU can be fed and what it commands, with the framework's units."""

import re
from typing import Any, NamedTuple

from atscv_framework.plugin import RoadObservation


class Signal(NamedTuple):
    unit: str
    whole: bool = False
    """Whether it can be a whole number throughout a test, so that an integer input can hold it."""
    size: int = 1
    flag: bool = False
    """Whether a Boolean input can hold it."""


SIGNALS = {
    "time": Signal("s"),
    "speed": Signal("m/s"),
    "gap": Signal("m"),
    "relative_speed": Signal("m/s"),
    "speed_limit": Signal("m/s", whole=True),
    "previous_acceleration": Signal("m/s²"),
    "step": Signal("s", whole=True),
}
COMMANDS = {"acceleration": Signal("m/s²"), "lane_change": Signal("1", whole=True)}
SEEN = 8
_OTHERS = {
    "present": Signal("1", whole=True, flag=True),
    "dx": Signal("m"),
    "dy": Signal("m"),
    "relative_speed": Signal("m/s"),
    "lateral_speed": Signal("m/s"),
    "length": Signal("m"),
    "width": Signal("m"),
    "heading": Signal("rad"),
    "category": Signal("1", whole=True),
}
_CATEGORIES = ("", "car", "van", "truck", "bus", "motorbike", "bicycle", "pedestrian")
"""An FMU gets a category as its place here, and any other as the next number."""
ROAD_SIGNALS = {
    "lane": Signal("1", whole=True),
    "lanes": Signal("1", whole=True),
    "lateral_speed": Signal("m/s"),
    **{f"others.{name}": signal._replace(size=SEEN) for name, signal in _OTHERS.items()},
    **{f"others.{name}[{at}]": signal for name, signal in _OTHERS.items() for at in range(1, SEEN + 1)},
}
ALL_SIGNALS = SIGNALS | ROAD_SIGNALS
LISTED = [name for name in ALL_SIGNALS if "[" not in name]


def signal_named(name: str) -> str | None:
    """The signal that a name stands for. `others.` may be written `others_`, or left out where that is clear."""
    full = name if name in ALL_SIGNALS else f"others.{re.sub('^others_', '', name)}"
    is_clear = name.startswith("others") or not name.startswith(("heading", "category"))  # or it may be the AV's own
    return full if full in ALL_SIGNALS and is_clear else None


def road_value(obs: RoadObservation, signal: str) -> Any:
    """One of `ROAD_SIGNALS`, as a number or a list."""
    if not signal.startswith("others."):
        return getattr(obs, signal)
    name, _, place = signal.removeprefix("others.").partition("[")
    values = getattr(obs.others, name).tolist()
    if name == "category":
        values = [_CATEGORIES.index(each) if each in _CATEGORIES else len(_CATEGORIES) for each in values]
    return values[int(place[:-1]) - 1] if place else values
