"""The braking that would have prevented an episode's crash."""

import math
from dataclasses import replace

import numpy as np

from ..base.columns import Floats
from ..base.kinematics import braking_distance, lateral_position_after, position_after
from ..scenario.schema import BaseScenario
from .episode import Episode, PreventiveBraking

_LONGEST = 15.0  # s after the crash, in which a gentle braking has to stay clear too


def with_preventive_braking(
    episode: Episode, seen: int, unavoidable: bool, scenario: BaseScenario, clearance: float = 0.0
) -> Episode:
    """For a crash whose threat showed at the moment `seen`. A gap of `clearance` or less is a crash."""
    step, hardest, now = scenario.step, -scenario.min_acceleration, float(episode.time[-1])
    after = np.arange(1, round(min(episode.horizon - now, _LONGEST) / step) + 1, dtype=float) * step
    seconds = np.append(episode.time[seen:], now + after) - episode.time[seen]
    x, y, speed = (values["AV"][seen] for values in (episode.position, episode.lateral, episode.speed))
    sideways = (y - episode.lateral["AV"][max(seen - 1, 0)]) / step
    lateral = lateral_position_after(y, sideways, seconds, scenario.carriageway.lane_width)
    needed = 0.0
    for car in episode.main_cars[1:]:
        rear, across, length, reach = _path(episode, car, seen, after, scenario)
        if rear[0] + length > x - length or car == episode.other == episode.main_cars[1]:
            in_line = np.abs(across - lateral) <= reach
            needed = max(needed, _needed(rear[in_line] - x - clearance, speed, seconds[in_line]))
    if not unavoidable and needed > 1.02 * hardest:  # braking was not the way out, as when it is hit from behind
        return episode
    brake = hardest if unavoidable else min(math.ceil(needed * 10) / 10, hardest)
    shown = slice(len(episode.time) - seen)
    path = x + braking_distance(speed, max(brake, 1e-9), seconds[shown], step)
    speeds = np.maximum(speed - brake * seconds[shown], 0.0)
    return replace(
        episode, preventive_braking=PreventiveBraking(seen, brake, not unavoidable, path, lateral[shown], speeds)
    )


def _path(
    episode: Episode, car: str, seen: int, after: Floats, scenario: BaseScenario
) -> tuple[Floats, Floats, float, float]:
    """A car's rear and its y from `seen` on, and `after` the crash; its length, and the y within which it touches."""
    way, step = scenario.carriageway, scenario.step
    length, width = episode.scenery.sizes[car] if episode.scenery else (way.car_length, way.car_width)
    x, y, speed = (values[car] for values in (episode.position, episode.lateral, episode.speed))
    lasts = max(episode.mover.until - episode.time[-1], 0.0) if episode.mover else 0.0
    later = position_after(x[-1], speed[-1], np.diff(speed[-2:]).sum() / step, lasts, after)
    aside = lateral_position_after(y[-1], np.diff(y[-2:]).sum() / step, after, way.lane_width)
    return np.append(x[seen:], later) - length, np.append(y[seen:], aside), length, (width + way.car_width) / 2


def _needed(room: Floats, speed: float, seconds: Floats) -> float:
    """The least constant deceleration with which a car covers less than each `room` in its `seconds`."""
    if (room <= 0).any():
        return math.inf
    moving = 2 * (speed * seconds - room) / np.maximum(seconds, 1e-9) ** 2
    return float(np.where(room >= speed * seconds / 2, moving, speed**2 / (2 * room)).max(initial=0.0))
