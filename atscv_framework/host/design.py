"""The options of a run, checked."""

import math
import secrets
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from ..base.errors import InputError, unknown
from ..base.parameters import is_number, parse_call
from ..worlds.contracts import Method
from .registry import Registry

DEFAULT_METHOD = "adaptive"
INTERVALS = ("calibrated", "guaranteed")
WAIVERS = ("lapses",)
"""The blind spots that a gate can be told to leave aside."""


def number(name: str, value: Any, above: float, below: float = math.inf) -> float:
    """`value` as a float strictly between two bounds."""
    if not is_number(value) or not above < float(value) < below:
        bounds = f"above {above:g}" if below == math.inf else f"between {above:g} and {below:g}"
        raise InputError(f"{name} must be a number {bounds}, not {value!r}.")
    return float(value)


def whole(name: str, value: Any, least: int) -> int:
    """`value` as an integer of at least `least`. 1e6 counts as one."""
    if not is_number(value) or not least <= value < math.inf or value % 1:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def waivers(given: Any) -> tuple[str, ...]:
    """One name of `WAIVERS`, or several."""
    kinds = tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)
    for kind in kinds:
        if kind not in WAIVERS:
            raise unknown("waiver", str(kind), WAIVERS)
    return kinds


def choose_seed(seed: int | None) -> int:
    """The user's seed, or a fresh one that is short enough to type."""
    return secrets.randbelow(2**31) if seed is None else whole("seed", seed, 0)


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


@dataclass(frozen=True)
class Design:
    """With the scenario and the AV, all that decides the tests and their evaluation."""

    method: str
    importance: str
    estimator: str
    backend: str | None
    seed: int
    batch: int | None = None


def choose_design(
    registry: Registry,
    *,
    method: str | None = None,
    importance: str | None = None,
    estimator: str | None = None,
    interval: str = "calibrated",
    backend: str | None = None,
    seed: int | None = None,
    batch: int | None = None,
) -> Design:
    """Fill in what the user left open. A part that is chosen alone gets its usual partner."""
    if interval not in INTERVALS:
        raise unknown("interval", str(interval), INTERVALS)
    name = method or _usual_method(registry, importance, estimator)
    chosen: Method = registry.get("method", name)
    parts = (chosen.importance, chosen.estimator)
    if interval == "guaranteed":
        if chosen.guaranteed is None:
            able = [other for other in registry.names("method") if registry.get("method", other).guaranteed]
            raise InputError(
                f"The method {name} has no guaranteed interval, which needs weights with a known, small bound. "
                f"Choose from: {', '.join(able)}."
            )
        if estimator is not None:
            raise InputError("A guaranteed interval brings its own estimator. Give one of the two options.")
        parts = chosen.guaranteed
    pair = (importance or parts[0], estimator or parts[1])
    return Design(
        name if pair == parts else "+".join(pair),
        *pair,
        backend,
        choose_seed(seed),
        None if batch is None else whole("batch", batch, 1),
    )


def _usual_method(registry: Registry, importance: str | None, estimator: str | None) -> str:
    for part, text in (("importance", importance), ("estimator", estimator)):
        for entry in registry.entries if text else ():
            if entry.kind == "method" and getattr(entry.target, part) == parse_call(text or "")[0]:
                return entry.name
    return DEFAULT_METHOD
