"""What is planned for a test with a cut-in, and what came of it."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ...base.columns import Bools, Floats, Ints, Ragged
from ...base.records import Decisions, Observed, Planned
from .state import CutIn, State

NO_CUT_IN = -1
TRACE_COLUMNS = ("gap", "av_speed", "bv_speed")


@dataclass(frozen=True)
class Plan(Planned):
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
class Outcomes(Observed):
    """Tests as a backend saw them. Without a cut-in, all numbers are NaN."""

    crashed: Bools
    impact_speed: Floats
    """Closing speed at the end of the crash step, m/s; NaN without a crash."""
    min_gap: Floats
    min_ttc: Floats
    """Least time to collision, s: 0 for a crash, infinite if the gap never closed."""
    cut_in: CutIn
    trace: Ragged | None = None
    """`TRACE_COLUMNS` at the start of the test and after every step; empty where none was kept."""
    unfinished: Bools | None = None
    """Whether time ran out with the AV on a collision course."""

    @property
    def eventful(self) -> Bools:
        return ~np.isnan(self.cut_in.gap)

    @classmethod
    def uneventful(cls, size: int, trace: bool) -> Self:
        """Tests in which BV kept its lane."""
        blank = np.full((6, size), np.nan)
        traces = Ragged(np.zeros(size, np.int64), np.empty((0, len(TRACE_COLUMNS)))) if trace else None
        return cls(np.zeros(size, bool), blank[0], blank[1], blank[2], CutIn(*blank[3:]), traces, np.zeros(size, bool))

    def spread(self, rows: Ints, size: int) -> "Outcomes":
        """These outcomes at the ascending `rows` of `size` tests, the others uneventful."""
        source = np.zeros(size, np.int64)
        source[rows] = np.arange(1, len(rows) + 1)
        return Outcomes.concat([Outcomes.uneventful(1, self.trace is not None), self]).take(source)
