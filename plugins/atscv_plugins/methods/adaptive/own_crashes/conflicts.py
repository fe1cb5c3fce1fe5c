"""How dangerous a lane change or a hard braking would be, for the acts that the stand-in only nearly does.

A danger is the braking that another car or the AV would need, lessened by a root of the act's probability. A higher
root allows for a worse stand-in, and ranks more harmless scenes high. The nearest cars are given as distances and
relative speeds, for the car ahead and the one behind; (2, 2, scenes).
"""

from typing import NamedTuple

import numpy as np

from atscv_framework.plugin import Floats, RoadScenario, needed_braking

FAR = 200.0  # m, for a car that is not there
NEVER = -100.0  # in log odds
CERTAIN = 1.2  # times the hardest braking: to need more is no more dangerous

_ROOT, _ROOT_IF_WIDER, _WIDER = 4, 10, 5.0  # the second root goes with a gap taken as at least so many metres wide
_ROOT_OF_BRAKING = 20  # what sets off a needless braking is seldom among the stand-in's inputs
_TOUCHING = 0.05  # m: smaller gaps count as this one


class HardBraking(NamedTuple):
    """How the AV brakes, when it brakes hard."""

    deceleration: float
    lost_speed: float


def of_lane_change(scenario: RoadScenario, near: Floats, odds: Floats) -> Floats:
    """For the cars in the new lane."""
    danger, certain = np.zeros(len(odds)), -CERTAIN * scenario.min_acceleration
    rows = np.flatnonzero((odds > NEVER) & (near[0].min(axis=0) < FAR))
    (distance, faster), chance = near.take(rows, axis=2), 1 / (1 + np.exp(-odds[rows]))
    ahead, length = np.array([[1], [-1]], np.float32), scenario.car_length
    until = (scenario.lane_width - scenario.car_width) / scenario.lateral_speed
    as_it_is = needed_braking(ahead * distance, faster, until, length).max(axis=0)
    wider = needed_braking(ahead * np.maximum(distance, length + _WIDER), faster, until, length).max(axis=0)
    danger[rows] = np.maximum(
        chance ** (1 / _ROOT) * np.minimum(as_it_is, certain),
        chance ** (1 / _ROOT_IF_WIDER) * np.minimum(wider, certain),
    )
    return danger


def of_braking(
    scenario: RoadScenario, near: Floats, odds: Floats, braking: HardBraking, speed: Floats, unseen: Floats | float
) -> Floats:
    """For the car behind in one lane, which reacts after `unseen` seconds. It has to lose as much speed as the AV."""
    (distance, faster), lost_unseen = near[:, 1], braking.deceleration * unseen
    gap = np.maximum(distance - scenario.car_length - (faster + lost_unseen / 2) * unseen, _TOUCHING)
    closing, to_lose = faster + lost_unseen, np.maximum(np.minimum(speed, braking.lost_speed) - lost_unseen, 0)
    at_once = np.maximum(closing, 0) ** 2 / (2 * gap)
    in_all = np.maximum(closing + to_lose, 0) ** 2 / (2 * gap + to_lose**2 / braking.deceleration)
    needed = np.minimum(np.maximum(at_once, in_all), -CERTAIN * scenario.min_acceleration)
    return np.asarray(needed * np.exp(np.minimum(odds, 0) / _ROOT_OF_BRAKING) * ((odds > NEVER) & (distance < FAR)))
