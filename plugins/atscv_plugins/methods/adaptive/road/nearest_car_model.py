"""The AV's acceleration where only a car from beside can threaten it, as in `passing`.

It is taken as a sum of three smooth tables: by its speed, by the time, and by the distance and closing speed of the
nearest car, which may be in its lane or not.
"""

import math

import numpy as np

from atscv_framework.plugin import Floats, Ints, RoadScenario

_DISTANCES = np.array([-20.0, -5, 0, 5, 9, 13, 17, 21, 26, 32, 40, 55, 80, 200])  # m, centre to centre
_CLOSING = np.array([-10.0, -3, -1, 0, 1, 2, 3.5, 6, 10, 16])  # m/s
_SPEED_KNOTS, _TIME_KNOTS = 24, 6
# The penalties on differences between neighbouring entries, in samples' worth. More suits a smooth AV, less an abrupt.
_SMOOTH_SPEED, _SMOOTH_TIME, _SMOOTH_NEAREST = 0.1, 5.0, 0.5
_RIDGE = 1e-3
_LEAST_SPREAD = 0.05  # m/s²; more guards against a wrong model, and blurs a right one


def _between(values: Floats, knots: Floats) -> tuple[Ints, Floats]:
    """The knot before each value, and the share of the way to the next."""
    place = np.interp(values, knots, np.arange(len(knots)))
    first = np.minimum(place.astype(np.int64), len(knots) - 2)
    return first, place - first


def _roughness(knots: int) -> Floats:
    differences = np.diff(np.eye(knots), axis=0)
    return differences.T @ differences


class NearestCarModel:
    """Fitted to `samples` of the tests with the numbers `test`. Without any, it is an AV that keeps its speed."""

    def __init__(self, scenario: RoadScenario, samples: Floats, test: Ints) -> None:
        self._speeds = np.linspace(0, 1.15 * scenario.speed_limit, _SPEED_KNOTS)
        self._times = np.linspace(0, scenario.duration, _TIME_KNOTS)
        self._entries = np.zeros(_SPEED_KNOTS + _TIME_KNOTS + 2 * len(_DISTANCES) * len(_CLOSING))
        self._least = self._most = 0.0
        self._spread = _LEAST_SPREAD
        if len(test):
            self._fit(samples, test)

    @property
    def deviations(self) -> Floats:
        """How far a whole test's accelerations tend to lie from the model's, m/s²."""
        return np.array([-self._spread, self._spread])

    def _basis(self, speed: Floats, time: Floats, dx: Floats, closing: Floats, in_lane: Floats) -> tuple[Ints, Floats]:
        """For each situation, eight entries of the tables and their factors; (8, situations)."""
        (v, by_v), (t, by_t) = _between(speed, self._speeds), _between(time, self._times)
        (d, by_d), (c, by_c) = _between(dx, _DISTANCES), _between(closing, _CLOSING)
        t, row = t + _SPEED_KNOTS, len(_CLOSING)
        corner = _SPEED_KNOTS + _TIME_KNOTS + (in_lane.astype(np.int64) * len(_DISTANCES) + d) * row + c
        entries = [v, v + 1, t, t + 1, corner, corner + 1, corner + row, corner + row + 1]
        corners = [(1 - by_d) * (1 - by_c), (1 - by_d) * by_c, by_d * (1 - by_c), by_d * by_c]
        return np.array(entries), np.array([1 - by_v, by_v, 1 - by_t, by_t, *corners])

    def _penalty(self) -> Floats:
        across, along = len(_DISTANCES), len(_CLOSING)
        nearest = np.kron(_roughness(across), np.eye(along)) + np.kron(np.eye(across), _roughness(along))
        blocks = [_SMOOTH_SPEED * _roughness(_SPEED_KNOTS), _SMOOTH_TIME * _roughness(_TIME_KNOTS)]
        penalty, start = _RIDGE * np.eye(len(self._entries)), 0
        for block in [*blocks, *[_SMOOTH_NEAREST * nearest] * 2]:
            penalty[start : start + len(block), start : start + len(block)] += block
            start += len(block)
        return penalty

    def _fit(self, samples: Floats, test: Ints) -> None:
        *columns, seen = samples.T
        entries, factors = self._basis(*columns)
        size = len(self._entries)
        pairs = (entries[:, None] * size + entries).ravel(), (factors[:, None] * factors).ravel()
        gram = np.bincount(*pairs, size * size).reshape(size, size)
        moments = np.bincount(entries.ravel(), (factors * seen).ravel(), size)
        self._entries = np.asarray(np.linalg.solve(gram + self._penalty(), moments), float)
        self._least, self._most = min(float(seen.min()), 0.0), max(float(seen.max()), 0.0)
        misses = np.bincount(test, seen - self.at(*columns))
        self._spread = max(math.sqrt(misses @ (misses / np.maximum(np.bincount(test), 1)) / len(test)), _LEAST_SPREAD)

    def at(self, *columns: Floats) -> Floats:
        entries, factors = self._basis(*columns)
        return np.asarray(np.clip((self._entries[entries] * factors).sum(axis=0), self._least, self._most))
