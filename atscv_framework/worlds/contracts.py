"""What the loop expects of an importance function and of a backend. Each world has its own subclasses."""

from collections.abc import Callable, Hashable, Iterator
from typing import Any, Generic, TypeVar, cast

import numpy as np

from ..av.driver import Driver
from ..base.columns import Floats, Ints
from ..base.records import Observed, Planned, Records

T = TypeVar("T")
"""A world's traffic."""
P = TypeVar("P", bound=Planned)
R = TypeVar("R", bound=Observed)
V = TypeVar("V")


class BaseTraffic:
    """What a world gives its importance functions and backends."""

    def __init__(self) -> None:
        self._memory: dict[Hashable, Any] = {}

    def remember(self, key: Hashable, compute: Callable[[], V]) -> V:
        """A value that depends on the scenario alone, computed once for all runs that share this object."""
        if key not in self._memory:
            self._memory[key] = compute()
        return cast(V, self._memory[key])


class Sampler(Generic[T, P]):
    """Draws tests. Subclasses override `draw`, and the rest where the default does not fit."""

    learns = False
    """Whether `draw` reads the past. If so it is called once a batch, otherwise once a block."""
    batch = 10
    """The fewest tests between two looks at the result."""
    block = 256
    """The most tests that one call of `draw` is asked for."""
    max_tests = 100_000
    """The cap of a run whose user sets none."""
    traced = True
    """Whether a stored run keeps the paths of its first and its most critical tests."""
    deterministic = False
    """Set by the host if the same test always ends the same way, so that a repeat would tell nothing."""

    def __init__(self, traffic: T, seed: int) -> None:
        self.traffic = traffic
        self.seed = seed

    def draw(self, size: int, rng: np.random.Generator, past: Records | None) -> P:
        """Plan `size` tests, in random order.

        The plan may depend on the arguments and on `seed` alone, so that a resumed run repeats it.
        `past` holds all earlier batches if `learns` is set and there are any.
        """
        raise NotImplementedError

    def draw_shared(self, size: int, rng: np.random.Generator, pasts: list[Records | None]) -> list[P]:
        """Plan the same tests for several AVs. The plans may differ in their extras only."""
        return [self.draw(size, rng, pasts[0])] * len(pasts)

    def suspicious(self, pasts: list[Records]) -> bool:
        """Whether the last batch has shown something to follow up. If so, a run goes on beyond its target."""
        return False

    def known(self) -> dict[str, Floats]:
        """The known means that this function offers to estimators."""
        return {}

    def belief(self, past: Records, situations: Any) -> Floats | None:
        """If it has learnt one, the crash probability in each of a chart's situations. The report draws it."""
        return None

    def unseen_regions(self, records: Records, confidence: float) -> dict[str, float]:
        """If it can tell, the largest probability of a failure region that its tests can have missed.

        The keys are "nearby", for one beside the known crashes, and "anywhere".
        """
        return {}

    def warnings(self, records: Records) -> list[str]:
        """Signs in the finished tests that this function misses crashes of the AV."""
        return []


class Simulator(Generic[T, P, R]):
    """Runs planned tests. One instance serves a whole run, or one worker of it."""

    failed_as_crash = False
    """Set by the host if a case in which the user's own simulator fails is to count as a crash."""

    def __init__(self, traffic: T, driver: Driver) -> None:
        self.traffic = traffic
        self.driver = driver

    @classmethod
    def simulator_versions(cls) -> dict[str, str]:
        """The version of each outside program that it runs, for the manifest."""
        return {}

    def run(self, plan: P, tests: Ints, trace: bool) -> Iterator[R]:
        """Yield the outcomes of all tests in order, in chunks of any size.

        `tests` are their numbers. What was yielded before an error is kept. With `trace`, every eventful
        test carries its trace.
        """
        raise NotImplementedError

    def close(self) -> None:
        """Release all resources. Called once, after an error too."""
