"""The loops behind `lanes`. numba takes a while to load, so only a road with many cars imports this."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from ...base.columns import Bools, Floats, Ints

F = TypeVar("F", bound=Callable[..., Any])


def _compiled(function: F) -> F:
    try:
        return cast(F, numba.njit(cache=True)(function))
    except RuntimeError:  # no folder for the cache can be written
        return cast(F, numba.njit(function))


@_compiled
def _sort(x: Floats, test: int, order: Ints) -> None:
    """By insertion, which is linear where the cars are listed about as they stand on the road."""
    for car in range(len(order)):
        at, place = car, x[test, car]
        while at and x[test, order[at - 1]] > place:
            order[at] = order[at - 1]
            at -= 1
        order[at] = car


@_compiled
def neighbours(x: Floats, y: Floats, goal: Floats, lane_width: float, lanes: int, side: int, behind: bool) -> Ints:
    tests, cars = x.shape
    found, order = np.empty((tests, cars), np.int64), np.empty(cars, np.int64)
    latest, per_metre = np.empty(lanes + 2, np.int64), 1 / lane_width  # with an empty lane beyond each edge
    for test in range(tests):
        _sort(x, test, order)
        latest[:] = -1
        for count in range(cars):
            car = order[count if behind else cars - 1 - count]
            right = int(min(y[test, car], goal[test, car]) * per_metre + 1 + 1e-6)
            left = int(max(y[test, car], goal[test, car]) * per_metre + 2 - 1e-6)
            nearest = max(latest[right + side], latest[left + side])
            nearest = nearest if nearest >= 0 else count
            found[test, car] = test * cars + order[nearest if behind else cars - 1 - nearest]
            latest[right] = latest[left] = count
    return found


@_compiled
def others_touch(x: Floats, y: Floats, length: float, width: float) -> Bools:
    tests, cars = x.shape
    touch, order = np.zeros(tests, np.bool_), np.empty(cars, np.int64)
    for test in range(tests):
        _sort(x, test, order)
        for at in range(cars):
            car, further = order[at], at + 1
            while further < cars and x[test, order[further]] - x[test, car] <= length:
                other = order[further]
                if car and other and abs(y[test, other] - y[test, car]) <= width:
                    touch[test] = True
                further += 1
    return touch


@_compiled
def nearest_ahead(
    x: Floats, y: Floats, speed: Floats, length: float, reach: float, sight: float
) -> tuple[Floats, Floats]:
    tests, cars = x.shape
    least, relative = np.full(tests, sight), np.zeros(tests)
    for test in range(tests):
        for car in range(1, cars):
            gap = x[test, car] - x[test, 0] - length
            if (gap > 0) & (gap <= least[test]) & (gap < sight) & (abs(y[test, car] - y[test, 0]) < reach):
                faster = speed[test, car] - speed[test, 0]
                relative[test] = faster if gap < least[test] else min(faster, relative[test])
                least[test] = gap
    return least, relative


@_compiled
def in_line(x: Floats, y: Floats, speed: Floats, length: float, width: float) -> tuple[Floats, Floats]:
    tests, cars = x.shape
    least, urgency = np.full(tests, np.inf), np.zeros(tests)
    for test in range(tests):
        for car in range(1, cars):
            if abs(y[test, car] - y[test, 0]) <= width:
                dx = x[test, car] - x[test, 0]
                gap, closing = abs(dx) - length, (speed[test, 0] - speed[test, car]) * np.sign(dx)
                least[test], urgency[test] = min(least[test], gap), max(urgency[test], closing / max(gap, 1e-12))
    return least, urgency
