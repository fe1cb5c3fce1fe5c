"""The AV's leader swerves around a standing car, which it has hidden."""

from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from atscv_framework.plugin import Bools, Cars, Command, Floats, Hazard, Initial, Manoeuvre, Script, Variable

from .keys import R157Keys, preset

_LEADER, _OBSTACLE = 1, 2


class Start(Initial):
    av_speed: Variable
    gap: Variable
    obstacle_gap: Variable
    lateral_speed: Variable


class CutOutKeys(R157Keys):
    lanes: int = Field(2, ge=2, le=20, description="all start in lane 0, and the leader leaves for lane 1")
    hides: float = Field(0.375, ge=0, strict=True, description="m that the leader drifts before the obstacle shows")
    initial: Start = Field(description="gap is to the leader, and obstacle_gap from that one to the standing car")
    meaning: str = "A case is one cut-out: the AV's leader leaves the lane, and reveals a standing car."
    cars: tuple[str, ...] = ("AV", "Leader", "Obstacle")
    manoeuvres: tuple[Manoeuvre, ...] = (Manoeuvre(name="cut-out", car=_LEADER, lane_change=1),)


class CutOut(Script):
    """UN R157: the leader, as fast as the AV, leaves the lane before a standing car."""

    keys = CutOutKeys
    preset: ClassVar[dict[str, Any]] = preset(
        av_speed=(10, 30), gap=(20, 60), obstacle_gap=(20, 150), lateral_speed=(1, 3)
    )
    collisions = "That is the leader, which then stops dead at the obstacle."
    scenario: CutOutKeys

    def scene(self, initial: dict[str, Floats]) -> Cars:
        speed, leader = initial["av_speed"], initial["gap"] + self.scenario.car_length
        obstacle = leader + initial["obstacle_gap"] + self.scenario.car_length
        cars = Cars.placed([0.0, leader, obstacle], [0.0] * 3, [speed, speed, 0.0])
        cars.traits = np.repeat(initial["lateral_speed"][:, None, None], 3, axis=2)
        return cars

    def _has_hit(self, cars: Cars) -> Bools:
        reached = cars.x[:, _OBSTACLE] - cars.x[:, _LEADER] <= self.scenario.car_length
        return np.asarray(reached & (cars.y[:, _LEADER] <= self.scenario.car_width))

    def drive(self, cars: Cars) -> Command:
        return Command(np.where(self._has_hit(cars)[:, None], -2 * cars.speed / self.scenario.step, 0.0))

    def sideways(self, cars: Cars) -> Floats:
        stride = cars.traits[:, 0, _LEADER] * self.scenario.step * ~self._has_hit(cars)
        return np.array([np.minimum(cars.y[:, _LEADER] + stride, self.scenario.lane_width), 0 * stride]).T

    def hidden(self, cars: Cars) -> Bools | None:
        """An AV that moves aside itself sees past the leader as well."""
        covered = (np.abs(cars.y[:, _LEADER]) <= self.scenario.hides) & (np.abs(cars.y[:, 0]) <= self.scenario.hides)
        return covered[:, None] & (np.arange(3) == _OBSTACLE) if covered.any() else None

    def hazard(self, initial: dict[str, Floats]) -> Hazard:
        scenario, speed, lateral_speed = self.scenario, initial["av_speed"], np.maximum(initial["lateral_speed"], 1e-9)
        there = initial["obstacle_gap"] / np.maximum(speed, 1e-9)
        shows = np.minimum(np.minimum(scenario.hides / lateral_speed, there), scenario.longest_duration)
        clears = there * lateral_speed > scenario.car_width
        gap = initial["gap"] + initial["obstacle_gap"] + scenario.car_length * clears - speed * shows
        return Hazard(shows, gap, speed, speed, 0 * speed, 0 * speed)
