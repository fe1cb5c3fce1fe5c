"""Faults that a run's own tests would hardly show, and what can be said about them all the same."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ..base.columns import Ints
from ..base.records import Planned
from ..results.figures import Escape
from .estimate import Estimate
from .intervals import clopper_pearson

ALWAYS_RULED_OUT = 1e-3
"""A gate assumes the worst of any fault that is this frequent. Of a rarer one it assumes the usual harm."""


@dataclass(frozen=True)
class Blindspot:
    """A kind of fault, with tests that would show it: each of them crashes if the fault occurs in it."""

    kind: str
    harm: float
    """What the fault would usually add to the rate if it occurred in every test."""
    worst: float
    """The most that it could add."""
    mass: float
    """The natural probability of the tests that would show it."""
    tests: int
    """How many of those the run has among its own, and how many of them crashed."""
    crashes: int
    draw: Callable[[int, np.random.Generator], Planned]
    needs_chance: bool
    """Whether only a random AV can have it."""
    covered: bool = False
    """Whether the run's interval includes it, as when its own tests have shown it."""
    suspects: tuple[Planned, Ints] | None = None
    """Crashes of the run that may be this fault in disguise: tests that would tell, likeliest first, with numbers."""
    counted: float = 0.0
    """What the run's estimate already holds of it, without ruling out that there is more."""


@dataclass(frozen=True)
class Audit:
    """The tests that a run spends on its own premises. They count, but no estimator sees them."""

    may_be_random: bool = True
    kept_outside: tuple[str, ...] = ()
    may_share: bool = False
    """Whether its code leaves it open that tests share state."""
    after_a_crash: bool = False
    """Whether a crash is provoked just before the repeat."""
    opening: tuple[float | None, ...] | None = None
    """How the first test of all went. It is repeated at the end."""
    closed_after: int | None = None
    """The run's tests when that was last done."""
    leaks: bool = False
    searches: dict[str, tuple[int, int]] = field(default_factory=dict)
    """For each kind of blind spot, the further tests and their crashes."""
    retried: dict[str, tuple[int, int]] = field(default_factory=dict)
    """The same for its suspects. They show whether the fault exists, but not how often it occurs."""
    doubt: str | None = None
    """Why the code was not known to be deterministic. None in a run from before that had to be shown."""

    @property
    def tests(self) -> int:
        repeats = (self.opening is not None) + (self.closed_after is not None) * (1 + self.after_a_crash)
        return repeats + sum(tests for tests, _ in (*self.searches.values(), *self.retried.values()))

    @property
    def crashes(self) -> int:
        return sum(crashes for _, crashes in (*self.searches.values(), *self.retried.values()))

    def searched(self, kind: str) -> tuple[int, int]:
        """The tests and crashes of the search for this fault."""
        return self.searches.get(kind, (0, 0))

    def seen(self, kind: str) -> int:
        """The crashes that have shown this fault."""
        return self.searched(kind)[1] + self.retried.get(kind, (0, 0))[1]

    def counts(self, spot: Blindspot) -> tuple[int, int]:
        """The tests and crashes that speak about a blind spot: those drawn for it, if there are any."""
        return self.searches.get(spot.kind, (spot.tests, spot.crashes))


def frequency_bounds(tests: int, crashes: int, confidence: float) -> tuple[float, float]:
    """Binomial bounds whose upper one stays valid when a search goes on after a crash.

    Each number of crashes gets its own part of the risk, `1 / ((k + 1)(k + 2))`, and these add up to 1.
    """
    return clopper_pearson(crashes, tests, 1 - 2 * (1 - confidence) / ((crashes + 1) * (crashes + 2)))


def tests_to_rule_out(spot: Blindspot, crashes: int, slack: float, confidence: float) -> int:
    """The tests, with no more than `crashes`, that show that the fault adds less than `slack` to the rate."""
    if spot.harm <= 0 or (spot.mass <= 0 and spot.harm < slack):
        return 0
    tolerated = min(slack / spot.harm, max(slack / spot.worst, ALWAYS_RULED_OUT))
    if tolerated >= 1:
        return 0
    sizes = range(crashes, 2**60)
    return sizes[bisect_left(sizes, True, key=lambda n: frequency_bounds(n, crashes, confidence)[1] < tolerated)]


def escape(spot: Blindspot, audit: Audit, confidence: float) -> Escape:
    tests, crashes = audit.counts(spot)
    frequency = frequency_bounds(tests, crashes, confidence)[1]
    covered = spot.covered or (audit.seen(spot.kind) > 0 and not crashes)
    return Escape(spot.kind, frequency, frequency * spot.harm, tests, crashes, covered)


def with_findings(estimate: Estimate, spots: list[Blindspot], audit: Audit, confidence: float) -> Estimate:
    """Once the audit has found a crash, the estimate and its interval cover what it stands for."""
    for spot in spots:
        if audit.seen(spot.kind):
            tests, crashes = audit.counts(spot)
            low, high = (spot.mass * bound for bound in frequency_bounds(tests, crashes, confidence))
            more, high = (max(each - spot.counted, 0.0) for each in (spot.mass * crashes / max(tests, 1), high))
            value = min(estimate.estimate + more, 1.0)
            estimate = replace(estimate, estimate=value, low=max(estimate.low, low), high=min(estimate.high + high, 1))
    return estimate


def mark_covered(spots: list[Blindspot], estimate: Estimate, estimator: str, confidence: float) -> list[Blindspot]:
    """The blind spots, each marked as covered if the interval allows for it anyway.

    A guaranteed or binomial interval holds for any AV. The bound without any crash rests on the largest weight of
    a rare manoeuvre, so it covers other crashes only if it is above their own bound.
    """

    def covered(spot: Blindspot) -> bool:
        if spot.covered or estimate.anytime or estimator == "nde":
            return True
        own = spot.harm * frequency_bounds(spot.tests, spot.crashes, confidence)[1]
        return bool(estimate.estimate == 0 and (spot.needs_chance or own <= estimate.high))

    return [replace(spot, covered=covered(spot)) for spot in spots]


def missing_tests(
    spots: list[Blindspot],
    audit: Audit,
    estimate: Estimate,
    max_rate: float,
    waived: tuple[str, ...],
    confidence: float,
) -> dict[str, int]:
    """For each blind spot that stands between a low interval and a pass, the further tests that it needs."""
    open_ = [s for s in spots if not (s.kind in waived or s.covered or (s.needs_chance and not audit.may_be_random))]
    missing = {}
    for spot in open_ if estimate.high < max_rate else ():
        slack, (tests, crashes) = (max_rate - estimate.high) / len(open_) + spot.counted, audit.counts(spot)
        if tests < tests_to_rule_out(spot, crashes, slack, confidence):
            searched, found = audit.searched(spot.kind)
            missing[spot.kind] = tests_to_rule_out(spot, found, slack, confidence) - searched
    return missing
