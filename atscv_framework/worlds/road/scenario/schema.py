"""The keys of every scenario on the road."""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import ConfigDict, Field, model_validator

from ....scenario import limits
from ....scenario.schema import BaseScenario, Carriageway, Initial, Number, Section

_LEAST_LIMIT = 0.1  # m/s: controllers divide by the speed limit


class Manoeuvre(Section):
    """A rare thing that another car may do. Its own driving is suspended meanwhile."""

    name: str
    car: int | None = Field(default=None, ge=1)
    """Its place in `cars`. None if the kind's `movers` picks the car in each step."""
    lane_change: Literal[-1, 0, 1] = 0
    acceleration: Number = 0.0
    duration: Number | None = Field(default=None, gt=0)
    """For how long it holds that acceleration, s; by default to the end of the test."""
    shielded: bool = False
    """Whether another car is between it and the AV."""


class AnyInitial(Initial):
    model_config = ConfigDict(extra="allow")


class RoadScenario(BaseScenario):
    """A kind's subclass adds its own keys and variables, and gives `meaning`, `cars` and `manoeuvres` their values."""

    has_lanes: ClassVar[bool] = True

    step: Number = Field(0.1, ge=0.001, le=0.1)
    duration: Number = Field(10.0, gt=0, le=limits.MOST_SECONDS, description="s that a test lasts")
    following_time: Number | None = Field(
        None, gt=0, le=limits.MOST_SECONDS, description="s that it lasts instead from the start of a rare manoeuvre"
    )
    decision_interval: Number | None = Field(
        None, gt=0, le=60, description="s between the moments at which a rare manoeuvre can start"
    )
    lanes: int = Field(2, ge=1, le=20, description="lane 0 is the rightmost")
    lane_width: Number = Field(3.5, gt=0, le=20, description="m")
    car_length: Number = Field(5.0, gt=0, le=100, description="m")
    car_width: Number = Field(1.8, gt=0, description="m")
    lane_change_time: Number = Field(2.0, gt=0, le=60, description="s, at a constant lateral speed")
    initial: Initial
    meaning: str = "A case is one run through this scenario."
    """What the rate is per. Summaries use the word that this sentence defines."""
    cars: tuple[str, ...] = ("AV",)
    """Their names. The first is the AV."""
    manoeuvres: tuple[Manoeuvre, ...] = ()
    per_km: bool = False
    """Whether a test is a fair sample of driving, so that a rate per km has a meaning."""
    scripted: bool = False
    """Whether its kind is a `Script`."""
    per_case: tuple[Literal["duration", "speed_limit"], ...] = ()
    """In a scripted kind, the keys that the user left to each test.

    It then goes on past `duration` while the AV is on a collision course, and its limit is the AV's first speed.
    """

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if not 1 <= self.steps <= self.most_steps <= limits.MOST_STEPS:
            raise ValueError(
                f"a test has {self.most_steps:,} steps, but must have 1 to {limits.MOST_STEPS:,}. Change step or "
                "duration."
            )
        if self.car_width >= self.lane_width:
            raise ValueError("car_width must be below lane_width, or cars in neighbouring lanes would touch.")
        names = [name.casefold() for name in self.cars]
        if self.cars[:1] != ("AV",) or len(set(names)) < max(len(names), 2) or not all(map(str.isidentifier, names)):
            raise ValueError('cars must be "AV" and at least one more, each a different word.')
        if any((manoeuvre.car or 0) >= len(self.cars) for manoeuvre in self.manoeuvres):
            raise ValueError("a manoeuvre names a car that is not among the cars.")
        if not isinstance(self.initial, AnyInitial):
            self.check_variables(self.initial, self.kind)
            self.initial.check(0.0)
        return self

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A key that is given holds for every test."""
        left = update and {"per_case": tuple(key for key in self.per_case if key not in update), **update}
        return super().model_copy(update=left, deep=deep)

    def limit_at(self, first_speed: Any) -> Any:
        """The speed limit of tests in which the AV starts that fast."""
        return np.maximum(first_speed, _LEAST_LIMIT) if "speed_limit" in self.per_case else self.speed_limit

    @property
    def longest_duration(self) -> float:
        return limits.MOST_SECONDS if "duration" in self.per_case else self.duration

    @property
    def steps(self) -> int:
        return round(self.duration / self.step)

    @property
    def decision_steps(self) -> int:
        return max(round((self.decision_interval or 0.0) / self.step), 1)

    @property
    def following_steps(self) -> int | None:
        return self.following_time and max(round(self.following_time / self.step), 1)  # type: ignore[return-value]

    @property
    def most_steps(self) -> int:
        return self.steps + (self.following_steps or 0)

    @property
    def lateral_speed(self) -> float:
        """Of a lane change."""
        return self.lane_width / self.lane_change_time

    @property
    def reach(self) -> float:
        """A car is partly in another's lane if their centres are less than this apart sideways."""
        return (self.lane_width + self.car_width) / 2

    @property
    def carriageway(self) -> Carriageway:
        return Carriageway(self.lanes, self.lane_width, self.car_length, self.car_width, self.most_steps * self.step)


class AnyRoadScenario(RoadScenario):
    """A scenario on the road as it is passed around and stored. Its kind checks its own keys when it is loaded."""

    model_config = ConfigDict(extra="allow")
    initial: AnyInitial
