"""The loops of `traffic`. They are imported late, with numba. Cars are given by their index in the flat arrays."""

import numpy as np

from atscv_framework.plugin import Floats, Ints, compiled


@compiled
def following(x: Floats, speed: Floats, ahead: Ints, length: float) -> tuple[Floats, Floats]:
    gap, relative_speed = np.empty(len(x)), np.empty(len(x))
    for car in range(len(x)):
        other = np.uint64(ahead[car])
        gap[car] = x[other] - x[car] - length + (np.inf if ahead[car] == car else 0.0)
        relative_speed[car] = speed[other] - speed[car]
    return gap, relative_speed


@compiled
def next_to(x: Floats, speed: Floats, others: Ints, which: Ints, length: float) -> tuple[Floats, Floats]:
    gap, theirs = np.empty(len(which)), np.empty(len(which))
    for at in range(len(which)):
        car = np.uint64(which[at])
        other = np.uint64(others[car])
        gap[at], theirs[at] = abs(x[other] - x[car]) - length + (np.inf if other == car else 0.0), speed[other]
    return gap, theirs


@compiled
def occupants(x: Floats, y: Floats, goal: Floats, length: float, width: float, lane_width: float) -> Ints:
    tests, cars = x.shape
    found, nearest = np.zeros((tests, 6), np.int64), np.empty(6)
    for test in range(tests):
        nearest[:] = np.inf
        right, left = min(y[test, 0], goal[test, 0]) - width, max(y[test, 0], goal[test, 0]) + width
        for car in range(1, cars):
            dx, offset = x[test, car] - x[test, 0], y[test, car] - goal[test, 0]
            # A car that is changing lanes is in both, until it has all but left one.
            in_lane = (max(y[test, car], goal[test, car]) > right) & (min(y[test, car], goal[test, car]) < left)
            beside = (dx > length) & (abs(abs(offset) - lane_width) < lane_width / 2)
            at = 0 if in_lane else 2 if offset > 0 else 4
            if (in_lane | beside) & (dx > 0) & (dx < nearest[at + 1]):
                if dx < nearest[at]:
                    nearest[at + 1], found[test, at + 1] = nearest[at], found[test, at]
                else:
                    at += 1
                nearest[at], found[test, at] = dx, car
        for at in range(2, 6):
            found[test, at] *= nearest[at] < nearest[0]
    return found
