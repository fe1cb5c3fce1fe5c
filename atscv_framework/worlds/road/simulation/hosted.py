"""Kinds whose traffic a simulator drives on a map of its own. The road is then the AV's surroundings, straightened."""

from typing import ClassVar, NamedTuple

from ....base.columns import Floats
from ....base.records import Records
from ...episode import Atlas
from ...world import Remarks
from ..cars import Cars
from ..scenario.kind import Kind
from .physics import Physics


class HostedKind(Kind):
    """Its own `drive` only stands in for the simulator's traffic where a method plans. No test runs on that."""

    backend: ClassVar[str]
    """The backend that runs its tests, with a `Host`."""

    def atlas(self) -> Atlas:
        raise NotImplementedError

    def natural_traffic(self) -> dict[str, Floats]:
        """Samples of the simulator's traffic, by their axis labels."""
        raise NotImplementedError

    def remark(self, remarks: Remarks, records: Records) -> None:
        """Add what a result must say about these tests."""

    def refuse_changes(self) -> None:
        """Raise if the files that the scenario names have changed since it was loaded."""


class Stepped(NamedTuple):
    partner: int | None
    """The car with which the simulator saw the AV collide."""
    counts: bool
    """Whether the test is still within the time and the place that it stands for."""
    over: bool
    """Whether it cannot go on."""
    ignored: bool
    """Whether the AV's lane change was not possible."""


class Host(Physics):
    """Runs one test at a time. A place in `Cars` may hold different vehicles in turn, or none, far behind the AV."""

    def advance(self, cars: Cars, accelerations: Floats) -> Stepped:
        """Make a step in which the AV and the busy cars do as they were told, and replace the arrays of `cars`."""
        raise NotImplementedError

    def carriageway(self) -> tuple[int, int, float]:
        """The AV's lane, the number of lanes and the speed limit, where it is now."""
        raise NotImplementedError

    def lane_offset(self) -> int:
        """The number that the present lane 0 would have had where the test began."""
        return 0

    def on_the_map(self) -> Floats:
        """The last four of `MAPPED` for each car, NaN for none; shape (4, cars)."""
        raise NotImplementedError

    def tallies(self) -> dict[str, float]:
        """Numbers to store with the test that has just ended.

        They include its `cluster`, and the `edge`, `east` and `north` of the AV.
        """
        raise NotImplementedError
