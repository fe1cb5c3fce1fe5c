"""From records to an estimate: the chosen estimator, fed with the importance function's known means."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

from ..base.columns import Floats
from ..base.errors import InputError, RunError, blaming
from ..base.parameters import check_options, parse_call
from ..base.records import Records
from ..host.design import Design
from ..host.registry import Registry
from ..statistics.blind_spots import Blindspot, mark_covered
from ..statistics.clusters import widen_for_clusters
from ..statistics.estimate import Estimate
from ..statistics.partial_rates import split
from ..worlds.contracts import Sampler
from ..worlds.world import World
from .goal import Goal

_MOST_UNFOLDED = 10_000_000


class KnownMeans(Mapping[str, Floats]):
    """The `Known` of a run."""

    def __init__(self, importance: Sampler[Any, Any], world: World) -> None:
        self._importance, self._of_world = importance, world.known()

    @cached_property
    def _offered(self) -> dict[str, Floats]:
        with blaming("importance function"):
            return self._importance.known()

    def __getitem__(self, name: str) -> Floats:
        return self._of_world[name]() if name in self._of_world else self._offered[name]

    def __iter__(self) -> Iterator[str]:
        return iter(dict.fromkeys([*self._of_world, *self._offered]))

    def __len__(self) -> int:
        return sum(1 for _ in self)


class Analysis:
    """A method, ready to draw tests and to evaluate them. It needs no AV."""

    def __init__(self, world: World, design: Design, registry: Registry) -> None:
        self.world = world
        self.design = design
        with blaming(f"importance function {design.importance}"):
            self.importance: Sampler[Any, Any] = registry.build(
                "importance function", design.importance, world.traffic, design.seed, world=world.name
            )
        if not isinstance(self.importance, world.sampler):
            raise InputError(f"{design.importance} must be a subclass of {world.sampler.__name__}.")
        name, options = parse_call(design.estimator)
        estimator = registry.get("estimator", name)
        check_options(f"the estimator {name}", estimator, 3, options)
        self._estimator = partial(estimator, **options)
        self._counts = bool(getattr(estimator, "counts", False))
        self.known = KnownMeans(self.importance, world)

    def refuse_unfit(self, goal: Goal) -> None:
        """Before a test is spent on a goal that has no meaning in this scenario."""
        name = self.world.scenario.name
        if self.design.importance != "cases":
            self.world.refuse_a_rate(self.design.importance)
        if goal.rate != "all" and not self.world.layout.has_paths:
            raise InputError(f"{name} is a black box, so nothing tells which crashes were avoidable. Leave out --rate.")
        if goal.failed == "crash" and not self.world.scenario.has_simulator:
            raise InputError(f"--failed is for the simulator of a black box, and {name} is none. Leave it out.")

    def blindspots(self, records: Records, estimate: Estimate, confidence: float) -> list[Blindspot]:
        return mark_covered(self.world.blindspots(records, estimate), estimate, self.design.estimator, confidence)

    def split(self, records: Records, overall: Estimate, confidence: float) -> tuple[Estimate, Estimate] | None:
        """The avoidable and the unavoidable rate, unless the records do not tell them apart."""
        rows = self.rows(records)
        if (unavoidable := self.world.layout.unavoidable(rows)) is None:
            return None
        return split(rows, unavoidable, overall, partial(self.estimate, confidence=confidence), confidence)

    def judged(
        self, records: Records, overall: Estimate, goal: Goal, parts: tuple[Estimate, Estimate] | None = None
    ) -> Estimate:
        """The rate that the goal is about. `parts` is the `split`, if the caller has it already."""
        if goal.rate == "all":
            return overall
        self.refuse_unfit(goal)
        if (parts := parts or self.split(records, overall, goal.confidence)) is None:
            raise InputError("This run's records do not tell which crashes were avoidable. Start a new run.")
        return parts[0]

    def rows(self, records: Records) -> Records:
        """The records in the form that the estimator takes. An estimate's arrays follow these rows."""
        if self._counts:
            return records
        if len(records) < records.tests > _MOST_UNFOLDED:
            raise InputError(
                f"The estimator {self.design.estimator} needs a row for each test, which is too much memory "
                f"above {_MOST_UNFOLDED:,} naturalistic tests. Use the estimator nde."
            )
        return records.unfolded()

    def estimate(self, records: Records, confidence: float) -> Estimate:
        """The estimator's answer, checked, with `adjusted` and `shares` filled in."""
        records = self.rows(records)
        what = f"estimator {self.design.estimator}"
        with blaming(what):
            found = self._estimator(records, self.known, confidence)
        if not isinstance(found, Estimate):
            raise RunError(f"The {what} must return an Estimate, not {type(found).__name__}.")
        if not math.isfinite(found.estimate) or not found.low <= found.high:
            raise RunError(f"The {what} gave {found.estimate} in [{found.low}, {found.high}]: no interval.")
        found = replace(
            found,
            adjusted=records.weighted if found.adjusted is None else found.adjusted,
            shares=records.count / records.tests if found.shares is None else found.shares,
        )
        if (clusters := self.world.layout.clusters(records)) is None:
            return found
        if found.anytime:
            raise InputError("These tests share warm-ups, so no interval is guaranteed. Use the calibrated one.")
        return widen_for_clusters(found, records.weighted, clusters, confidence)
