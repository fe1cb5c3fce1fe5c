"""What is planned for each test, what came of it, and the two together."""

from dataclasses import dataclass, replace
from typing import Any, Self, cast

import numpy as np

from .columns import Bools, Columns, Floats, Ints, Ragged


@dataclass(frozen=True)
class Decisions(Ragged):
    """A test's critical decisions. A value row holds the probabilities of the action taken: p, q, q_1 … q_J."""

    @property
    def p(self) -> Floats:
        """In natural traffic."""
        return self.values[:, 0]

    @property
    def q(self) -> Floats:
        """As sampled."""
        return self.values[:, 1]

    @property
    def components(self) -> Floats:
        """Under each surrogate's importance function; shape (decisions, J)."""
        return self.values[:, 2:]


class Planned(Columns):
    """What the plans of every world have. A subclass is a dataclass with these fields and its own."""

    weight: Floats
    decisions: Decisions | None
    extras: dict[str, Floats]


class Observed(Columns):
    """What the outcomes of every world have. A subclass is a dataclass with these fields and its own."""

    crashed: Bools
    impact_speed: Floats
    min_gap: Floats
    min_ttc: Floats
    trace: Ragged | None

    @property
    def eventful(self) -> Bools:
        """Where anything happened. The other tests are never listed or drawn."""
        raise NotImplementedError

    @property
    def foldable(self) -> bool:
        """Whether uneventful tests carry no information but their number."""
        return True

    def joined(self, rows: Bools, count: Ints) -> Self:
        """With the mean over these uneventful rows in each of them, for a column whose sum must survive folding."""
        return self


@dataclass(frozen=True)
class Records(Columns):
    """Finished tests, in order."""

    test: Ints
    """The test's number, from 0."""
    count: Ints
    """How many tests the row stands for: above 1 only where `folded` has joined uneventful ones."""
    plan: Any
    """The world's own `Planned`."""
    outcomes: Any
    """The world's own `Observed`."""

    @property
    def tests(self) -> int:
        return int(self.count.sum())

    @property
    def crashed(self) -> Bools:
        return cast(Bools, self.outcomes.crashed)

    @property
    def eventful(self) -> Bools:
        return cast(Bools, self.outcomes.eventful)

    @property
    def weight(self) -> Floats:
        """The mean of the weight times any result of a test estimates that result's mean in natural traffic."""
        if "case_probability" not in self.plan.extras or not len(self):
            return cast(Floats, self.plan.weight)
        return len(self) * self.standing_for(np.full(len(self), 1 / len(self)))

    @property
    def exhausted(self) -> bool:
        """Whether every case there is has been run, by an AV that always does the same."""
        return bool((self.plan.extras.get("untested", np.ones(1)) == 0).any())

    def standing_for(self, shares: Floats) -> Floats:
        """The natural probability that each row stands for, in a mean in which the rows have these shares.

        A sampler may leave a case that has been run out of the later batches from its pool. Its test then stands in
        for it there, with the case's own probability (Des Raj's estimator for sampling without replacement).
        """
        extras = self.plan.extras
        if self.exhausted:
            return cast(Floats, extras["case_probability"])
        if "case_probability" not in extras:
            return cast(Floats, shares * self.plan.weight)
        before = np.append(0.0, np.cumsum(shares))
        batch_ends, pool_ends = (np.searchsorted(extras[name], extras[name], "right") for name in ("batch", "pool"))
        later = before[pool_ends] - before[batch_ends]
        return cast(Floats, shares * self.plan.weight + later * extras["case_probability"])

    @property
    def weighted(self) -> Floats:
        """The raw result of each test: its weight if it crashed, else 0."""
        return np.where(self.crashed, self.weight, 0.0)

    def folded(self) -> Self:
        """Join the tests that carry no information but their number: uneventful, and nothing twisted."""
        plain = ~self.eventful & (self.weight == 1)
        if self.plan.decisions is not None or self.plan.extras or not (plain.any() and self.outcomes.foldable):
            return self
        first = int(plain.argmax())
        count = self.count.copy()
        count[first] = count[plain].sum()
        outcomes = self.outcomes.joined(plain, self.count)
        plain[first] = False
        return replace(self, count=count, outcomes=outcomes).take(np.flatnonzero(~plain))

    def unfolded(self) -> Self:
        """One row for every test."""
        if len(self) == self.tests:
            return self
        rows = np.repeat(np.arange(len(self)), self.count)
        return replace(self.take(rows), count=np.ones(len(rows), np.int64))

    def without_traces(self) -> Self:
        return replace(self, outcomes=replace(self.outcomes, trace=None))
