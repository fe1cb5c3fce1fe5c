"""A kind with 3 lanes and 18 cars that hold their speed, whose names are awkward."""

from typing import ClassVar

import numpy as np

from atscv_framework.plugin import Cars, Initial, Kind, Manoeuvre, RoadScenario, Variable, hookimpl

BRAKING = "$hard <b>braking</b> & \x07$\\frac{"
NAMED = ("AV", "Ego", "Zoë", "_rear", "left")
"""The AV in the middle lane; ahead of it; ahead on its right; behind it; behind on its left."""


class Start(Initial):
    lead_gap: Variable = 20.0
    rear_speed: Variable = 28.0
    left_speed: Variable = 28.0


class Keys(RoadScenario):
    lanes: int = 3
    duration: float = 8.0
    moment: int = 10
    chance: float = 0.3
    initial: Start
    cars: tuple[str, ...] = (*NAMED, *(f"C{number}" for number in range(5, 18)))
    manoeuvres: tuple[Manoeuvre, ...] = (
        Manoeuvre(name=BRAKING, car=1, acceleration=-6.0, duration=4.0),
        Manoeuvre(name="swerve", car=2, lane_change=1),
    )


class Motorway(Kind):
    keys = Keys
    preset: ClassVar = {"initial": {"lead_gap": {"distribution": "uniform", "low": 15, "high": 19}}}

    def scene(self, initial):
        rest = [(-260, 0), (-70, 0), (-30, 0), (70, 0), (110, 0), (-120, 1), (-80, 1), (60, 1), (100, 1)]
        rest += [(-90, 2), (45, 2), (80, 2), (120, 2)]
        x, lanes = zip((0, 1), (initial["lead_gap"] + 5, 1), (9, 0), (-30, 1), (-25, 2), *rest, strict=True)
        speeds = [28, 28, 24.5, initial["rear_speed"], initial["left_speed"], 24, 24, 24, *[28] * 10]
        return Cars.placed(x, [3.5 * lane for lane in lanes], speeds)

    def chances(self, cars):
        return np.outer(cars.step == self.scenario.moment, [self.scenario.chance] * 2)


@hookimpl
def atscv_register_kinds(register):
    register("motorway", Motorway)
