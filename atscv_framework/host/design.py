"""A method by its names, and the choice of one from a user's options."""

import secrets
from dataclasses import dataclass

from ..base.errors import InputError, unknown
from ..base.parameters import parse_call, whole
from .registry import Method, Registry

DEFAULT_METHOD = "adaptive"
INTERVALS = ("calibrated", "guaranteed")


def choose_seed(seed: int | None) -> int:
    """The user's seed, or a fresh one that is short enough to type."""
    return secrets.randbelow(2**31) if seed is None else whole("seed", seed, 0)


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
