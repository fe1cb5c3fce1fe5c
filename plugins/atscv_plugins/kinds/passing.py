"""The paper's overtaking with the loop closed: the AV's own driving decides which cut-ins it meets."""

from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from atscv_framework.plugin import (
    Cars,
    Command,
    Floats,
    Initial,
    Kind,
    Manoeuvre,
    Model,
    RoadScenario,
    Scenario,
    State,
    ThreeCars,
    Traffic,
)

AV, BV, LV = range(3)
_SYNTHETIC = "The preset's traffic is synthetic, not measured. It ranks AVs, but its rate is no real road's."


def _uniform(low: float, high: float) -> dict[str, Any]:
    return {"distribution": "uniform", "low": low, "high": high}


class PassingKeys(RoadScenario):
    duration: float = Field(10.0, gt=0, le=600, strict=True, description="s in which BV may cut in")
    following_time: float = Field(
        10.0, gt=0, le=600, strict=True, description="s from the start of a cut-in to the end"
    )
    lanes: int = Field(2, ge=2, le=20, description="the AV starts in lane 0, BV and LV in lane 1")
    initial: ThreeCars = Field(description="each a number, a scipy.stats distribution or a column of a table")
    car_following: Model = Field({"model": "idm"}, validate_default=True, description="how BV follows LV")
    lane_change: Model = Field({"model": "mobil"}, validate_default=True, description="when BV cuts in")
    meaning: str = (
        "An approach is one drive up to a car (BV) that follows a leader (LV) in the next lane, whether BV cuts in or "
        "not. The AV sees both and drives from the first step."
    )
    cars: tuple[str, ...] = ("AV", "BV", "LV")
    manoeuvres: tuple[Manoeuvre, ...] = (Manoeuvre(name="cut-in", car=BV, lane_change=-1),)

    @classmethod
    def inherit_initial(cls, preset: dict[str, Any], given: dict[str, Any], kind: str | None) -> dict[str, Any]:
        found = super().inherit_initial(preset, given, kind)
        kept = any(found.get(name) == variable for name, variable in preset.items())
        return {"remarks": (_SYNTHETIC,), **found} if kept else found

    @classmethod
    def check_variables(cls, initial: Initial, kind: str | None) -> None:
        Scenario.check_variables(initial, "overtaking")


class Passing(Kind):
    """The AV passes BV, which follows a slower LV in the left lane and may cut in."""

    keys = PassingKeys
    longest_step = 0.5
    # The synthetic traffic of the preset highway.
    preset: ClassVar[dict[str, Any]] = {
        "initial": {
            "bv_speed": _uniform(20, 30),
            "lv_gap": _uniform(25, 60),
            "lv_relative_speed": _uniform(-5, 0),
            "gap": _uniform(20, 60),
            "relative_speed": _uniform(-8, -2),
        },
        "lane_change": {"model": "mobil", "unsafe_factor": 0.0001},
    }

    def __init__(self, scenario: PassingKeys, plugins: Any) -> None:
        super().__init__(scenario, plugins)
        shared = ("name", "source", "step", "speed_limit", "initial", "car_following", "lane_change")
        self._models = Traffic(Scenario.model_validate({key: getattr(scenario, key) for key in shared}), plugins)

    def scene(self, initial: dict[str, Floats]) -> Cars:
        length, width, speed = self.scenario.car_length, self.scenario.lane_width, initial["bv_speed"]
        own = initial["av_speed"] if "av_speed" in initial else speed - initial["relative_speed"]
        bv = initial["gap"] + length
        x, speeds = [0.0, bv, bv + initial["lv_gap"] + length], [own, speed, speed + initial["lv_relative_speed"]]
        return Cars.placed(x, [0.0, width, width], speeds)

    def drive(self, cars: Cars) -> Command:
        """BV follows LV, or the AV once that has moved in between."""
        x, speed = cars.x, cars.speed
        ahead, leader_speed = x[:, LV], speed[:, LV]
        if cars.y[:, AV].any():
            in_lane = np.abs(cars.y[:, AV] - cars.y[:, BV]) < self.scenario.reach
            between = in_lane & (x[:, AV] > x[:, BV]) & (x[:, AV] < ahead)
            ahead, leader_speed = np.where(between, x[:, AV], ahead), np.where(between, speed[:, AV], leader_speed)
        accelerations = np.zeros_like(x)
        gap = ahead - x[:, BV] - self.scenario.car_length
        accelerations[:, BV] = self._models.accelerate(speed[:, BV], gap, leader_speed - speed[:, BV])
        return Command(accelerations)

    def chances(self, cars: Cars) -> Floats:
        """The paper's `p_R`, while the AV is behind BV."""
        x, speed, length = cars.x, cars.speed, self.scenario.car_length
        gap, lv_gap = x[:, BV] - x[:, AV] - length, x[:, LV] - x[:, BV] - length
        state = State(speed[:, BV], lv_gap, speed[:, LV] - speed[:, BV], gap, speed[:, BV] - speed[:, AV])
        return np.where(gap >= 0, self._models.cut_in_probability(state), 0.0)[:, None]
