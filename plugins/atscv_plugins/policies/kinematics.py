"""highway-env's Kinematics observation. There y grows to the right, from the middle of the leftmost lane."""

from typing import Any

import numpy as np

from atscv_framework.plugin import Floats, RoadObservation

from .keys import Keys

LANE_WIDTH = 4.0
"""In highway-env, m. Everything sideways is stretched to it, so that the next lane is where the policy expects it."""
_SIGHT = 200.0  # m
_BEHIND = 10.0  # m: how far back it sees without see_behind
_SPEEDS = (-80.0, 80.0)
_RELATIVE = ("x", "y", "vx", "vy")


def kinematics(keys: Keys, obs: RoadObservation, x: Floats, place: Floats) -> Any:
    """Of shape (tests, vehicles_count, features). `x` is the AV's, and `place` its y in lanes from the rightmost."""
    cars, stretch, lanes = obs.others, -LANE_WIDTH / keys.width, int(obs.lanes[0])
    seen = cars.present & (np.hypot(cars.dx, stretch * cars.dy) < _SIGHT) & (keys.see_behind | (cars.dx > -_BEHIND))
    order = np.argsort(np.where(seen, np.abs(cars.dx), np.inf), axis=1, kind="stable")[:, : keys.vehicles_count - 1]

    def rows(own: Any, theirs: Any) -> Any:
        return np.column_stack([np.broadcast_to(own, len(x)), np.take_along_axis(theirs, order, axis=1)])

    values = _features(
        x[:, None] + rows(0.0, cars.dx),
        LANE_WIDTH * (lanes - 1 - place[:, None]) + stretch * rows(0.0, cars.dy),
        obs.speed[:, None] + rows(0.0, cars.relative_speed),
        stretch * rows(obs.lateral_speed, cars.lateral_speed),
    )
    for name in () if keys.absolute else _RELATIVE:
        values[name] = np.column_stack([values[name][:, 0], values[name][:, 1:] - values[name][:, :1]])
    for name, (low, high) in _ranges(keys, lanes).items():
        scaled = 2 * (values[name] - low) / (high - low) - 1
        values[name] = np.clip(scaled, -1, 1) if keys.clip else scaled
    table = np.zeros((len(x), *keys.shape), np.float32)
    filled = np.stack([values[name] for name in keys.features], axis=-1)
    table[:, : filled.shape[1]] = np.where(rows(True, seen)[..., None], filled, 0.0)
    return table


def _features(x: Floats, y: Floats, vx: Floats, vy: Floats) -> dict[str, Any]:
    heading, nothing = np.arctan2(vy, np.maximum(vx, 0.0)), np.zeros_like(x)
    return {
        "presence": nothing + 1, "x": x, "y": y, "vx": vx, "vy": vy,
        "heading": heading, "cos_h": np.cos(heading), "sin_h": np.sin(heading),
        "cos_d": nothing, "sin_d": nothing,  # on a motorway no car has a destination
        "long_off": x, "lat_off": y - LANE_WIDTH * np.ceil(y / LANE_WIDTH - 0.5), "ang_off": heading,
    }  # fmt: skip


def _ranges(keys: Keys, lanes: int) -> dict[str, tuple[float, float]]:
    """A feature without a range stays as it is."""
    if not keys.normalize:
        return {}
    across = LANE_WIDTH * (keys.lanes_count or lanes)
    return keys.features_range or {"x": (-_SIGHT, _SIGHT), "y": (-across, across), "vx": _SPEEDS, "vy": _SPEEDS}
