"""What the host expects of each kind of plugin."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ..base.columns import Floats, Ints
from ..base.records import Outcomes, Plan, Records

if TYPE_CHECKING:
    from ..av.driver import Driver
    from .cut_in.traffic import Traffic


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
