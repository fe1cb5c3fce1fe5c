"""What is planned for a test of a black box, and what came of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ...base.columns import Bools, Floats, Ragged
from ...base.records import Decisions, Observed, Planned


@dataclass(frozen=True)
class CasePlan(Planned):
    """Tests as an importance function draws them."""

    cases: dict[str, Floats]
    """As `Parameters.cases` gives them. None may break a constraint."""
    weight: Floats
    """The natural density of each case over the one that it was drawn from."""
    decisions: Decisions | None = None
    extras: dict[str, Floats] = field(default_factory=dict)
    """Further columns for an estimator, of shape (tests,) or (tests, k). They are stored with the run."""

    def __len__(self) -> int:
        return len(self.weight)


@dataclass(frozen=True)
class CaseOutcomes(Observed):
    """Tests as the user's simulator judged them. NaN stands for a number that it did not give."""

    crashed: Bools
    margin: Floats
    """Any closeness to a crash, smaller being worse. It may be infinite."""
    impact_speed: Floats
    """In m/s; NaN without a crash."""
    failed: Bools
    """Whether the simulation failed, and counts as a crash on the user's word."""
    numbers: dict[str, Floats] = field(default_factory=dict)
    """The simulator's further results."""
    trace: Ragged | None = None

    @property
    def eventful(self) -> Bools:
        return np.ones(len(self), bool)

    @property
    def min_gap(self) -> Floats:  # type: ignore[override]
        """Whatever ranks or repeats near misses goes by the margin."""
        return self.margin

    min_ttc = min_gap

    @classmethod
    def failures(cls, size: int) -> Self:
        return cls(np.ones(size, bool), np.full(size, np.nan), np.full(size, np.nan), np.ones(size, bool))

    @classmethod
    def concat(cls, parts: Sequence[Self]) -> Self:
        """A further number may come and go, as the time of a crash does."""
        names = dict.fromkeys(name for part in parts for name in part.numbers)

        def filled(part: Self) -> Self:
            if len(part.numbers) == len(names):
                return part
            return replace(part, numbers={name: part.numbers.get(name, np.full(len(part), np.nan)) for name in names})

        return super().concat([filled(part) for part in parts])
