"""What is planned for each test, what came of it, and the two together."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ..worlds.cut_in.motion import CutIn, State
from .columns import Bools, Columns, Floats, Ints, Ragged

NO_CUT_IN = -1
TRACE_COLUMNS = ("gap", "av_speed", "bv_speed")


@dataclass(frozen=True)
class Decisions(Ragged):
    """BV's critical decisions. A value row holds the probabilities of the action taken: p, q, q_1 … q_J."""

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


@dataclass(frozen=True)
class Plan(Columns):
    """Tests as an importance function draws them."""

    initial: State
    cut_in_step: Ints
    """The approach decision at which BV cuts in, or `NO_CUT_IN`."""
    weight: Floats
    """The likelihood ratio p/q of the whole test."""
    decisions: Decisions | None = None
    extras: dict[str, Floats] = field(default_factory=dict)
    """Further columns for an estimator, of shape (tests,) or (tests, k). They are stored with the run."""


@dataclass(frozen=True)
class Outcomes(Columns):
    """Tests as a backend saw them. Without a cut-in, all but `crashed` is NaN."""

    crashed: Bools
    impact_speed: Floats
    """Closing speed at the end of the crash step, m/s; NaN without a crash."""
    min_gap: Floats
    min_ttc: Floats
    """Least time to collision, s: 0 for a crash, infinite if the gap never closed."""
    cut_in: CutIn
    trace: Ragged | None = None
    """`TRACE_COLUMNS` at the start of the test and after every step; empty where none was kept."""

    @classmethod
    def uneventful(cls, size: int, trace: bool) -> Self:
        """Tests in which BV kept its lane."""
        blank = np.full((6, size), np.nan)
        traces = Ragged(np.zeros(size, np.int64), np.empty((0, len(TRACE_COLUMNS)))) if trace else None
        return cls(np.zeros(size, bool), blank[0], blank[1], blank[2], CutIn(*blank[3:]), traces)

    def spread(self, rows: Ints, size: int) -> "Outcomes":
        """These outcomes at the ascending `rows` of `size` tests, the others uneventful."""
        source = np.zeros(size, np.int64)
        source[rows] = np.arange(1, len(rows) + 1)
        return Outcomes.concat([Outcomes.uneventful(1, self.trace is not None), self]).take(source)


@dataclass(frozen=True)
class Records(Columns):
    """Finished tests, in order."""

    test: Ints
    """The test's number, from 0."""
    count: Ints
    """How many tests the row stands for: above 1 only where `folded` has joined uneventful ones."""
    plan: Plan
    outcomes: Outcomes

    @property
    def tests(self) -> int:
        return int(self.count.sum())

    @property
    def crashed(self) -> Bools:
        return self.outcomes.crashed

    @property
    def weight(self) -> Floats:
        return self.plan.weight

    @property
    def weighted(self) -> Floats:
        """The raw result of each test: its weight if it crashed, else 0."""
        return np.where(self.crashed, self.weight, 0.0)

    def folded(self) -> Self:
        """Join the tests that carry no information but their number: no cut-in, and nothing twisted."""
        plain = (self.plan.cut_in_step == NO_CUT_IN) & (self.weight == 1)
        if self.plan.decisions is not None or self.plan.extras or not plain.any():
            return self
        first = int(plain.argmax())
        count = self.count.copy()
        count[first] = count[plain].sum()
        plain[first] = False
        return replace(self, count=count).take(np.flatnonzero(~plain))

    def unfolded(self) -> Self:
        """One row for every test."""
        if len(self) == self.tests:
            return self
        rows = np.repeat(np.arange(len(self)), self.count)
        return replace(self.take(rows), count=np.ones(len(rows), np.int64))

    def without_traces(self) -> Self:
        return replace(self, outcomes=replace(self.outcomes, trace=None))
