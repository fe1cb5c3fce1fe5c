"""When a run stops and what it reports."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from ..base.errors import InputError, unknown
from ..base.parameters import number, whole

WAIVERS = ("lapses", "unprovoked")
"""The blind spots that a gate can be told to leave aside."""
RATES = ("all", "avoidable")
"""The crashes whose rate the target RHW and a gate can be about."""
FAILURES = ("open", "crash")
"""What becomes of a case in which the user's own simulator fails."""


def waivers(given: Any) -> tuple[str, ...]:
    """One name of `WAIVERS`, or several."""
    kinds = tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)
    for kind in kinds:
        if kind not in WAIVERS:
            raise unknown("waiver", str(kind), WAIVERS)
    return kinds


@dataclass(frozen=True)
class Goal:
    """When a run stops and what it reports. It has no bearing on which tests are drawn, so it may change."""

    rhw: float = 0.1
    confidence: float = 0.9
    tests: int | None = None
    max_tests: int | None = None
    max_rate: float | None = None
    impact_speed: float | None = None
    waive: tuple[str, ...] = ()
    rate: str = "all"
    failed: str | None = None
    """One of `FAILURES`. None is as open."""

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {
            "rhw": number("rhw", self.rhw, 0),
            "confidence": number("confidence", self.confidence, 0, 1),
        }
        for name in ("tests", "max_tests"):
            if getattr(self, name) is not None:
                checked[name] = whole(name, getattr(self, name), 1)
        if self.max_rate is not None:
            checked["max_rate"] = number("max_rate", self.max_rate, 0, 1)
        if self.impact_speed is not None:
            checked["impact_speed"] = number("impact_speed", self.impact_speed, 0) if self.impact_speed else 0.0
        checked["waive"] = waivers(self.waive)
        if self.rate not in RATES:
            raise unknown("rate", str(self.rate), RATES)
        if self.failed not in (None, *FAILURES):
            raise unknown("treatment of a failed case:", str(self.failed), FAILURES)
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if self.tests and self.max_tests and self.tests > self.max_tests:
            raise InputError(f"tests ({self.tests}) is above max_tests ({self.max_tests}). Give one of the two.")

    @property
    def warnings(self) -> list[str]:
        """On values that are allowed, but hardly meant."""
        found = []
        if self.rhw >= 1:
            found.append(
                f"The target RHW is a fraction, so {self.rhw:g} asks for ±{self.rhw:.0%}. For ±{self.rhw:g}%, give "
                f"--rhw {self.rhw / 100:g}."
            )
        if self.confidence < 0.5:
            found.append(f"At a confidence of {self.confidence:g}, most intervals miss the rate. The usual one is 0.9.")
        return found
