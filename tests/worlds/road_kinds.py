"""A kind of scenario for tests: the AV follows a car that may brake, with any number of cars in the other lanes."""

from typing import ClassVar

import numpy as np

from atscv_framework.plugin import Cars, Initial, Kind, Manoeuvre, RoadScenario, Variable, hookimpl


class Start(Initial):
    gap: Variable
    lead: Variable = 150.0
    """Of the first car in the other lanes, m."""


class Keys(RoadScenario):
    lanes: int = 3
    duration: float = 6.0
    rate: float = 0.02
    other_speed: float = 20.0
    initial: Start
    cars: tuple[str, ...] = ("AV", "Leader", *(f"C{n}" for n in range(10)))
    manoeuvres: tuple[Manoeuvre, ...] = (
        Manoeuvre(name="gentle braking", car=1, acceleration=-2, duration=1),
        Manoeuvre(name="hard braking", car=1, acceleration=-8, duration=2),
    )


class Following(Kind):
    keys = Keys
    preset: ClassVar = {"initial": {"gap": {"distribution": "uniform", "low": 8, "high": 25}}}

    def scene(self, initial):
        others = [initial["lead"] + 12 * n for n in range(10)]
        y = [0, 0, *(3.5 * (1 + n % 2) for n in range(10))]
        return Cars.placed([0, initial["gap"] + 5, *others], y, [20, 20, *[self.scenario.other_speed] * 10])

    def chances(self, cars):
        return np.tile([0.9, 0.1], (len(cars), 1)) * self.scenario.rate * self.scenario.step


@hookimpl
def atscv_register_kinds(register):
    register("following", Following)
