"""A slower car moves into the AV's lane."""

from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from atscv_framework.plugin import Bools, Cars, Floats, Hazard, Initial, Manoeuvre, Script, Variable

from .keys import R157Keys, preset

_LATERAL_SPEED, _LEAD_IN = range(2)
# Paragraph 5.2.5.2: m past the marking at which a car intrudes, s for which it has shown by then, m/s², and s
_INTRUSION, _VISIBLE, _BRAKE, _REACTION = 0.3, 0.72, 6.0, 0.35


class Start(Initial):
    av_speed: Variable
    bv_speed: Variable
    gap: Variable
    lateral_speed: Variable


class CutInKeys(R157Keys):
    lanes: int = Field(3, ge=2, le=20, description="the AV is in lane 0; BV builds up its lateral speed beyond lane 1")
    lateral_acceleration: float = Field(1.5, gt=0, le=100, strict=True, description="m/s^2, of that build-up")
    initial: Start = Field(description="gap holds when BV is in the middle of lane 1, if the AV has kept its speed")
    meaning: str = "A case is one cut-in by a car (BV) from the next lane. The AV sees it from the start."
    cars: tuple[str, ...] = ("AV", "BV")
    manoeuvres: tuple[Manoeuvre, ...] = (Manoeuvre(name="cut-in", car=1, lane_change=-1),)


class CutIn(Script):
    """UN R157: a car cuts in at a constant speed and lateral speed."""

    keys = CutInKeys
    preset: ClassVar[dict[str, Any]] = preset(
        av_speed=(12, 17), bv_speed=(8, 14), gap=(5, 60), lateral_speed=(0.2, 1.7)
    )
    scenario: CutInKeys

    def _lead_in(self, lateral_speed: Floats) -> Floats:
        """The seconds of the build-up, or of its last part if the road has no room for all."""
        rate, room = self.scenario.lateral_acceleration, (self.scenario.lanes - 2) * self.scenario.lane_width
        return np.asarray((lateral_speed - np.sqrt(np.maximum(lateral_speed**2 - 2 * rate * room, 0.0))) / rate)

    def _y(self, lateral_speed: Floats, since: Floats) -> Floats:
        """BV's, `since` it passed the middle of lane 1."""
        building = self.scenario.lateral_acceleration / 2 * np.minimum(since, 0.0) ** 2
        return np.asarray(np.maximum(self.scenario.lane_width - lateral_speed * since - building, 0.0))

    def scene(self, initial: dict[str, Floats]) -> Cars:
        own, theirs, lateral_speed = initial["av_speed"], initial["bv_speed"], initial["lateral_speed"]
        lead_in = self._lead_in(lateral_speed)
        x = initial["gap"] + self.scenario.car_length + (own - theirs) * lead_in
        cars = Cars.placed([0.0, x], [0.0, self._y(lateral_speed, -lead_in)], [own, theirs])
        cars.traits = np.array([[lateral_speed] * 2, [lead_in] * 2]).transpose(2, 0, 1)
        return cars

    def sideways(self, cars: Cars) -> Floats:
        since = (cars.step[:, None] + 1) * self.scenario.step - cars.traits[:, _LEAD_IN, 1:]
        return self._y(cars.traits[:, _LATERAL_SPEED, 1:], since)

    def hazard(self, initial: dict[str, Floats]) -> Hazard:
        scenario, own, lateral_speed = self.scenario, initial["av_speed"], initial["lateral_speed"]
        wait = np.minimum(
            (scenario.lane_width - scenario.car_width) / np.maximum(lateral_speed, 1e-9), scenario.longest_duration
        )
        return Hazard(self._lead_in(lateral_speed), initial["gap"], own - initial["bv_speed"], own, 0 * own, wait)

    def demands(self, initial: dict[str, Floats]) -> dict[str, Bools]:
        """A slower car whose drift has shown long enough, with `TTC > v_rel / (2 × 6 m/s²) + 0.35 s` at the intrusion.

        That is the case as it is set up: the AV has kept its speed. The marking has no width, and the tyre is the side.
        """
        lateral_speed, closing = initial["lateral_speed"], initial["av_speed"] - initial["bv_speed"]
        drift = (self.scenario.lane_width - self.scenario.car_width) / 2 + _INTRUSION
        intrudes = drift / np.maximum(lateral_speed, 1e-9)
        visible = (lateral_speed > 0) & (self._lead_in(lateral_speed) + intrudes >= _VISIBLE)
        room = initial["gap"] - closing * intrudes > closing * (closing / (2 * _BRAKE) + _REACTION)
        return {"UN R157 5.2.5.2": (closing > 0) & visible & room}
