"""AVs that crash by themselves, for the benchmark of `traffic`."""

from typing import Any

import numpy as np
from atscv_plugins.models.car_following import IDM

from atscv_framework import Command

from ..common import ROOT

POLICY = ROOT.parent / "shared" / "data" / "policies" / "highway_dqn.npz"
POLICY_KEYS = {
    "vehicles_count": 7,
    "features_range": {"x": [-100, 100], "y": [-100, 100], "vx": [-20, 20], "vy": [-20, 20]},
    "see_behind": True,
    "policy_frequency": 2,
    "lanes_count": 3,
    "start_x": 150,
    "vectorized": True,
}


class Faulty:
    """IDM, but for a fault in a share of its tests. The digits of its first speed decide which."""

    vectorized = True

    def __init__(self, fault: str, share: float) -> None:
        self._fault, self._share, self._idm = fault, share, IDM()
        self._faulty: Any = None

    def act(self, obs: Any) -> Command:
        if self._faulty is None:
            self._faulty = obs.speed * 1e4 % 1 < self._share
        usual = self._idm.act(obs)
        if self._fault == "throttle":
            return Command(np.where(self._faulty & (obs.time >= 8), 4.0, usual))
        cars = obs.others
        level = cars.present & (np.abs(cars.dx + cars.relative_speed) < 3) & (np.abs(np.abs(cars.dy) - 3.5) < 0.1)
        side = np.sign((cars.dy * level).sum(axis=1))
        return Command(usual, side * (self._faulty & (obs.lateral_speed == 0)))


def network() -> Any:
    weights = dict(np.load(POLICY))

    def values(observation: Any) -> Any:
        layer = observation.reshape(len(observation), -1)
        for index in range(3):
            layer = (np.maximum(layer, 0) if index else layer) @ weights[f"w{index}"].T + weights[f"b{index}"]
        return layer

    return values
