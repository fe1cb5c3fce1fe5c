"""How the AV drives while nothing rare happens, learnt from its tests.

Its acceleration is taken as a sum of three smooth tables: by its speed, by the time, and by the distance and closing
speed of one car. That is its leader where a leader can threaten it, and otherwise the nearest car, which may be in its
lane or not. A poor fit costs tests, never bias.
"""

import math
from collections.abc import Callable

import numpy as np

from atscv_framework.plugin import Cars, Floats, Ints, RoadObservation, RoadScenario, leader

SAMPLES = 20  # of each test: more see short actions, and take more disk space
COLUMNS = 6
_DISTANCES = np.array([-20.0, -5, 0, 5, 9, 13, 17, 21, 26, 32, 40, 55, 80, 200])  # m, centre to centre
_CLOSING = np.array([-10.0, -3, -1, 0, 1, 2, 3.5, 6, 10, 16])  # m/s
_SPEED_KNOTS, _TIME_KNOTS = 24, 6
# The penalties on differences between neighbouring entries, in samples' worth. More suits a smooth AV, less an abrupt.
_SMOOTH_SPEED, _SMOOTH_TIME, _SMOOTH_NEAREST = 0.1, 5.0, 0.5
_RIDGE = 1e-3
_REMEMBERED = 200  # the latest tests that the fit uses
_LEAST_SPREAD = 0.05  # m/s²; more guards against a wrong model, and blurs a right one
_AT_SPEED = 15.0  # m/s; a leader's distance is that of the same time headway at this speed


def _minds_its_leader(scenario: RoadScenario) -> bool:
    return any(manoeuvre.lane_change == 0 for manoeuvre in scenario.manoeuvres)


def _following(scenario: RoadScenario, speed: Floats, gap: Floats, closing: Floats) -> list[Floats]:
    return [scenario.car_length + gap * _AT_SPEED / np.maximum(speed, 1.0), closing, np.ones(len(gap))]


def situation(cars: Cars, scenario: RoadScenario) -> Floats:
    """What the model reads, and last the AV's acceleration; (tests, `COLUMNS`)."""
    dx, dy = cars.x[:, 1:] - cars.x[:, :1], cars.y[:, 1:] - cars.y[:, :1]
    at = np.arange(len(dx)), np.hypot(dx, dy).argmin(axis=1)
    own, in_lane = cars.speed[:, 0], np.abs(dy[at]) < scenario.reach
    minded = [dx[at], own - cars.speed[:, 1:][at], in_lane]
    if _minds_its_leader(scenario):
        gap, relative_speed = leader(cars, scenario)
        minded = _following(scenario, own, gap, -relative_speed)
    return np.transpose([own, cars.step * scenario.step, *minded, cars.acceleration[:, 0]])


def _between(values: Floats, knots: Floats) -> tuple[Ints, Floats]:
    """The knot before each value, and the share of the way to the next."""
    place = np.interp(values, knots, np.arange(len(knots)))
    first = np.minimum(place.astype(np.int64), len(knots) - 2)
    return first, place - first


def _roughness(knots: int) -> Floats:
    differences = np.diff(np.eye(knots), axis=0)
    return differences.T @ differences


class Driving:
    """Without samples it is an AV that keeps its speed."""

    def __init__(self, scenario: RoadScenario, samples: Floats | None) -> None:
        self._scenario = scenario
        self._speeds = np.linspace(0, 1.15 * scenario.speed_limit, _SPEED_KNOTS)
        self._times = np.linspace(0, scenario.duration, _TIME_KNOTS)
        self._entries = np.zeros(_SPEED_KNOTS + _TIME_KNOTS + 2 * len(_DISTANCES) * len(_CLOSING))
        self._least = self._most = 0.0
        self.spread = _LEAST_SPREAD
        """How far a whole test's accelerations tend to lie from the model's, m/s²."""
        if samples is not None and np.isfinite(samples).any():
            self._fit(samples[-_REMEMBERED:].reshape(-1, SAMPLES, COLUMNS))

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

    def _fit(self, samples: Floats) -> None:
        test, _ = taken = np.nonzero(np.isfinite(samples[..., 0]))
        if not len(test):
            return
        *columns, seen = samples[taken].T
        entries, factors = self._basis(*columns)
        size = len(self._entries)
        pairs = (entries[:, None] * size + entries).ravel(), (factors[:, None] * factors).ravel()
        gram = np.bincount(*pairs, size * size).reshape(size, size)
        moments = np.bincount(entries.ravel(), (factors * seen).ravel(), size)
        self._entries = np.asarray(np.linalg.solve(gram + self._penalty(), moments), float)
        self._least, self._most = min(float(seen.min()), 0.0), max(float(seen.max()), 0.0)
        misses = np.bincount(test, seen - self._at(*columns))
        self.spread = max(math.sqrt(misses @ (misses / np.maximum(np.bincount(test), 1)) / len(test)), _LEAST_SPREAD)

    def _at(self, *columns: Floats) -> Floats:
        entries, factors = self._basis(*columns)
        return np.asarray(np.clip((self._entries[entries] * factors).sum(axis=0), self._least, self._most))

    def as_av(self) -> Callable[[RoadObservation], Floats]:
        """The model as a vectorised AV, which is by its spread slower in even tests, and faster in odd ones."""

        def act(obs: RoadObservation) -> Floats:
            if _minds_its_leader(self._scenario):
                minded = _following(self._scenario, obs.speed, obs.gap, -obs.relative_speed)
            else:
                dx, dy, relative_speed = (part[:, 0] for part in obs.others[1:4])
                minded = [dx, -relative_speed, np.abs(dy) < self._scenario.reach]
            return self._at(obs.speed, obs.time, *minded) + self.spread * (np.arange(len(obs.speed)) % 2 * 2 - 1)

        act.vectorized = True  # type: ignore[attr-defined]
        return act
