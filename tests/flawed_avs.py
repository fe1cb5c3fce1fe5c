"""AVs that crash in ways that a method's own tests would miss."""

import numpy as np
from atscv_plugins.models.car_following import IDM

from atscv_framework import Command


class Lapsing:
    """On highway, 6.9e-6 plus `lapses` times 1.57e-2."""

    def __init__(self, lapses=0.01, instead=0.0):
        self.lapses, self.instead = lapses, instead

    def reset(self, rng):
        self.off = rng.random() < self.lapses

    def act(self, obs):
        return self.instead if self.off else -9.0 if obs.relative_speed < 0 else 0.0


class LapsingOnTheRoad:
    def reset(self, rng):
        self.off = rng.random() < 0.01

    def act(self, obs):
        return 0.0 if self.off or obs.relative_speed >= 0 else -6.0


class Reckless:
    """Steers into its neighbour in a share of the scenes, which its first speed picks."""

    vectorized, chosen = True, None

    def __init__(self, share):
        self.share = share

    def act(self, obs):
        if self.chosen is None:
            self.chosen = obs.speed * 1000 % 1 < self.share
        beside = (np.abs(obs.others.dx[:, 0] - 8) < 2) & (obs.lane == 0) & (obs.lateral_speed == 0)
        return Command(IDM().act(obs), 1 * (self.chosen & beside))


def gives_up_above_36(obs):
    wanted = 2 + np.maximum(0, obs.speed - obs.speed * obs.relative_speed / (2 * 6**0.5))
    plan = np.clip(2 * (1 - (obs.speed / 40) ** 4 - (wanted / np.maximum(obs.gap, 0.1)) ** 2), -7, 0)
    return np.where(obs.speed > 36, 0.0, plan)


gives_up_above_36.vectorized = True
