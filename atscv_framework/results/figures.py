"""The figures that a run reports."""

import re
from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True)
class SurrogateFit:
    """How well one surrogate predicted the AV, over the tests with a cut-in."""

    name: str
    agreement: float
    """The fraction with the same verdict."""
    missed: int
    """Crashes of the AV that the surrogate avoided."""
    false_alarms: int
    """Crashes of the surrogate that the AV avoided."""


@dataclass(frozen=True)
class Diagnostics:
    """Of the raw weighted crashes. The surrogates are held against the first 5,000 cut-ins."""

    effective_sample_size: float
    """The number of equally weighted crashes that would be worth as much as the weighted ones seen."""
    largest_share: float
    """The largest part that one test has in the weighted sum of crashes."""
    surrogates: tuple[SurrogateFit, ...]


@dataclass(frozen=True)
class SevereRate:
    """The rate of crashes with an impact speed above `impact_speed`, with its interval."""

    impact_speed: float
    estimate: float
    low: float
    high: float
    crashes: int


@dataclass(frozen=True)
class Severity:
    """Impact speeds in m/s, weighted as in natural traffic. NaN without a crash, or if one has no impact speed."""

    mean: float
    median: float
    p90: float
    highest: float
    bin_edges: tuple[float, ...]
    bin_shares: tuple[float, ...]
    above: SevereRate | None


@dataclass(frozen=True)
class Gate:
    """Whether the rate is below `max_rate`."""

    max_rate: float
    verdict: Literal["pass", "too high", "undecided"]
    missing: dict[str, int] = field(default_factory=dict)
    """For each blind spot that stands in the way of a pass, the further tests that would rule it out."""
    waived: tuple[str, ...] = ()


@dataclass(frozen=True)
class Escape:
    """A kind of fault that can have escaped the tests."""

    kind: str
    frequency: float
    """It occurs in at most this fraction of the tests."""
    adds: float
    """What it would add to the rate at that frequency."""
    tests: int
    """The tests that would have shown it, and how many of them crashed."""
    crashes: int
    covered: bool
    """Whether the interval allows for it anyway."""


@dataclass(frozen=True)
class PartialRate:
    """The rate of some of the crashes, with its interval."""

    estimate: float
    low: float
    high: float
    crashes: int

    @property
    def rhw(self) -> float:
        """Half the interval's length over the estimate. Infinite when no such crash was seen."""
        return (self.high - self.low) / (2 * self.estimate) if self.estimate > 0 else float("inf")


@dataclass(frozen=True)
class CrashPattern:
    """One way in which the AV crashes."""

    description: str
    share: float
    """Of the rate."""
    crashes: int
    test: int | None
    """A typical one of its crashes. None if the run has recorded none."""


@dataclass(frozen=True)
class Search:
    """How far a run on the road has searched natural scenes for crashes that the AV causes itself."""

    tests: int
    scenes: int
    """From so many the tests were chosen, by a stand-in for the AV."""
    needed_braking: float | None
    """The most that anyone needed before any rare manoeuvre, m/s². None after a crash."""
    high: float
    """A calibrated upper bound on their rate. It is not strict: a fault of which no test gives a hint escapes it."""
    in_interval: bool
    """Whether the run's interval allows for that. It does not if the AV stayed far from any crash."""
    spent: bool
    """Whether it has screened as many scenes as a run does without `max_tests`."""


@dataclass(frozen=True)
class Region:
    """Crashes of a black box that lie together in its parameters, and apart from the others."""

    where: str
    """The ranges that hold most of it, in the scenario's units."""
    share: float | None
    """Of the rate, with its interval. None if only tests with next to no weight crashed there."""
    low: float | None
    high: float | None
    crashes: int
    test: int
    """The likeliest of its crashes, and that test's parameters."""
    case: dict[str, bool | int | float | str]


@dataclass(frozen=True)
class Influence:
    """The range of a parameter in which the crashes most exceed natural cases."""

    parameter: str
    where: str
    crash_share: float
    """The part of the rate in that range, and the part of all natural cases."""
    natural_share: float
    clear: bool
    """Whether the difference is more than chance would give."""


@dataclass(frozen=True)
class Figures:
    """The fields of a `Result`. Those of another kind of scenario are None or empty."""

    estimate: float
    """The crash rate per `unit`. Without a crash it is 0, and `high` is all that is known."""
    low: float
    """The lower end of its interval at `confidence`. The interval need not be symmetric."""
    high: float
    """The upper end."""
    rhw: float
    """Half the interval's length over the estimate. Infinite when no crash was seen."""
    tests: int
    """Every test of the AV, with those that were spent on learning and on `checks`."""
    crashes: int
    """The tests that crashed."""
    converged: bool
    """Whether the interval of the `target_rate` is as narrow as the target RHW asks."""
    warnings: list[str]
    """What casts doubt on this result, or what the run has not reached."""
    confidence: float
    """That of every interval in the result."""
    target_rhw: float
    """The RHW at which the run was to stop."""
    stopped: str
    """Why the run ended: target, tests, cap, gate, out of reach, negligible, exhausted or unfinished."""
    guaranteed: bool
    """Whether the interval is proven for any AV and stopping rule."""
    seed: int
    """This, `method`, `scenario`, `av` and `backend` say what was run."""
    method: str
    scenario: str
    av: str
    backend: str
    nde_tests: int | None
    """The tests that plain Monte Carlo would have needed for the same RHW."""
    diagnostics: Diagnostics
    """How evenly the crashes are weighted, and how well the surrogates fit."""
    severity: Severity
    """The impact speeds."""
    gate: Gate | None
    """The verdict, if a `max_rate` was given."""
    crashes_per_hour: tuple[float, float, float] | None
    """Estimate, low and high, if the scenario gives its cut-ins per hour."""
    beyond_data: float | None
    """For a smoothed table, the part of the rate from cut-ins more severe than every row."""
    notes: list[str]
    """What else to know about the scenario and the AV."""
    checks: int = 0
    """Those of the `tests` that checked the run's premises. They are not among its records."""
    escapes: tuple[Escape, ...] = ()
    """The rare faults that the tests can have missed."""
    unit: str = "encounter"
    """What the rate is per."""
    provoked: PartialRate | None = None
    """On the road, the crashes after a rare manoeuvre."""
    unprovoked: PartialRate | None = None
    """The others. While none is seen, `high` is the strict bound, and `search` has a calibrated one."""
    crash_types: dict[str, PartialRate] = field(default_factory=dict)
    """On the road, the rate by type of crash."""
    crash_causes: dict[str, PartialRate] = field(default_factory=dict)
    """On the road, the rate by the name of the rare manoeuvre, and `unprovoked` once such a crash is seen."""
    crashes_per_km: tuple[float, float, float] | None = None
    """Estimate, low and high, where a test is a fair sample of driving."""
    incidents: dict[str, int] = field(default_factory=dict)
    """On a SUMO network, counts over the tests: teleports, collisions that are not in the rate, and early ends.
    Of a black box, the simulations that `failed` and count as crashes."""
    ignored_requests: int = 0
    """The AV's requests for a lane change during another, or towards no lane."""
    avoidable: PartialRate | None = None
    """The crashes that are not `unavoidable`. Both are None in a stored result that does not tell them apart."""
    unavoidable: PartialRate | None = None
    """Those that the hardest braking allowed, from the first sight of the threat, would not have prevented."""
    target_rate: str = "all"
    """The rate that the target RHW and the gate are about: all or avoidable."""
    meaning: str = ""
    """What one `unit` is, in words."""
    guaranteed_method: str = ""
    """The method, other than nde, that offers a guaranteed interval in this scenario. Empty if there is none."""
    regions: tuple[Region, ...] = ()
    """Of a black box, its failure regions, by falling share."""
    influences: tuple[Influence, ...] = ()
    """Of a black box, each parameter that varies, from the one that matters most."""
    search: Search | None = None
    """On the road, the search for unprovoked crashes, if there was one."""
    crash_patterns: tuple[CrashPattern, ...] = ()
    """The distinct ways in which the AV crashes, by falling share. A black box has `regions` instead."""

    @property
    def unit_name(self) -> str:
        """The plain word for the `unit`, which `meaning` defines, as in "An approach is ..."."""
        defined = re.match(r"An? ([\w-]+) is ", self.meaning)
        return defined[1] if defined else self.unit
