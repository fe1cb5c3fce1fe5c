"""What an FMU can be fed and what it commands, with the framework's units."""

from typing import NamedTuple


class Signal(NamedTuple):
    unit: str
    whole: bool = False
    """Whether it can be a whole number throughout a test, so that an integer input can hold it."""


SIGNALS = {
    "time": Signal("s"),
    "speed": Signal("m/s"),
    "gap": Signal("m"),
    "relative_speed": Signal("m/s"),
    "speed_limit": Signal("m/s", whole=True),
    "previous_acceleration": Signal("m/s²"),
    "step": Signal("s", whole=True),
}
COMMANDS = {"acceleration": Signal("m/s²")}
