"""Draw the initial state and the cut-in where the tests so far leave the most doubt."""

import math
from dataclasses import dataclass

import numpy as np

from atscv_framework.plugin import (
    Floats,
    ImportanceFunction,
    InputError,
    Ints,
    Plan,
    Records,
    Stream,
    Traffic,
    generator,
    replicate_error,
)

from .belief import Forecast, Learner
from .pool import Pool, make_pool

# The pool. A finer one has less error of its own, and takes longer to make.
_FIRST_POOL_TESTS = 128  # until then it is replaced only if it proves too coarse
_LARGEST_POOL_SCALE = 8
_POOL_ERROR = 0.025  # the relative error that it aims at; more would widen the interval of a short run
_TOO_COARSE = 1.5  # times that error
_FIRST_RENEWAL = 16  # tests; it is looked at again each time that they double
_OWN_POOL_FROM = 16 * _FIRST_POOL_TESTS  # tests, from which each batch may get its own

_TESTS_WITHOUT_A_CRASH = 32  # then half of the tests turn natural: a lower upper bound, but a later first crash
_STAND_INS = 8  # the most dangerous cut-ins, whose mass stands for the rate while no crash is predicted

# The near region holds this many times the crash rate: without and with signs of an erratic AV. A wider one
# catches more surprises, and costs tests in proportion.
_NEAR, _NEAR_IF_ERRATIC = 1.25, 4.0
# Shares of the proposal, beside 1 for the doubtful, the foreseen and the near cut-ins together. Each guards
# against faults in its region, and takes its share of the tests from the rest.
_MIDDLE, _FAR, _UNAVOIDABLE, _EVERYWHERE = 0.1, 0.2, 0.2, 0.01
_DOUBT = 3.0  # more learns the boundary sooner, and leaves fewer tests to confirm it

_TEACHING_TESTS = 6  # about this many count little: less noise from poor predictions, but wasted tests
_LEARNING_TESTS = 60  # from about here, a test counts by its number: right while the belief still improves


@dataclass(frozen=True)
class Proposal:
    """Sampling probabilities over a pool, and the natural mass of the regions where a surprise is plausible."""

    q: Floats
    foreseen: Floats
    """Predicted crashes that a better AV would avoid."""
    near: Floats
    """The most dangerous of the cut-ins that are predicted to be safe."""


def _shares(density: Floats) -> Floats:
    total = density.sum()
    return density / total if total > 0 else density


def propose(pool: Pool, forecast: Forecast) -> Proposal:
    """Spend tests where a surprise would matter, and some everywhere else.

    The foreseen and the near region get tests by the square root of their mass, which makes the sum of their
    weights, and so the interval, smallest. Beyond them, each factor of rarity gets about as many as the next.
    """
    mass, crash = pool.mass, forecast.crash
    order = np.argsort(-forecast.danger)
    rate = float(mass @ crash) if crash.any() else float(mass[order[:_STAND_INS]].sum())
    safe, more_dangerous = mass * (1 - crash), np.empty(len(mass))
    more_dangerous[order] = np.cumsum(safe[order]) - safe[order]
    near = np.clip((_NEAR_IF_ERRATIC if forecast.erratic else _NEAR) * rate - more_dangerous, 0.0, safe)
    rarity = more_dangerous + safe + rate
    far, foreseen = (safe - near) / rarity, mass * crash * ~pool.unavoidable
    q = (
        _shares(
            _DOUBT * mass * np.sqrt(forecast.doubt)
            + math.sqrt(rate * foreseen.sum()) * _shares(foreseen)
            + math.sqrt(rate * near.sum()) * _shares(near)
        )
        + min(1.0, far.sum() / 2) * (_FAR * _shares(far) + _MIDDLE * _shares(far / rarity))
        + _UNAVOIDABLE * mass * pool.unavoidable / rate
        + _EVERYWHERE * _shares(mass)
    )
    return Proposal(q / q.sum(), foreseen, near)


def systematic(q: Floats, order: Ints, size: int, rng: np.random.Generator) -> Ints:
    """Evenly spaced draws along `order`, shuffled. Each on its own follows `q` exactly."""
    cumulative = np.cumsum(q[order])
    points = (rng.permutation(size) + rng.random()) / size * cumulative[-1]
    return np.asarray(order[np.minimum(np.searchsorted(cumulative, points, "right"), len(order) - 1)], np.int64)


def emphasis(test: float) -> float:
    """A test's weight in the mean. The first mostly teach, and in a long run the later ones know more."""
    return math.hypot(1, test / _LEARNING_TESTS) / (1 + (_TEACHING_TESTS / (test + 1)) ** 4)


def pool_key(pasts: list[Records]) -> tuple[int, int]:
    """For the next batch's pool: the test at which it was made, and its scale.

    From `_FIRST_POOL_TESTS` on, the pool is replaced each time that the tests double, and before that if it
    proves too coarse. It grows to keep its error well below that of the tests. Once it can grow no more, each
    batch gets its own, so that the errors average out.
    """
    if not pasts:
        return 0, 1
    tests = pasts[0].tests
    made, scale = (int(pasts[0].plan.extras[name][-1]) for name in ("pool", "pool_scale"))
    errors = [(past.plan.extras["pool_error"][-1], past.plan.extras["prediction_mean"][-1]) for past in pasts]
    error = max(absolute / mean if mean else 0.0 for absolute, mean in errors)
    excess = error / (_POOL_ERROR * min(1.0, math.sqrt(2 * _FIRST_POOL_TESTS / tests)))
    doubled = (tests // _FIRST_RENEWAL).bit_length() > (made // _FIRST_RENEWAL).bit_length()
    if tests < _FIRST_POOL_TESTS:
        due = doubled and excess > _TOO_COARSE and scale < _LARGEST_POOL_SCALE
    else:
        due = doubled or (excess > 1 and tests > _OWN_POOL_FROM)
    if not due:
        return made, scale
    return tests, min(scale * (1 if excess < 1 else 2 if excess < 2 else 4), _LARGEST_POOL_SCALE)


class Adaptive(ImportanceFunction):
    """Learns the AV from the tests so far, and samples the initial state and the cut-in accordingly."""

    learns = True
    batch = 4
    block = 4096
    max_tests = 20_000

    def __init__(self, traffic: Traffic, seed: int) -> None:
        super().__init__(traffic, seed)
        self._learner = Learner(traffic.scenario)
        self._pool: tuple[tuple[int, int], Pool] | None = None

    def _pool_for(self, pasts: list[Records | None]) -> tuple[tuple[int, int], Pool]:
        key = pool_key([past for past in pasts if past])
        if self._pool is None or self._pool[0] != key:
            self._pool = key, make_pool(self.traffic, key[1], generator(self.seed, Stream.IMPORTANCE, key[0]))
        if not len(self._pool[1].mass):
            raise InputError("BV never cuts in in this scenario, so there is nothing to test. Check its lane_change.")
        return self._pool

    def draw(self, size: int, rng: np.random.Generator, past: Records | None) -> Plan:
        return self.draw_shared(size, rng, [past])[0]

    def draw_shared(self, size: int, rng: np.random.Generator, pasts: list[Records | None]) -> list[Plan]:
        done = pasts[0].tests if pasts[0] else 0
        (index, scale), pool = self._pool_for(pasts)
        forecasts = [self._learner.fit(past).forecast(pool.cut_in) for past in pasts]
        proposals = [propose(pool, forecast) for forecast in forecasts]
        q = np.mean([proposal.q for proposal in proposals], axis=0)
        if done >= _TESTS_WITHOUT_A_CRASH and not all(past and past.crashed.any() for past in pasts):
            q = (q + _shares(pool.mass)) / 2  # the upper bound, which is all there is, depends on the largest weight
        order = np.lexsort([np.sum([forecast.danger for forecast in forecasts], axis=0), pool.unavoidable])
        drawn = systematic(q, order, size, rng)
        weight = pool.mass / q
        plans = []
        for forecast, proposal in zip(forecasts, proposals, strict=True):
            means = pool.replicate_sums(forecast.crash)
            constants = {
                "prediction_mean": means.mean(),
                "pool": index,
                "pool_scale": scale,
                "pool_error": replicate_error(means),
                "surprise_down": _shares(proposal.foreseen) @ weight,
                "surprise_up": _shares(proposal.near) @ weight,
                "largest_weight": weight.max(),
                "expected_variance": (pool.mass * weight) @ forecast.doubt,
                "emphasis": emphasis(done + (size - 1) / 2),
            }
            extras = {name: np.full(size, float(value)) for name, value in constants.items()}
            extras["prediction"] = forecast.crash[drawn]
            plans.append(Plan(pool.initial.take(drawn), pool.step[drawn], weight[drawn], None, extras))
        return plans
