"""What an estimator is given, and what it answers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

from ..base.columns import Floats
from ..results.figures import Search

Known: TypeAlias = Mapping[str, Floats]
"""Means that cost no AV test. Axis 0 holds independent replicates, whose spread is the numerical error.

The world may provide `CEILING`; the rest come from the importance function. Each is computed on first use.
"""
CEILING = "cut_in_probability"
"""The key of the probability that a test can crash at all."""


@dataclass(frozen=True)
class Estimate:
    """An estimator's answer. Only the first three fields are required."""

    estimate: float
    low: float
    high: float
    adjusted: Floats | None = None
    """Each row's result after control variates; by default its raw weighted result."""
    shares: Floats | None = None
    """Each row's part in the mean of `adjusted`, summing to 1; by default equal for all tests."""
    surprise: tuple[float, float] | None = None
    """How far one unforeseen test would move the estimate, down and up. Paired intervals use it."""
    known_error: float = 0.0
    """The standard error that comes from the known means."""
    settled: bool = True
    """False while there are too few tests for the run to stop on this interval."""
    anytime: bool = False
    """Whether the interval holds under any stopping rule."""
    cost: Callable[[float], float] | None = None
    """The tests that a given RHW would take in all, if the estimator can tell."""
    warnings: tuple[str, ...] = ()
    """Reasons to distrust the interval. With any, a safety gate does not pass."""

    unforeseen: tuple[Floats, float] | None = None
    """Where tests come in clusters: each row's result less its prediction, and the standard error that the clusters
    give the prediction's mean. Without it, their error is taken from the raw results, which scatter more."""
    parts: "tuple[Estimate, Estimate] | None" = None
    """The avoidable and the unavoidable rate, if it knows them better than by their shares of the crashes."""
    causes: "tuple[Estimate, Estimate] | None" = None
    """The provoked and the unprovoked rate, if different tests measure them."""
    contributions: Floats | None = None
    """Each row's part in the weighted sum of crashes, if that is not its share times its weight."""
    search: Search | None = None

    @property
    def rhw(self) -> float:
        """Relative half-width: half the interval's length over the estimate."""
        return (self.high - self.low) / (2 * self.estimate) if self.estimate > 0 else float("inf")
