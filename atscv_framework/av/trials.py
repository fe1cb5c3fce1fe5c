"""What `check` and a world hand each other."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Literal

from ..base.columns import Floats
from ..base.records import Planned


@dataclass(frozen=True)
class Finding:
    level: Literal["ok", "warning", "error"]
    topic: str
    text: str


@dataclass(frozen=True)
class Trial:
    """A few tests that a world wants the AV to be tried on."""

    name: str
    """As it follows their number in a sentence."""
    traffic: Any
    """What a backend is given."""
    plan: Planned
    behaviour: Callable[[Any], Floats]
    """From outcomes with traces: numbers that are equal only if the AV did the same; those of one test together."""
    judge: Callable[[Any], Iterable[Finding]]
