"""Draw the initial state and the cut-in where the tests so far leave the most doubt."""

import math

import numpy as np

from atscv_framework.plugin import (
    Bools,
    CutIn,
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
from .proposal import emphasis, normalised, propose, systematic
from .tails import Sample

# The pool. A finer one has less error of its own, and takes longer to make.
_FIRST_POOL_TESTS = 128  # until then it is replaced only if it proves too coarse
_LARGEST_POOL_SCALE = 8
_POOL_ERROR = 0.025  # the relative error that it aims at; more would widen the interval of a short run
_TOO_COARSE = 1.5  # times that error
_FIRST_RENEWAL = 16  # tests; it is looked at again each time that they double
_OWN_POOL_FROM = 16 * _FIRST_POOL_TESTS  # tests, from which each batch may get its own

_TESTS_WITHOUT_A_CRASH = 32  # then half of the tests turn natural: a lower upper bound, but a later first crash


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


def draw_from_pool(
    pool: Sample,
    unavoidable: Bools,
    key: tuple[int, int],
    forecasts: list[Forecast],
    pasts: list[Records | None],
    size: int,
    rng: np.random.Generator,
    slower: float = 1.0,
) -> tuple[Ints, Floats, list[dict[str, Floats]]]:
    """The members for the next batch, their weights, and for each AV what its estimator needs.

    A learner that is `slower` has more first tests that count little.
    """
    done, (index, scale) = pasts[0].tests if pasts[0] else 0, key
    crashed = all(past and past.crashed.any() for past in pasts)
    proposals = [propose(pool.mass, unavoidable, forecast, crashed) for forecast in forecasts]
    q = np.mean([proposal.q for proposal in proposals], axis=0)
    if done >= _TESTS_WITHOUT_A_CRASH and not crashed:
        q = (q + normalised(pool.mass)) / 2  # the upper bound, which is all there is, depends on the largest weight
    order = np.lexsort([np.sum([forecast.danger for forecast in forecasts], axis=0), unavoidable])
    drawn = systematic(q, order, size, rng)
    weight = pool.mass / q
    found = []
    for forecast, proposal in zip(forecasts, proposals, strict=True):
        means = pool.replicate_sums(forecast.crash)
        constants = {
            "prediction_mean": means.mean(),
            "pool": index,
            "pool_scale": scale,
            "pool_error": replicate_error(means),
            "surprise_down": normalised(proposal.foreseen) @ weight,
            "surprise_up": normalised(proposal.near) @ weight,
            "largest_weight": weight.max(),
            "expected_variance": (pool.mass * weight) @ forecast.doubt,
            "emphasis": emphasis((done + (size - 1) / 2) / slower),
        }
        # A run that began without these columns goes on without them.
        if unavoidable.any() if pasts[0] is None else "unavoidable_mean" in pasts[0].plan.extras:
            sure = pool.replicate_sums(unavoidable.astype(float))
            constants["unavoidable_mean"], constants["unavoidable_error"] = sure.mean(), replicate_error(sure)
            constants["avoidable_error"] = replicate_error(means - sure)
        extras = {name: np.full(size, float(value)) for name, value in constants.items()}
        extras["prediction"] = forecast.crash[drawn]
        found.append(extras)
    return drawn, weight[drawn], found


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

    def belief(self, past: Records, situations: CutIn) -> Floats:
        return self._learner.fit(past).forecast(situations).crash

    def draw(self, size: int, rng: np.random.Generator, past: Records | None) -> Plan:
        return self.draw_shared(size, rng, [past])[0]

    def draw_shared(self, size: int, rng: np.random.Generator, pasts: list[Records | None]) -> list[Plan]:
        key, pool = self._pool_for(pasts)
        forecasts = [self._learner.fit(past).forecast(pool.cut_in) for past in pasts]
        drawn, weight, extras = draw_from_pool(pool, pool.unavoidable, key, forecasts, pasts, size, rng)
        return [Plan(pool.initial.take(drawn), pool.step[drawn], weight, None, each) for each in extras]
