"""What plugins subclass to draw and to run tests on the road."""

import numpy as np

from ...base.records import Records
from ..contracts import Sampler, Simulator
from .engine.importance_weights import Guide
from .records import RoadOutcomes, RoadPlan
from .scenario.road import Road


class RoadImportanceFunction(Sampler[Road, RoadPlan]):
    """Draws the scenes before the tests, and guides their rare manoeuvres while they run.

    A test's weight is that of its scene times p/q of every decision. The host keeps the second part.
    """

    atscv_world = "road"

    def draw(self, size: int, rng: np.random.Generator, past: Records | None) -> RoadPlan:
        """By default, natural scenes."""
        return self.traffic.natural(size, rng)

    def guide(self, plan: RoadPlan) -> Guide | None:
        """The guide for some tests of a plan, or None for natural manoeuvres.

        It may be called in a worker, on an instance that never drew: take all that was learnt from the plan.
        """
        return None


class RoadBackend(Simulator[Road, RoadPlan, RoadOutcomes]):
    """Runs tests on the road, by calling `drive` with its own `Physics`."""

    atscv_world = "road"
