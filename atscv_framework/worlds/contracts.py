"""What the host expects of each kind of plugin."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol, TypeAlias

import numpy as np

from ..base.columns import Floats, Ints
from ..base.records import Outcomes, Plan, Records
from .cut_in.motion import State

if TYPE_CHECKING:
    from ..av.driver import Driver
    from .cut_in.traffic import Traffic

Accelerate: TypeAlias = Callable[[Floats, Floats, Floats], Floats]
"""The scenario's car-following model: (speed, gap, relative speed) to an acceleration."""

Known: TypeAlias = Mapping[str, Floats]
"""Means that cost no AV test. Axis 0 holds independent replicates, whose spread is the numerical error.

The host provides `cut_in_probability`; the rest come from the importance function. Each is computed on
first use.
"""


class LaneChange(Protocol):
    """BV's natural urge to cut in.

    An optional method `ceiling(step)` gives a bound on the probability, which speeds up `nde`.
    """

    def probability(self, state: State, accelerate: Accelerate, step: float) -> Floats:
        """The probability `p_R` of a cut-in during the next `step` seconds."""


class ImportanceFunction:
    """Draws tests. Subclasses override `draw`, and the rest where the default does not fit."""

    learns = False
    """Whether `draw` reads the past. If so it is called once a batch, otherwise once a block."""
    batch = 10
    """The fewest tests between two looks at the result."""
    block = 256
    """The most tests that one call of `draw` is asked for."""
    max_tests = 100_000
    """The cap of a run whose user sets none."""

    def __init__(self, traffic: "Traffic", seed: int) -> None:
        self.traffic = traffic
        self.seed = seed

    def draw(self, size: int, rng: np.random.Generator, past: Records | None) -> Plan:
        """Plan `size` tests, in random order.

        The plan may depend on the arguments and on `seed` alone, so that a resumed run repeats it.
        `past` holds all earlier batches if `learns` is set and there are any.
        """
        raise NotImplementedError

    def draw_shared(self, size: int, rng: np.random.Generator, pasts: list[Records | None]) -> list[Plan]:
        """Plan the same tests for several AVs. The plans may differ in their extras only."""
        return [self.draw(size, rng, pasts[0])] * len(pasts)

    def known(self) -> dict[str, Floats]:
        """The known means that this function offers to estimators."""
        return {}

    def warnings(self, records: Records) -> list[str]:
        """Signs in the finished tests that this function misses crashes of the AV."""
        return []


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

    @property
    def rhw(self) -> float:
        """Relative half-width: half the interval's length over the estimate."""
        return (self.high - self.low) / (2 * self.estimate) if self.estimate > 0 else float("inf")


Estimator: TypeAlias = Callable[[Records, Known, float], Estimate]
"""A pure function of the records, the known means and the confidence.

It receives one row a test, unless it has the attribute `counts = True` and honours `Records.count`.
"""


@dataclass(frozen=True)
class Method:
    """The names of an importance function and an estimator that belong together."""

    importance: str
    estimator: str
    summary: str = ""
    guaranteed: tuple[str, str] | None = None
    """The pair that takes their place under `--interval guaranteed`, if there is one."""


class Backend:
    """Runs planned tests. One instance serves a whole run, or one worker of it."""

    def __init__(self, traffic: "Traffic", driver: "Driver") -> None:
        self.traffic = traffic
        self.driver = driver

    @classmethod
    def simulator_versions(cls) -> dict[str, str]:
        """The version of each outside program that it runs, for the manifest."""
        return {}

    def run(self, plan: Plan, tests: Ints, trace: bool) -> Iterator[Outcomes]:
        """Yield the outcomes of all tests in order, in chunks of any size.

        `tests` are their numbers. What was yielded before an error is kept. With `trace`, every test with a
        cut-in carries its trace.
        """
        raise NotImplementedError

    def close(self) -> None:
        """Release all resources. Called once, after an error too."""
