"""The learner where a test is planned whole, so that each member of the pool is a test."""

from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import numpy as np

from atscv_framework.plugin import Bools, Floats, Ints, Records, replicate_error

from ..sampling.pool import Sample
from .learner import TESTS_WITHOUT_A_CRASH, Learner, Plan
from .narrow_faults import bin_edges, binned
from .proposal import Forecast, Proposal, at_most_once, normalised, propose, systematic
from .steering import Cases, Lesson, learn

S = TypeVar("S", bound=Sample)

_FIRST_POOL_TESTS = 128  # until then a pool is replaced only if it has `_TOO_COARSE` times the wanted error
_TOO_COARSE = 1.5
_FIRST_RENEWAL = 16  # tests; the pool is looked at again each time that they double
_OWN_POOL_FROM = 16 * _FIRST_POOL_TESTS  # tests, from which each batch may get its own, so that the errors average out


@dataclass(frozen=True)
class _Pool(Generic[S]):
    made: int
    sample: S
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
            own = np.flatnonzero(past.plan.extras["pool"] == self.made)
            test[past.plan.extras["case"][own].astype(np.int64)] = own
        return test


class WholeTestLearner(Learner[_Pool[S], Plan]):
    """A world supplies four methods: its natural cases, their variables, a crash model, and how to plan a case."""

    block = 4096
    deterministic: bool

    def sample(self, scale: int, rng: np.random.Generator) -> S:
        raise NotImplementedError

    def variables(self, cases: S | Records) -> Floats:
        """What the AV can see in each member of a sample, or in each test; (variables, cases)."""
        raise NotImplementedError

    def forecast(self, sample: S, past: Records | None, heeded: Bools) -> Forecast:
        """For the members, and then for all tests, from the tests that are `heeded`."""
        raise NotImplementedError

    def plan(self, sample: S, drawn: Ints, weight: Floats, extras: dict[str, Floats]) -> Plan:
        raise NotImplementedError

    def pool_is_due(self, past: Records, made: int, scale: int, excess: float) -> bool:
        if "untested" in past.plan.extras:  # it holds every case
            return False
        doubled = (past.tests // _FIRST_RENEWAL).bit_length() > (made // _FIRST_RENEWAL).bit_length()
        if past.tests < _FIRST_POOL_TESTS:
            return doubled and excess > _TOO_COARSE and scale < self.largest_scale
        return doubled or (excess > 1 and past.tests > _OWN_POOL_FROM)

    def new_pool(self, made: int, scale: int, rng: np.random.Generator, pasts: list[Records | None]) -> _Pool[S]:
        sample = self.sample(scale, rng)
        variables = self.variables(sample)
        edges = bin_edges(variables, sample.mass, self.forecast(sample, None, np.zeros(0, bool)).danger)
        _, member, case = np.unique(sample.identity, axis=1, return_index=True, return_inverse=True)
        return _Pool(made, sample, edges, binned(edges, variables), case.ravel(), member)

    def lessons(self, pool: _Pool[S], pasts: list[Records | None]) -> list[Lesson]:
        return [self._lesson(pool, past, _all_have_crashed(pasts)) for past in pasts]

    def _lesson(self, pool: _Pool[S], past: Records | None, crashed: bool) -> Lesson:
        """A case that has been settled is predicted as it ended."""
        sample, test = pool.sample, pool.tested_by(past)[pool.case]
        members, verdicts, settled = len(sample.mass), past.crashed if past else np.zeros(0, bool), test >= 0
        aside, ended = settled & (not settled.all()), verdicts[test[settled]]
        tests = 0, len(verdicts)  # they follow the members, without any mass
        mass, unavoidable, known = np.pad(sample.mass, tests), np.pad(sample.unavoidable, tests), np.pad(aside, tests)

        def fit(heeded: Bools) -> tuple[Forecast, Proposal]:
            forecast = self.forecast(sample, past, heeded)
            forecast = replace(forecast, crash=forecast.crash.copy())
            forecast.crash[:members][settled] = ended
            forecast.danger[members:] -= 1e-9  # a test ranks behind its equals, whatever a simulator has rounded
            return forecast, propose(mass, unavoidable, forecast, crashed, known)

        bins = binned(pool.edges, self.variables(past)) if past else pool.bins[:, :0]
        tested = Cases(members + np.arange(len(verdicts)), bins)
        lesson = learn(Cases(np.arange(members), pool.bins), sample.mass * ~aside, fit, tested, verdicts)
        lesson.crash[settled], lesson.doubt[settled] = ended, 0.0
        return lesson

    def choose(self, size: int, rng: np.random.Generator, pool: _Pool[S], pasts: list[Records | None]) -> list[Plan]:
        sample, lessons, first = pool.sample, self.lessons(pool, pasts), pasts[0]
        done, new, mass = first.tests if first else 0, pool.tested_by(first) < 0, lessons[0].mass
        once = "case" in first.plan.extras if first else self.deterministic
        cases = np.flatnonzero(new | (not new.any()))  # a run of fixed length can outlast them
        q = normalised(mass * np.mean([each.interest for each in lessons], axis=0))
        if done >= TESTS_WITHOUT_A_CRASH and not _all_have_crashed(pasts):
            q = (q + normalised(mass)) / 2
        p, q = (np.bincount(pool.case, each)[cases].astype(float) for each in (mass, q))
        q, members = at_most_once(q, size) if once else q, pool.member[cases]
        order = np.lexsort([np.sum([each.danger[members] for each in lessons], axis=0), sample.unavoidable[members]])
        chosen = np.resize(systematic(q, order, min(size, len(q)) if once else size, rng), size)
        drawn, weight = members[chosen], np.bincount(cases, p / q, len(new))[pool.case].astype(float)

        more: dict[str, Any] = {}
        if once:
            news = new[cases[chosen]] & (np.arange(size) < len(q))
            more = {"case": cases[chosen], "case_probability": p[chosen] * news, "batch": done}
            if sample.replicate is None:
                left = np.maximum(p.sum() - np.cumsum(p[chosen] * news), p.min())
                more["untested"] = left * (np.cumsum(news) < new.sum())
        plans = []
        for lesson, past in zip(lessons, pasts, strict=True):
            means, sure = sample.replicate_sums(lesson.crash), sample.replicate_sums(sample.unavoidable.astype(float))
            if first or sure.any():
                more |= {"unavoidable_mean": sure.mean(), "unavoidable_error": replicate_error(sure)}
                more["avoidable_error"] = replicate_error(means - sure)
            # The pool also errs by the luck of the members whose outcome the prediction cannot tell.
            more["pool_doubt"] = np.sqrt(lesson.mass**2 @ lesson.doubt) * (sample.replicate is not None)
            extras = self.extras(size, past, lesson, means, weight, prediction=lesson.crash[drawn], **more)
            plans.append(self.plan(sample, drawn, weight[drawn], extras))
        return plans


def _all_have_crashed(pasts: list[Records | None]) -> bool:
    return all(past and past.crashed.any() for past in pasts)
