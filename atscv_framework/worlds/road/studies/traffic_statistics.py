"""Natural traffic in the figures by which roads are measured. It costs no AV test."""

from typing import Any

import numpy as np

from ....base.columns import Floats
from ..cars import Cars
from ..engine.drive import drive_all
from ..scenario.road import Road
from ..simulation.lanes import neighbours

_CARS = 5000  # over all scenes


class _Watched(Road):
    """Notes the other cars once a second, and the lane changes that they start."""

    def __init__(self, road: Road) -> None:
        super().__init__(road.kind, road.registry)
        self.speeds: list[Floats] = []
        self.headways: list[Floats] = []
        self.changes, self.metres, self._goal = np.zeros(0), np.zeros(0), np.zeros(0)

    def drive(self, cars: Cars) -> tuple[Floats, Any]:
        scenario, step = self.scenario, int(cars.step[0])
        if not step:
            self.changes, self.metres, self._goal = np.zeros(len(cars)), np.zeros(len(cars)), cars.goal
        self.changes += (cars.goal != self._goal)[:, 1:].sum(axis=1)
        self.metres += cars.speed[:, 1:].sum(axis=1) * scenario.step * cars.running
        self._goal = cars.goal
        if step % round(1 / scenario.step) == 0:
            speed, apart = (v[cars.running, 1:] for v in (cars.speed, cars.x.take(neighbours(cars, scenario)) - cars.x))
            following = (apart > 0) & (speed > 0)
            self.speeds.append(speed.ravel())
            self.headways.append((apart[following] - scenario.car_length) / speed[following])
        return super().drive(cars)


def natural_traffic(road: Road) -> dict[str, Floats]:
    """The scenario's first surrogate stands in for the AV. There are few enough scenes to run as one batch."""
    watched = _Watched(road)
    scenes = min(max(_CARS // len(road.scenario.cars), 2), 256)
    drive_all(watched, road.surrogates[0], road.natural(scenes, np.random.default_rng(0)))
    return {
        "speed (m/s)": np.concatenate(watched.speeds),
        "headway, front to rear (s)": np.concatenate(watched.headways),
        "lane changes per km, in a test": 1000 * watched.changes / np.maximum(watched.metres, 1.0),
    }
