"""How a world's tests are stored, read back and described."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..base.columns import Bools, Floats, Ints
from ..base.records import Observed, Planned, Records
from ..scenario import limits
from ..statistics.influence import Variable
from ..statistics.regions import Findings
from .chart import Chart
from .episode import Episode, TopView


class SituationColumn(NamedTuple):
    """A column that describes each test's situation in a list or on an axis."""

    name: str
    heading: str
    label: str
    decimals: int


class Account(NamedTuple):
    """What happened in a test, in a world where crashes differ in kind."""

    cells: dict[str, str]
    """For a table, by heading."""
    fields: dict[str, Any]
    """For JSON."""


class Layout(ABC):
    """How a world's records are stored and read. It needs no plugin, so that every stored run opens."""

    unit: ClassVar[str]
    """What a rate is per."""
    guaranteed_method: ClassVar[str] = ""
    """The method, if any, that gives a guaranteed interval in far fewer tests than plain Monte Carlo."""
    time_key: ClassVar[str]
    """The scenario's key that gives the AV more time."""
    shown: tuple[SituationColumn, ...]
    """The first two span the map of crashes."""
    verdict: ClassVar[tuple[str, ...]] = ("crashed", "impact_speed", "min_gap", "min_ttc")
    """The fields of the outcomes that are stored under their own names."""
    has_paths: ClassVar[bool] = True
    """Whether it knows where the cars were. Without that, no episode is drawn, and no crash is called avoidable."""
    has_parameters: ClassVar[bool] = False
    """Whether a test is a case of the user's parameters, which their own simulator can repeat."""
    is_openscenario: ClassVar[bool] = False
    """Whether its tests are cases of a .xosc. Only then does it have `top_view`, `lanes` and `write_scenarios`."""
    UNAVOIDABLE = "A car cuts in so close that even full braking crashes."
    NO_PATHS = (
        "The cars' paths stay in your simulator. `atscv episodes` lists the cases, with their seeds, to watch there."
    )

    def __init__(self, scenario: Any) -> None:
        self.scenario = scenario

    @property
    @abstractmethod
    def words(self) -> dict[str, str]:
        """For the views: the report's `title`, the `meaning` of the unit, and the `event` at which `shown` holds."""

    @abstractmethod
    def trace_names(self, width: int) -> list[str]:
        """Of a trace's `width` columns. One is av_speed."""

    @abstractmethod
    def to_columns(self, records: Records) -> dict[str, np.ndarray]:
        """The world's own fields of the plan and the outcomes."""

    @abstractmethod
    def from_columns(
        self, columns: dict[str, Any], planned: dict[str, Any], observed: dict[str, Any]
    ) -> tuple[Planned, Observed]:
        """The inverse, given the fields that all worlds share."""

    @abstractmethod
    def situation(self, records: Records) -> dict[str, np.ndarray]:
        """The `shown` columns; NaN for a test without the event."""

    def chart(self, records: Records) -> Chart:
        """All eventful tests, without any boundary."""
        (across, up, *_), situation = self.shown, self.situation(records)
        tests = records.eventful & np.isfinite(situation[across.name])
        return Chart(tests, (situation[across.name], situation[up.name]), (across.label, up.label))

    def unprovoked(self, records: Records) -> Bools:
        """Which tests crashed without the event."""
        return np.zeros(len(records), bool)

    def unfinished(self, records: Records) -> Bools:
        """Which tests ran out of time with the AV on a collision course, as far as that is recorded."""
        found: Bools | None = records.outcomes.unfinished
        return np.zeros(len(records), bool) if found is None else found

    def more_time(self, seconds: float | None = None) -> str:
        """Advice on unfinished tests. By default they get the most time that a scenario may give."""
        seconds = seconds or limits.longest(self.scenario.step)
        return f"Give them more time, as with --set {self.time_key}={seconds:g}."

    def out_of_time(self, records: Records | None, allowed: float = 0.0, seconds: float | None = None) -> list[str]:
        """A doubt about a rate, if more than the `allowed` share of natural tests is unfinished."""
        share = 0.0 if records is None else min(float(records.weight @ self.unfinished(records)) / records.tests, 1.0)
        if share <= allowed:
            return []
        late = f"About {100 * share:.3g}% of the tests ran out of time on a collision course, and count as no crash."
        return [f"{late} {self.more_time(seconds)}"]

    @abstractmethod
    def unavoidable(self, records: Records) -> Bools | None:
        """The crashes that the hardest braking, from the first sight of the threat, would not have prevented.

        None if the records do not tell.
        """

    def avoidable(self, records: Records) -> Bools:
        """The other crashes."""
        sure = self.unavoidable(records)
        return records.crashed if sure is None else records.crashed & ~sure

    def crash_types(self, records: Records) -> Ints:
        """A number for each way of crashing. The report shows one crash of each."""
        return np.zeros(len(records), np.int64)

    def crash_patterns(self, records: Records) -> dict[str, Bools]:
        """For a sentence on what happened, the tests in which it did, if they crashed."""
        return {}

    def splits(self, records: Records) -> dict[str, dict[str, Bools]]:
        """For each field of a result that splits the rate, the tests whose crash would belong to each part."""
        return {}

    def parameters(self) -> list[Variable]:
        """Those that vary, if the world's tests are cases of the user's parameters."""
        return []

    def cases(self, records: Records) -> dict[str, np.ndarray]:
        """All such parameters, under their own names and in the types in which a simulator gets them."""
        return {}

    def failure_regions(self, records: Records, shares: Floats, confidence: float | None) -> Findings:
        """Where in the parameters the crashes lie. `shares` are the rows' parts in the rate; exact if no confidence."""
        return Findings()

    def clusters(self, records: Records) -> Ints | None:
        """If tests are not independent: each one's cluster, numbered from 0."""
        return None

    def places(self, records: Records) -> tuple[Ints, Floats] | None:
        """On a map, where each test ended: an edge of the world's atlas, and east and north; (tests,), (tests, 2)."""
        return None

    def distances(self, records: Records) -> Floats | None:
        """How far the AV drove in each test, m, if a rate per km has a meaning."""
        return None

    def account(self, record: Records) -> Account:
        """What a list of episodes says about one test beyond its numbers."""
        return Account({}, {})

    @abstractmethod
    def exported(self, records: Records) -> dict[str, np.ndarray]:
        """The world's own columns in a table for users. A column of objects holds text."""

    def seeds(self, records: Records, seed: int) -> dict[str, np.ndarray]:
        """The column `seed` of a run with this one, if users need it to repeat a test in their own simulator."""
        return {}

    def measures(self, records: Records) -> dict[str, np.ndarray]:
        """What came of each test besides its verdict, for such a table."""
        return {name: getattr(records.outcomes, name) for name in self.verdict[1:]}

    @abstractmethod
    def episode(self, record: Records) -> Episode:
        """The paths of one eventful test with a trace."""

    def preferred_axes(self, cases: dict[str, np.ndarray]) -> list[str]:
        """The two variables over which its users expect to see a sweep, if there are such."""
        return []

    def top_view(self, record: Records) -> TopView:
        """Of one test with a trace."""
        raise NotImplementedError

    def lanes(self, record: Records) -> list[tuple[str, Floats, Floats]]:
        """The type, the inner edge and the outer edge of each lane under one test. It needs the scenario's files."""
        raise NotImplementedError

    def write_scenarios(self, cases: dict[str, np.ndarray], paths: list[Path]) -> None:
        """A concrete .xosc for each case, as a simulator gets them. It needs the scenario's files."""
        raise NotImplementedError
