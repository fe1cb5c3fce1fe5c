"""AVs in `traffic` that now and then crash by themselves. Most of them overtake."""

from typing import Any

import numpy as np
from atscv_plugins.models.car_following import IDM

from atscv_framework import Command


def _in_lane(obs: Any, side: int) -> Any:
    across = obs.others.dy * side
    return obs.others.present & (across > 1.0) & (across < 5.5)


class Overtaker:
    """Behind it in the new lane it wants `rear` metres, centre to centre, and `heed` seconds of a faster car's gain."""

    vectorized = True

    def __init__(self, rear: float, heed: float) -> None:
        self._rear, self._heed = rear, heed

    def _is_clear(self, obs: Any, side: int) -> Any:
        dx, faster = obs.others.dx, obs.others.relative_speed
        behind, ahead = self._rear + self._heed * faster.clip(min=0), 20 - 3 * faster.clip(max=0)
        return ~(_in_lane(obs, side) & (-behind < dx) & (dx < ahead)).any(axis=-1)

    def act(self, obs: Any) -> Command:
        following = 0.25 * (obs.gap - 3 - 1.4 * obs.speed) + 0.8 * obs.relative_speed
        usual = np.minimum(0.4 * (33 - obs.speed), following).clip(-3.5, 1.5)
        passes = (obs.gap < 60) & (obs.speed < 29) & (obs.lane + 1 < obs.lanes) & self._is_clear(obs, 1)
        returns = (obs.gap > 120) & (obs.lane > 0) & self._is_clear(obs, -1)
        side = (passes * 1 - returns) * (obs.lateral_speed == 0)
        return Command(np.where(obs.gap < -2.5 * obs.relative_speed, -7.0, usual), side)


class _NeedlessBraker(Overtaker):
    """Brakes fully for some seconds whenever it `_takes_fright`."""

    _seconds: float

    def __init__(self) -> None:
        super().__init__(12, 1.5)
        self._until: Any = -1.0

    def _takes_fright(self, obs: Any) -> Any:
        raise NotImplementedError

    def act(self, obs: Any) -> Command:
        usual, begins = super().act(obs), self._takes_fright(obs) & (obs.time > self._until)
        self._until = np.where(begins, obs.time + self._seconds, self._until)
        braking = obs.time < self._until
        return Command(np.where(braking, -10.0, usual.acceleration), usual.lane_change * ~braking)


class PhantomBraker(_NeedlessBraker):
    """While it changes lanes, it takes a slower car just ahead in any lane for an obstacle."""

    _seconds = 2

    def _takes_fright(self, obs: Any) -> Any:
        cars = obs.others
        ghost = (cars.present & (cars.dx > 8) & (cars.dx < 14) & (cars.relative_speed < -1)).any(axis=-1)
        return ghost & (obs.lateral_speed != 0)


class LeaderLoser:
    """IDM in its lane. It overlooks a new leader within 75 m that is over 5.5 m/s slower, until there is another."""

    vectorized = True

    def __init__(self) -> None:
        self._idm = IDM()
        self._gap: Any = 0.0
        self._lost: Any = False

    def act(self, obs: Any) -> Any:
        new, self._gap = obs.gap < self._gap - 10, obs.gap.copy()
        self._lost = np.where(new, (obs.relative_speed < -5.5) & (obs.gap < 75), self._lost)
        return np.where(self._lost, 0.0, self._idm.act(obs))


class Startled:
    """IDM that moves left behind a slow leader. A car level with it meanwhile makes it brake almost to a stop."""

    vectorized = True

    def __init__(self) -> None:
        self._idm = IDM(desired_speed=32)
        self._braking: Any = False

    def act(self, obs: Any) -> Command:
        cars, turning = obs.others, obs.lateral_speed != 0
        level = (cars.present & (np.abs(cars.dx) < 2)).any(axis=-1)
        self._braking = (self._braking | (level & turning)) & (obs.speed > 3)
        behind = -12 - 2 * cars.relative_speed.clip(min=0)
        blocked = (_in_lane(obs, 1) & (cars.dx > behind) & (cars.dx < obs.speed[:, None])).any(axis=-1)
        moves = (obs.gap < 2 * obs.speed) & (obs.lane + 1 < obs.lanes) & ~blocked & ~turning & (obs.speed > 20)
        return Command(np.where(self._braking, -10.0, self._idm.act(obs)), 1 * moves)


class Flincher(_NeedlessBraker):
    """It takes a car that changes lanes ahead, however far aside, for a cut-in."""

    _seconds = 3

    def _takes_fright(self, obs: Any) -> Any:
        cars = obs.others
        return (cars.present & (cars.dx > 0) & (cars.dx < 60) & (cars.lateral_speed != 0)).any(axis=-1)


class Misjudger:
    """IDM that moves left behind a slow leader. It allows a car behind 1 s, but sees at most 2.5 m/s of its gain."""

    vectorized = True

    def __init__(self) -> None:
        self._idm = IDM(desired_speed=34)

    def act(self, obs: Any) -> Command:
        dx, gain = obs.others.dx, obs.others.relative_speed.clip(0, 2.5)
        blocked = (_in_lane(obs, 1) & (dx > -6 - gain) & (dx < 1.2 * obs.speed[:, None])).any(axis=-1)
        held_up = (obs.gap < 2.5 * obs.speed) & (obs.speed + obs.relative_speed < 30)
        return Command(
            self._idm.act(obs), 1 * (held_up & ~blocked & (obs.lane + 1 < obs.lanes) & (obs.lateral_speed == 0))
        )


TUNED: dict[str, tuple[Any, dict[str, float]]] = {
    "careless": (Overtaker, {"rear": 10, "heed": 0.0}),
    "hasty": (Overtaker, {"rear": 8, "heed": 0.8}),
    "careful": (Overtaker, {"rear": 12, "heed": 2.5}),
}
MISRANKED: dict[str, tuple[Any, dict[str, float]]] = {"brakes for a car beside it": (Startled, {})}
"""The stand-in ranks a fifth of its crashes as harmless. The interval's allowance for that was set with it."""
SUDDEN: dict[str, tuple[Any, dict[str, float]]] = {
    "brakes for nothing": (PhantomBraker, {}),
    "keeps its lane, and loses a slow leader": (LeaderLoser, {}),
}
"""Faults that no close call announces. The search was tuned on these too."""
HELD_OUT: dict[str, tuple[Any, dict[str, float]]] = {
    "brakes for a lane change ahead": (Flincher, {}),
    "misjudges a fast car": (Misjudger, {}),
}
"""Written after the search had been tuned."""
