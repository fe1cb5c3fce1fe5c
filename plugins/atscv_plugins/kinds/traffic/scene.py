"""The first scene: a platoon in each lane, with the AV in the middle of one."""

from collections.abc import Callable

import numpy as np

from atscv_framework.plugin import Cars, Floats, derived_uniform

from .keys import TrafficKeys

DESIRED_SPEED, SEED = range(2)
"""The traits of a car."""
NUMBERS = 4
"""The random numbers of each car: for its speed, its gap, its platoon's place, and its everyday events."""


def place(scenario: TrafficKeys, headway: Callable[[Floats], Floats], initial: dict[str, Floats]) -> Cars:
    lanes, each, tests = scenario.lanes, scenario.cars_per_lane, len(initial["scene"])
    numbers = np.arange(NUMBERS * lanes * each).reshape(NUMBERS, 1, lanes, each)
    uniform = derived_uniform(initial["scene"].reshape(-1, 1, 1), numbers)
    if "details" in initial:
        given = initial["details"].reshape(tests, NUMBERS, lanes, each).swapaxes(0, 1)
        uniform = np.where(np.isnan(given), uniform, given)
    for_speed, for_gap, for_shift, seed = uniform
    usual = scenario.lane_speeds
    speed = usual[:, None] + scenario.speed_spread * (2 * for_speed - 1)
    room = scenario.car_length + speed * headway(for_gap)
    x = np.cumsum(room, axis=2) - room
    own, middle = np.minimum((initial["av_lane"] * lanes).astype(np.int64), lanes - 1), (each - 1) // 2
    # The other lanes' platoons are level with the AV about halfway through the test, so that it stays among them.
    shift = (usual[own, None] - usual) * (scenario.duration / 2) + (0.5 - for_shift[..., 0]) * room[..., middle]
    shift -= x[..., -1] / 2
    shift[np.arange(tests), own] = -x[np.arange(tests), own, middle]
    x = (x + shift[..., None]).reshape(tests, -1)
    rank = x.copy()
    rank[np.arange(tests), own * each + middle] = -np.inf
    order = np.argsort(rank, axis=1)  # the AV, and then from the back to the front
    x, speed, seed = (np.take_along_axis(part.reshape(tests, -1), order, 1) for part in (x, speed, seed))
    y = (order // each).astype(np.float64) * scenario.lane_width
    return Cars.of(x, y, speed, np.stack([scenario.impatience * speed, seed]).transpose(1, 0, 2))
