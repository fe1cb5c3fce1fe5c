"""The AV's leader brakes to a stop, or just is slower."""

from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from atscv_framework.plugin import Cars, Command, Floats, Hazard, Initial, Manoeuvre, Script, Variable

from .keys import R157Keys, preset


class Start(Initial):
    av_speed: Variable
    bv_speed: Variable | None = None
    gap: Variable
    deceleration: Variable


class BrakingKeys(R157Keys):
    lanes: int = Field(2, ge=1, le=20, description="both start in lane 0")
    initial: Start = Field(description="deceleration may be 0; bv_speed is by default the AV's")
    meaning: str = "A case is one approach to a leader (BV) that brakes to a stop, or keeps its speed."
    cars: tuple[str, ...] = ("AV", "BV")
    manoeuvres: tuple[Manoeuvre, ...] = (Manoeuvre(name="braking", car=1),)


class Braking(Script):
    """UN R157: the leader brakes at a constant rate from the start, until it stands."""

    keys = BrakingKeys
    preset: ClassVar[dict[str, Any]] = preset(av_speed=(10, 30), gap=(20, 70), deceleration=(0.5, 9))

    def scene(self, initial: dict[str, Floats]) -> Cars:
        speeds = [initial["av_speed"], initial.get("bv_speed", initial["av_speed"])]
        cars = Cars.placed([0.0, initial["gap"] + self.scenario.car_length], [0.0, 0.0], speeds)
        cars.traits = np.repeat(initial["deceleration"][:, None, None], 2, axis=2)
        return cars

    def drive(self, cars: Cars) -> Command:
        return Command(-cars.traits[:, 0])

    def hazard(self, initial: dict[str, Floats]) -> Hazard:
        speed = initial["av_speed"]
        closing = speed - initial.get("bv_speed", speed)
        return Hazard(0 * speed, initial["gap"], closing, speed, initial["deceleration"], 0 * speed)
