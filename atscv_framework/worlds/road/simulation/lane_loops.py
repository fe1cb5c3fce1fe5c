"""The loops behind `lanes`. Only a road with many cars imports this. Unsigned indices save a check on each use."""

from typing import Any

import numpy as np

from ....base.columns import Bools, Floats, Ints
from ....base.compiling import compiled


@compiled
def sort(x: Floats, order: Any) -> None:
    """By insertion, which is linear while few cars have passed each other since the last time."""
    tests, cars = x.shape
    for test in range(tests):
        last = x[test, order[test, 0]]
        for count in range(1, cars):
            car = order[test, np.uint64(count)]
            place = x[test, car]
            if place > last:
                last = place
                continue
            at = count
            while at and (x[test, order[test, at - 1]], order[test, at - 1]) > (place, car):
                order[test, at] = order[test, at - 1]
                at -= 1
            order[test, at] = car


@compiled
def neighbours(y: Floats, goal: Floats, order: Any, lane_width: float, lanes: int, side: int, behind: bool) -> Ints:
    tests, cars = y.shape
    ys, goals, per_metre = y.ravel(), goal.ravel(), 1 / lane_width
    found, rights, lefts = np.empty(y.size, np.int64), np.empty(y.size, np.int32), np.empty(y.size, np.int32)
    for car in range(y.size):  # lanes count from 1, with an empty one beyond each edge
        rights[car] = np.int32(min(ys[car], goals[car]) * per_metre + 1 + 1e-6)
        lefts[car] = np.int32(max(ys[car], goals[car]) * per_metre + 2 - 1e-6)
    latest = np.full(lanes + 2, -1, np.int64)
    """In each lane, the car last passed: when in the high bits, so that the later wins, and which in the low."""
    for test in range(tests):
        first = test * cars
        for count in range(cars):
            at = np.uint64(first + order[test, np.uint64(count if behind else cars - 1 - count)])
            right, left = rights[at], lefts[at]
            nearest = max(latest[np.uint64(right + side)], latest[np.uint64(left + side)])
            found[at] = nearest & 0xFFFFFFFF if nearest >= first << 32 else np.int64(at)
            latest[np.uint64(right)] = latest[np.uint64(left)] = (first + count) << 32 | np.int64(at)
    return found.reshape(tests, cars)


@compiled
def others_touch(x: Floats, y: Floats, order: Any, length: float, width: float) -> Bools:
    tests, cars = x.shape
    touch, xs, ys = np.zeros(tests, np.bool_), np.full(cars + 3, np.inf), np.zeros(cars + 3)
    for test in range(tests):
        for at in range(cars):
            car = order[test, at]
            xs[at], ys[at] = x[test, car], y[test, car] if car else np.nan
        found = crowded = False
        for at in range(cars - 1):  # without a branch, since it is a coin's toss whether two cars are level
            found |= (xs[at + 1] - xs[at] <= length) & (abs(ys[at + 1] - ys[at]) <= width)
            found |= (xs[at + 2] - xs[at] <= length) & (abs(ys[at + 2] - ys[at]) <= width)
            crowded |= xs[at + 3] - xs[at] <= length
        for at in range(cars * crowded):
            further = at + 3
            while xs[further] - xs[at] <= length:
                found |= abs(ys[further] - ys[at]) <= width
                further += 1
        touch[test] = found
    return touch


@compiled
def _excess(sizes: Floats, test: int, car: int, length: float, width: float) -> tuple[float, float]:
    """By how much a car reaches further from its centre than one of the scenario's size."""
    if not sizes.shape[1]:
        return 0.0, 0.0
    return (sizes[test, 0, car] - length) / 2, (sizes[test, 1, car] - width) / 2


@compiled
def nearest_ahead(
    x: Floats, y: Floats, speed: Floats, sizes: Floats, length: float, width: float, reach: float, sight: float
) -> tuple[Floats, Floats]:
    tests, cars = x.shape
    gaps, relatives = np.empty(tests), np.empty(tests)
    for test in range(tests):
        least, slowest, own_x, own_y = sight, np.inf, x[test, 0], y[test, 0]
        for car in range(cars):
            longer, wider = _excess(sizes, test, car, length, width)
            gap = x[test, car] - own_x - length - longer
            gap = gap if (gap > 0) & (abs(y[test, car] - own_y) < reach + wider) else np.inf
            other = speed[test, car]
            slowest = other if (gap < least) | ((gap == least) & (other < slowest)) else slowest
            least = min(least, gap)
        gaps[test], relatives[test] = least, slowest - speed[test, 0] if least < sight else 0.0
    return gaps, relatives


@compiled
def in_line(x: Floats, y: Floats, speed: Floats, sizes: Floats, length: float, width: float) -> tuple[Floats, Floats]:
    tests, cars = x.shape
    gaps, urgencies = np.empty(tests), np.empty(tests)
    for test in range(tests):
        least, urgency, own_x, own_y, own_speed = np.inf, 0.0, x[test, 0], y[test, 0], speed[test, 0]
        for other in range(cars - 1):
            dx, slower = x[test, other + 1] - own_x, own_speed - speed[test, other + 1]
            longer, wider = _excess(sizes, test, other + 1, length, width)
            gap = abs(dx) - length - longer + (0.0 if abs(y[test, other + 1] - own_y) <= width + wider else np.inf)
            least, urgency = min(least, gap), max(urgency, slower * np.copysign(dx != 0, dx) / max(gap, 1e-12))
        gaps[test], urgencies[test] = least, urgency
    return gaps, urgencies


@compiled
def nearest(x: Floats, y: Floats, speed: Floats, sideways: Floats, order: Any, seen: int, sight: float) -> Floats:
    """The first five parts of `Others`; shape (5, seen, tests)."""
    tests, cars = x.shape
    found, squares, which = np.zeros((5, seen, tests)), np.empty(seen + 1), np.empty(seen + 1, np.uint32)
    for test in range(tests):
        own_x, own_y, count, back = x[test, 0], y[test, 0], 0, 0
        while order[test, back]:
            back += 1
        back, front = back - 1, back + 1
        while True:  # outwards from the AV, until the distance along the road alone is too long
            behind = own_x - x[test, order[test, back]] if back >= 0 else np.inf
            ahead = x[test, order[test, front]] - own_x if front < cars else np.inf
            along, limit = min(behind, ahead), squares[seen - 1] if count == seen else sight * sight
            if along * along > limit:
                break
            forwards = ahead < behind
            car = order[test, front if forwards else back]
            front, back = front + forwards, back - 1 + forwards
            square, at = along * along + (y[test, car] - own_y) ** 2, count
            if square <= limit:
                while at and (squares[at - 1], which[at - 1]) > (square, car):
                    squares[at], which[at] = squares[at - 1], which[at - 1]
                    at -= 1
                squares[at], which[at], count = square, car, min(count + 1, seen)
        for at in range(count):
            car = which[at]
            found[0, at, test], found[1, at, test], found[2, at, test] = 1, x[test, car] - own_x, y[test, car] - own_y
            found[3, at, test], found[4, at, test] = speed[test, car] - speed[test, 0], sideways[test, car]
    return found


@compiled
def move(x: Floats, y: Floats, speed: Floats, goal: Floats, wanted: Floats, stride: float, dt: float) -> Floats:
    """Flat arrays in; out, x, y, speed, acceleration and lateral speed."""
    after = np.empty((5, len(x)))
    for at in range(len(x)):
        after[2, at] = new = max(speed[at] + wanted[at] * dt, 0.0)
        after[0, at], after[3, at] = x[at] + (speed[at] + new) * (0.5 * dt), (new - speed[at]) / dt
    for at in range(len(x)):
        ahead = goal[at] - y[at]
        after[1, at] = new = goal[at] if abs(ahead) < stride + 1e-9 else y[at] + np.copysign(stride, ahead)
        after[4, at] = (new - y[at]) / dt
    return after
