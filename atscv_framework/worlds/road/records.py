"""What is drawn before a test on the road, and what came of it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from ...base.columns import WHOLE, Bools, Columns, Floats, Ints, Ragged
from ...base.records import Decisions, Observed, Planned

NONE = -1
CRASH_TYPES = ("none", "front", "rear", "side")
"""The AV hits a car ahead, is hit from behind, or the cars touch side by side."""
FRONT = CRASH_TYPES.index("front")
CHANGING = ("nobody", "the AV", "the other car", "both")
"""Who was changing lanes at a crash."""
ACTIONS = (
    "",
    "changes lanes at the same time as another car",
    "brakes hard in front of a car",
    "changes lanes into a car",
    "runs into the car ahead",
)
"""What the AV was doing at a crash. The first that is true counts."""


@dataclass(frozen=True)
class RoadPlan(Planned):
    """The scenes of tests. Their rare manoeuvres are drawn while they run."""

    luck: Floats
    """Uniform in [0, 1): the random number that decides the rare manoeuvres."""
    initial: dict[str, Floats]
    weight: Floats
    """The likelihood ratio p/q of the scene. In a finished test's record it is that of the whole test."""
    decisions: Decisions | None = None
    """Filled in when the test has run."""
    extras: dict[str, Floats] = field(default_factory=dict)
    """Further columns for the guide or an estimator, of shape (tests,) or (tests, k). They are stored with the run."""
    briefing: Any = field(default=None, metadata=WHOLE)
    """Numbers and arrays that the guide needs for the whole batch. They go to the workers, and are not stored."""
    guide: Callable[[Any], Any] | None = field(default=None, metadata=WHOLE)
    """Makes the `Guide` for some of these tests. The host sets it."""


@dataclass(frozen=True)
class Threats(Columns):
    """The AV and a car at the moment at which that car starts a manoeuvre, in m, m/s and m/s²."""

    gap: Floats
    """From the AV's front to that car's rear."""
    closing_speed: Floats
    av_speed: Floats
    av_acceleration: Floats
    offset: Floats
    """That car's `y` minus the AV's."""


@dataclass(frozen=True)
class Drawn(Columns):
    """What was decided while tests ran. It joins their plan."""

    weight: Floats
    decisions: Decisions | None
    extras: dict[str, Floats]


@dataclass(frozen=True)
class RoadOutcomes(Observed):
    crashed: Bools
    impact_speed: Floats
    """The length of the two cars' relative velocity at the end of the crash step, m/s; NaN without a crash."""
    min_gap: Floats
    """The least bumper gap to a car ahead or behind that overlapped the AV sideways; infinite if none did."""
    min_ttc: Floats
    crash_type: Ints
    """An index into `CRASH_TYPES`."""
    changing: Ints
    """An index into `CHANGING`."""
    action: Ints
    """An index into `ACTIONS`; 0 without a crash, if none of them is true, or if that is not known."""
    partner: Ints
    """The car that the AV touched, or `NONE`."""
    manoeuvre: Ints
    """The last rare manoeuvre, or the one before if the AV hit that one's car; else `NONE`."""
    manoeuvre_step: Ints
    mover: Ints
    """The car that made it, or `NONE`."""
    distance: Floats
    """That the AV drove, m."""
    threat: Threats
    """When that manoeuvre began; NaN without one."""
    ignored: Ints
    """The AV's requests for a lane change during another, or towards no lane."""
    others_touched: Bools
    """Whether two other cars touched each other."""
    seen: Ints
    """The first step whose observation shows that manoeuvre, or `NONE`."""
    unavoidable: Ints
    """1 for a crash that the hardest braking from that step on would not have prevented, else 0; `NONE` if unknown."""
    trace: Ragged | None = None
    """Each car's x, y and speed at the start and after every step; empty where none was kept."""
    drawn: Drawn | None = None
    tallies: dict[str, Floats] = field(default_factory=dict)
    """What a simulator that drives the traffic has noted."""
    unfinished: Bools | None = None
    """In a scripted kind, whether time ran out with the AV on a collision course."""

    @property
    def eventful(self) -> Bools:
        return np.asarray(self.crashed | (self.manoeuvre != NONE) | (self.ignored > 0) | self.others_touched)

    @property
    def foldable(self) -> bool:
        return not self.tallies

    def joined(self, rows: Bools, count: Ints) -> Self:
        return replace(
            self, distance=np.where(rows, self.distance[rows] @ count[rows] / count[rows].sum(), self.distance)
        )
