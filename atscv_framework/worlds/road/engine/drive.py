"""Run planned tests on the road, as many at once as the AV and the physics allow."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ....av.driver import Driver
from ....av.loading import AV
from ....base.columns import Ints
from ....base.errors import AVError
from ..records import RoadOutcomes, RoadPlan
from ..scenario.road import Road
from ..scenario.scripted_kind import Script
from ..simulation.hosted import Host
from ..simulation.physics import Physics
from .batch import Batch
from .hosted_batch import HostedBatch
from .scripted_batch import ScriptedBatch

_CARS_AT_ONCE, _MOST_AT_ONCE = 48_000, 4000  # tests times cars, and tests: few enough for the processor's cache
_TRACED_AT_ONCE = 2_400_000  # tests times cars times steps, if all of those are kept
_SINGLY_AT_ONCE = 256  # tests of an AV that is asked about each on its own


def drive(
    road: Road, driver: Driver, plan: RoadPlan, tests: Ints, trace: bool = False, physics: Physics | None = None
) -> Iterator[RoadOutcomes]:
    """Run the planned tests, and yield their outcomes in order."""
    size = 1
    if physics is None and driver.side_by_side:
        cars_at_once = min(_TRACED_AT_ONCE // road.scenario.most_steps, _CARS_AT_ONCE) if trace else _CARS_AT_ONCE
        tests_at_once = min(cars_at_once // len(road.scenario.cars), _MOST_AT_ONCE)
        size = 2 * max(tests_at_once // 2, 1) if driver.together else _SINGLY_AT_ONCE
    physics = physics or Physics(road.scenario)
    batch = HostedBatch if isinstance(physics, Host) else ScriptedBatch if isinstance(road.kind, Script) else Batch
    for start in range(0, len(plan), size):
        rows = slice(start, start + size)
        try:
            outcomes = batch(road, plan.take(rows), physics).run(driver, tests[rows], trace)
        except AVError:
            # Tests that share nothing go the same way one by one, which keeps those before the one that fails.
            if len(tests[rows]) > 1 and not (driver.together or driver.hung):
                yield from drive(road, driver, plan.take(rows), tests[rows], trace, physics)
            raise
        yield outcomes


def drive_all(road: Road, driver: Driver, plan: RoadPlan, first_test: int = 0) -> RoadOutcomes:
    """The outcomes of `drive` as one table, for tests numbered from `first_test`."""
    return RoadOutcomes.concat(list(drive(road, driver, plan, first_test + np.arange(len(plan)))))


def rehearse(road: Road, av: Any, plan: RoadPlan, first_test: int = 0) -> RoadOutcomes:
    """`drive_all` for a driver, or for a vectorised model of an AV, whose drives are no tests."""
    driver = av if isinstance(av, Driver) else Driver(AV("model", av, {}), road.scenario, 0, "surrogate")
    return drive_all(road, driver, plan, first_test)
