"""How the cars move in a step."""

import numpy as np

from ....base.columns import Floats, Ints
from ....base.kinematics import next_speed
from ..cars import Cars
from ..scenario.schema import RoadScenario
from .lanes import are_many, moved


class Physics:
    """Moves the cars as they were told. A backend's subclass hands that to its simulator, one test at a time."""

    drives_av = False
    """Whether the simulator drives the AV itself, so that nobody else is asked."""

    def __init__(self, scenario: RoadScenario) -> None:
        self.scenario = scenario

    def place(self, cars: Cars, tests: Ints) -> None:
        """Called with the first scene."""

    def move(self, cars: Cars, speed: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
        """Each car's x, y and speed after a step in which it is to reach `speed` and `y`."""
        return cars.x + (cars.speed + speed) * (0.5 * self.scenario.step), y, speed


def advance(cars: Cars, accelerations: Floats, physics: Physics, others_y: Floats | None = None) -> None:
    """Replace the cars' positions and motion by those after a step. A test that has ended stays as it is."""
    if type(physics) is Physics and are_many(cars) and others_y is None:
        after, ended = moved(cars, accelerations, physics.scenario), np.flatnonzero(~cars.running)
        after[:3, ended], after[3:, ended] = (cars.x[ended], cars.y[ended], cars.speed[ended]), 0.0
        cars.x, cars.y, cars.speed, cars.acceleration, cars.lateral_speed = after
        return
    dt, y = physics.scenario.step, cars.y
    ahead, stride = cars.goal - y, physics.scenario.lateral_speed * dt
    if np.count_nonzero(ahead):
        y = np.where(np.abs(ahead) < stride + 1e-9, cars.goal, y + np.sign(ahead) * stride)
    if others_y is not None:
        y = y.copy(order="K")
        y[:, 1:] = others_y
    x, y, speed = physics.move(cars, next_speed(cars.speed, accelerations, dt), y)
    if np.count_nonzero(cars.running) < len(cars):
        going = cars.running[:, None]
        x, y, speed = np.where(going, x, cars.x), np.where(going, y, cars.y), np.where(going, speed, cars.speed)
    cars.acceleration, cars.lateral_speed = (speed - cars.speed) / dt, (y - cars.y) / dt
    cars.x, cars.y, cars.speed = x, y, speed
