"""The learner of the worlds in which a test is planned whole: it draws each batch from a pool of natural cases."""

import math
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import numpy as np

from atscv_framework.plugin import Bools, Floats, Ints, Records, Stream, generator, replicate_error

from ..sampling.pool import Sample
from .cut_in.crash_model import Forecast
from .narrow_faults import bin_edges, binned
from .proposal import Proposal, at_most_once, emphasis, normalised, propose, systematic
from .steering import Cases, Wish, allowance, columns, is_news, wish

P = TypeVar("P")
S = TypeVar("S", bound=Sample)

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
    batch gets its own, so that the errors average out. A pool that holds every case stays.
    """
    if not pasts or "untested" in pasts[0].plan.extras:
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


@dataclass(frozen=True)
class _Indexed(Generic[S]):
    """A pool, with what is worked out once for it."""

    key: tuple[int, int]
    pool: S
    edges: Floats
    bins: Ints
    case: Ints
    """Each member's. Equal members are one case."""
    member: Ints
    """One of each case."""

    def tested_by(self, past: Records | None) -> Ints:
        """For each case, the test that has settled it, or -1."""
        test = np.full(len(self.member), -1)
        if past is not None and "case" in past.plan.extras:
            own = np.flatnonzero(past.plan.extras["pool"] == self.key[0])
            test[past.plan.extras["case"][own].astype(np.int64)] = own
        return test


class FromPool(Generic[S, P]):
    """A sampler's part that learns. Its world supplies the pool, the variables of its cases, and a forecast."""

    learns = True
    block = 4096
    max_tests = 20_000
    slower = 1.0
    """A learner that is slower has more first tests that count little."""
    seed: int
    deterministic: bool
    _indexed: _Indexed[S] | None = None

    def make_pool(self, scale: int, rng: np.random.Generator) -> S:
        raise NotImplementedError

    def variables(self, cases: S | Records) -> Floats:
        """What the AV can see in each member of a pool, or in each test; (variables, cases)."""
        raise NotImplementedError

    def forecast(self, pool: S, past: Records | None, heeded: Bools) -> Forecast:
        """For the members, and then for all tests, from the tests that are `heeded`."""
        raise NotImplementedError

    def plan(self, pool: S, drawn: Ints, weight: Floats, extras: dict[str, Floats]) -> P:
        raise NotImplementedError

    def _pool_for(self, pasts: list[Records | None]) -> _Indexed[S]:
        key = pool_key([past for past in pasts if past])
        if self._indexed is None or self._indexed.key != key:
            pool = self.make_pool(key[1], generator(self.seed, Stream.IMPORTANCE, key[0]))
            variables = self.variables(pool)
            edges = bin_edges(variables, pool.mass, self.forecast(pool, None, np.zeros(0, bool)).danger)
            _, member, case = np.unique(pool.identity, axis=1, return_index=True, return_inverse=True)
            self._indexed = _Indexed(key, pool, edges, binned(edges, variables), case.ravel(), member)
        return self._indexed

    def _wish(self, indexed: _Indexed[S], past: Records | None, crashed: bool) -> Wish:
        """A case that has been settled is predicted as it ended."""
        pool, test = indexed.pool, indexed.tested_by(past)[indexed.case]
        members, verdicts, settled = len(pool.mass), past.crashed if past else np.zeros(0, bool), test >= 0
        aside, ended = settled & (not settled.all()), verdicts[test[settled]]
        tests = 0, len(verdicts)  # they follow the members, without any mass
        mass, unavoidable, known = np.pad(pool.mass, tests), np.pad(pool.unavoidable, tests), np.pad(aside, tests)

        def learn(heeded: Bools) -> tuple[Forecast, Proposal]:
            forecast = self.forecast(pool, past, heeded)
            forecast = replace(forecast, crash=forecast.crash.copy())
            forecast.crash[:members][settled] = ended
            return forecast, propose(mass, unavoidable, forecast, crashed, known)

        bins = binned(indexed.edges, self.variables(past)) if past else indexed.bins[:, :0]
        tested = Cases(members + np.arange(len(verdicts)), bins)
        found = wish(Cases(np.arange(members), indexed.bins), pool.mass * ~aside, learn, tested, verdicts)
        found.crash[settled], found.doubt[settled] = ended, 0.0
        return found

    def suspicious(self, pasts: list[Records]) -> bool:
        return any(is_news(self._wish(self._pool_for([*pasts]), past, True), past) for past in pasts)

    def draw(self, size: int, rng: np.random.Generator, past: Records | None) -> P:
        return self.draw_shared(size, rng, [past])[0]

    def draw_shared(self, size: int, rng: np.random.Generator, pasts: list[Records | None]) -> list[P]:
        indexed, first = self._pool_for(pasts), pasts[0]
        pool, done, new = indexed.pool, first.tests if first else 0, indexed.tested_by(first) < 0
        once = "case" in first.plan.extras if first else self.deterministic
        crashed = all(past and past.crashed.any() for past in pasts)
        wishes = [self._wish(indexed, past, crashed) for past in pasts]

        cases = np.flatnonzero(new | (not new.any()))  # a run of fixed length can outlast them
        mass = pool.mass * np.isin(indexed.case, cases)
        q = normalised(mass * np.mean([each.interest for each in wishes], axis=0))
        if done >= _TESTS_WITHOUT_A_CRASH and not crashed:
            q = (q + normalised(mass)) / 2  # the upper bound, which is all there is, depends on the largest weight
        p, q = (np.bincount(indexed.case, each)[cases].astype(float) for each in (mass, q))
        q = at_most_once(q, size) if once else q
        members = indexed.member[cases]
        order = np.lexsort([np.sum([each.danger[members] for each in wishes], axis=0), pool.unavoidable[members]])
        chosen = np.resize(systematic(q, order, min(size, len(q)) if once else size, rng), size)
        drawn, weight = members[chosen], np.bincount(cases, p / q, len(new))[indexed.case].astype(float)

        shared: dict[str, Any] = {"emphasis": emphasis((done + (size - 1) / 2) / self.slower)}
        if once:
            news = new[cases[chosen]] & (np.arange(size) < len(q))
            shared |= {"case": cases[chosen], "case_probability": p[chosen] * news, "batch": done}
            if pool.whole:
                left = np.maximum(p.sum() - np.cumsum(p[chosen] * news), p.min())
                shared["untested"] = left * (np.cumsum(news) < new.sum())
        plans = []
        for each in wishes:
            means = pool.replicate_sums(each.crash)
            values = allowance(indexed.key, means, each, mass, weight) | shared | {"prediction": each.crash[drawn]}
            if "unavoidable_mean" in first.plan.extras if first else pool.unavoidable.any():
                sure = pool.replicate_sums(pool.unavoidable.astype(float))
                values["unavoidable_mean"], values["unavoidable_error"] = sure.mean(), replicate_error(sure)
                values["avoidable_error"] = replicate_error(means - sure)
            plans.append(self.plan(pool, drawn, weight[drawn], columns(values, size, first)))
        return plans
