"""Whether a scenario can show a policy its world, and what then still differs from highway-env."""

import math
from typing import Any

import numpy as np

from atscv_framework.plugin import InputError, Observation, RoadObservation

from .keys import Keys

_SEEN = 8
_NO_ROAD = (
    "A policy from highway-env needs lanes and neighbours, and the paper's kinds have none. Choose a scenario on "
    "the road, such as --scenario passing."
)


def notes(keys: Keys, scenario: Any) -> list[str]:
    if not scenario.has_lanes:
        raise InputError(_NO_ROAD)
    _check_step(keys, scenario.step)
    if not math.isclose(keys.width, scenario.lane_width):
        raise InputError(
            f"The scenario's lanes are {scenario.lane_width:g} m wide, but the policy takes them for {keys.width:g} "
            f"m. Give it lane_width={scenario.lane_width:g}."
        )
    crowded = len(scenario.cars) - 1 > _SEEN
    if crowded and keys.vehicles_count - 1 > _SEEN:
        raise InputError(
            f"vehicles_count={keys.vehicles_count} cannot be reproduced among {len(scenario.cars)} cars, since an AV "
            f"sees only {_SEEN} others. Choose a scenario with at most {_SEEN + 1} cars, or a policy with fewer rows."
        )
    differences = [
        f"lanes of {keys.width:g} m are shown to it as 4 m wide" * (keys.width != 4),
        f"its acceleration is clipped to [{scenario.min_acceleration:g}, {scenario.max_acceleration:g}] m/s²",
        f"a lane change takes {scenario.lane_change_time:g} s at a constant lateral speed and cannot be cut short"
        * (not keys.continuous and "LANE_LEFT" in keys.actions),
        f"its rows come from the {_SEEN} nearest cars, ahead or behind, so a further one may be missing" * crowded,
        f"its decisions, due every {keys.period:.3g} s, wait for the next step of {scenario.step:g} s"
        * (not math.isclose(keys.period / scenario.step, round(keys.period / scenario.step))),
    ]
    found = [f"The policy does not run quite as in highway-env: {'; '.join(filter(None, differences))}."]
    if keys.normalize and "y" in keys.features and not (keys.features_range or keys.lanes_count):
        found.append(
            "Its y is normalised for the number of lanes where a test begins. If it was trained on another number, "
            "give that as lanes_count."
        )
    return found


def check_first(keys: Keys, obs: Observation) -> RoadObservation:
    """What a test's first observation gives away, for a policy inside another AV, which is shown no scenario."""
    if not isinstance(obs, RoadObservation):
        raise InputError(_NO_ROAD)
    if not np.ndim(obs.step):
        raise InputError("A policy takes many tests at once, so the AV that calls it needs `vectorized = True`.")
    _check_step(keys, float(obs.step[0]))
    if keys.lane_width is None and not obs.lateral_speed.any():
        lanes = obs.others.dy[(obs.others.dy != 0) & (obs.others.lateral_speed == 0)] / keys.width
        if len(lanes) and not np.isclose(lanes, np.round(lanes), rtol=0, atol=1e-3).any():
            raise InputError(f"The lanes do not seem {keys.width:g} m wide. Give the policy the scenario's lane_width.")
    return obs


def _check_step(keys: Keys, step: float) -> None:
    if keys.period < step * (1 - 1e-9):
        fitting = math.floor(1000 * keys.period + 1e-6) / 1000  # SUMO's step is whole milliseconds
        fix = f"Shorten that, as in --set step={fitting:g}" if fitting else "Check policy_frequency, which is in Hz"
        raise InputError(f"The policy decides every {keys.period:.3g} s, but the scenario's step is {step:g} s. {fix}.")
