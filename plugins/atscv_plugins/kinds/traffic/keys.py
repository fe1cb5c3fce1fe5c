"""The scenario keys of `traffic`."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from atscv_framework.plugin import Distribution, Floats, Initial, Model, RoadScenario, Variable

_MOST_CARS = 1000
Speed = Annotated[float, Field(ge=1, le=70, strict=True)]


class Start(Initial):
    av_lane: Variable = Field(description="from 0, the right edge of the road, to 1")
    scene: Variable = Field(description="the random number behind the other cars and their everyday events")


class BehaviourKeys(RoadScenario):
    duration: float = Field(20.0, gt=0, le=600, strict=True, description="s that a test lasts")
    decision_interval: float = Field(0.5, gt=0, le=60, strict=True, description="s between the other cars' decisions")
    car_following: Model = Field(
        {"model": "idm", "max_brake": 9.0}, validate_default=True, description="how each car follows its leader"
    )
    lane_change: Model = Field(
        {"model": "mobil", "unsafe_factor": 0.001}, validate_default=True, description="a behaviour"
    )
    hard_braking: Model = Field(
        {"model": "hard-braking", "rate": 0.0002}, validate_default=True, description="a behaviour; rate is per s"
    )
    behaviours: tuple[Model, ...] = Field((), description="further ones, each with its model")
    per_km: bool = True


class TrafficKeys(BehaviourKeys):
    lanes: int = Field(3, ge=1, le=20, description="lane 0 is the rightmost")
    cars_per_lane: int = Field(6, ge=2, strict=True, description="the AV is the middle one in its lane")
    speeds: tuple[Speed, ...] = Field(
        (24.0, 32.0), min_length=1, description="m/s, from the rightmost lane to the leftmost; interpolated"
    )
    speed_spread: float = Field(1.5, ge=0, strict=True, description="m/s by which a car's speed may differ from that")
    impatience: float = Field(1.1, ge=1, le=3, strict=True, description="a car's desired speed over its first one")
    headway: Distribution = Field(
        {"distribution": "lognorm", "s": 0.5, "loc": 0.9, "scale": 1.0},
        validate_default=True,
        description="s from a car's front to its leader's rear at the start, which sets the density",
    )
    initial: Start = Field(description="av_lane is a share of the road's width, and scene decides all the rest")
    meaning: str = "A drive is one stretch, of the scenario's duration, among other cars on a straight motorway."

    @model_validator(mode="before")
    @classmethod
    def _name_the_cars(cls, given: Any) -> Any:
        lanes, each = (given.get(key, cls.model_fields[key].default) for key in ("lanes", "cars_per_lane"))
        count = lanes * each if isinstance(lanes, int) and isinstance(each, int) else 2
        if count > _MOST_CARS:
            raise ValueError(f"lanes times cars_per_lane is {count:,}, but at most {_MOST_CARS:,} cars are possible.")
        return given | {"cars": ("AV", *(f"C{at}" for at in range(1, max(count, 2))))}

    @model_validator(mode="after")
    def _can_be_placed(self) -> Self:
        if self.headway.quantile()(np.zeros(1))[0] <= 0:
            raise ValueError("headway can be 0 or less, so cars would overlap. Give it a low above 0.")
        if self.speed_spread >= min(self.speeds):
            raise ValueError("speed_spread must be below the lowest of the speeds, or cars would stand or reverse.")
        if max(self.speeds) > 1.2 * self.speed_limit:
            raise ValueError("speeds lie far above speed_limit. They are in m/s; if they are right, raise the limit.")
        low, high = self.initial.ranges()["av_lane"]
        if np.min(low, initial=0) < 0 or np.max(high, initial=0) > 1:
            raise ValueError("initial.av_lane is a share of the road's width: from 0 (rightmost) to 1 (leftmost).")
        return self

    @property
    def lane_speeds(self) -> Floats:
        return np.interp(np.linspace(0, 1, self.lanes), np.linspace(0, 1, len(self.speeds)), self.speeds)
