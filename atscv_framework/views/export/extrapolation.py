"""The other cars' paths up to the horizon, since the user's AV may avoid the crash that ended the recording."""

from typing import NamedTuple

import numpy as np

from ...base.columns import Floats
from ...base.kinematics import next_speed
from ...scenario.schema import Carriageway
from ...worlds.episode import Episode

_ROOM, _BRAKING, _HARDEST = 2.0, 3.0, 9.0
"""What a car leaves to the one ahead, m; how it means to brake for that, and how hard it can, m/s²."""


class Paths(NamedTuple):
    """Of shape (cars, moments), in the order of the episode's cars. The AV's holds only as far as it was recorded."""

    time: Floats
    position: Floats
    lateral: Floats


def target_lane(lateral: Floats, moment: int, lane_width: float) -> int:
    """The lane that a car is heading for in the step before `moment`."""
    lane, way = lateral[moment] / lane_width, np.sign(lateral[moment] - lateral[max(moment - 1, 0)])
    return int(way * np.ceil(way * lane - 1e-9) if way else round(lane))


def to_the_horizon(episode: Episode, way: Carriageway) -> Paths:
    recorded = slice(episode.steady + 1)
    x, y, speed = (np.array([*v.values()])[:, recorded] for v in (episode.position, episode.lateral, episode.speed))
    time = episode.time[recorded]
    rest = round(episode.horizon - float(time[-1]), 9)
    if episode.gradual:
        return _extrapolate(episode, way, Paths(time, x, y), speed[:, -1], rest)
    return Paths(np.append(time, episode.horizon), np.c_[x, x[:, -1] + speed[:, -1] * rest], np.c_[y, y[:, -1]])


def _extrapolate(episode: Episode, way: Carriageway, past: Paths, speed: Floats, rest: float) -> Paths:
    """Lane changes and the manoeuvre run their course. Else a car keeps its speed, unless one ahead is in its way."""
    step, mover = float(past.time[1]), episode.mover
    time = np.arange(len(past.time) + round(rest / step), dtype=float) * step
    xs, ys = list(past.position.T), list(past.lateral.T)
    goals = way.lane_width * np.array([target_lane(y, len(y) - 1, way.lane_width) for y in past.lateral])
    strides = np.abs(ys[-1] - ys[-2])
    held = np.array([mover.acceleration if mover and car == mover.car else 0.0 for car in episode.position])
    for now in time[len(past.time) - 1 : -1]:
        x, y = xs[-1], ys[-1]
        wanted = held * bool(mover and now < mover.until - 1e-9)
        after = np.minimum(next_speed(speed, wanted, step), _highest_speeds(x, y, goals, speed, way, step))
        xs.append(x + (speed + after) * step / 2)
        ys.append(y + np.clip(goals - y, -strides, strides))
        speed = after
    return Paths(time, np.array(xs).T, np.array(ys).T)


def _highest_speeds(x: Floats, y: Floats, goals: Floats, speed: Floats, way: Carriageway, step: float) -> Floats:
    """After the next step. A car that is too late to brake slows down all the same, rather than pass through."""
    ahead = x - x[:, None]
    ahead[:, 0] = 0  # nobody knows where the user's AV will be
    gap, in_line = ahead - way.car_length, abs(y - y[:, None]) <= way.car_width
    in_the_way = (ahead > 0) & (in_line | (goals == goals[:, None]))
    calm = np.sqrt(speed**2 + 2 * _BRAKING * np.maximum(gap - _ROOM - speed[:, None] * step, 0))
    braking = np.where(in_the_way, np.maximum(calm, speed[:, None] - _HARDEST * step), np.inf)
    forced = np.where(in_line & (gap > 0), np.maximum(speed + (gap - _ROOM / 2) / (4 * step), 0), np.inf)
    return np.asarray(np.minimum(braking, forced).min(axis=1))
