"""The learner where a test is planned whole, so that each member of the pool is a test."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from atscv_framework.plugin import Bools, Floats, Ints, Records, replicate_error

from ..sampling.pool import Sample
from .learner import TESTS_WITHOUT_A_CRASH, Learner, Lesson, Plan
from .proposal import at_most_once, normalised, systematic

S = TypeVar("S", bound=Sample)

_FIRST_POOL_TESTS = 128  # until then a pool is replaced only if it has `_TOO_COARSE` times the wanted error
_TOO_COARSE = 1.5
_FIRST_RENEWAL = 16  # tests; the pool is looked at again each time that they double
_OWN_POOL_FROM = 16 * _FIRST_POOL_TESTS  # tests, from which each batch may get its own, so that the errors average out


@dataclass(frozen=True)
class TestPool(Generic[S]):
    made: int
    sample: S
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

    def settled_by(self, past: Records | None) -> tuple[Bools, Bools, Bools]:
        """Which members a test has settled, whether those crashed, and which are to get no further test."""
        test = self.tested_by(past)[self.case]
        settled = test >= 0
        return settled, past.crashed[test[settled]] if past else settled[:0], settled & (not settled.all())


P = TypeVar("P", bound=TestPool[Any])


class WholeTestLearner(Learner[P, Plan]):
    """A world supplies its pool, what its tests teach about the members, and how to plan one."""

    block = 4096
    deterministic: bool

    def plan(self, sample: Any, drawn: Ints, weight: Floats, extras: dict[str, Floats]) -> Plan:
        raise NotImplementedError

    def pool_is_due(self, past: Records, made: int, scale: int, excess: float) -> bool:
        if "untested" in past.plan.extras:  # it holds every case
            return False
        doubled = (past.tests // _FIRST_RENEWAL).bit_length() > (made // _FIRST_RENEWAL).bit_length()
        if past.tests < _FIRST_POOL_TESTS:
            return doubled and excess > _TOO_COARSE and scale < self.largest_scale
        return doubled or (excess > 1 and past.tests > _OWN_POOL_FROM)

    def proposal(self, size: int, pool: P, lessons: Sequence[Lesson], pasts: list[Records | None]) -> Floats:
        """The probability with which a test of the next batch is each member."""
        mass, done = lessons[0].mass, pasts[0].tests if pasts[0] else 0
        q = normalised(mass * np.mean([each.interest for each in lessons], axis=0))
        return (q + normalised(mass)) / 2 if done >= TESTS_WITHOUT_A_CRASH and not all_have_crashed(pasts) else q

    def choose(self, size: int, rng: np.random.Generator, pool: P, pasts: list[Records | None]) -> list[Plan]:
        sample, lessons, first = pool.sample, self.lessons(pool, pasts), pasts[0]
        done, new, mass = first.tests if first else 0, pool.tested_by(first) < 0, lessons[0].mass
        once = "case" in first.plan.extras if first else self.deterministic
        cases = np.flatnonzero(new | (not new.any()))  # a run of fixed length can outlast them
        q = self.proposal(size, pool, lessons, pasts)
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
            own = {name: column[drawn] for name, column in lesson.extras.items()}
            extras = self.extras(size, past, lesson, means, weight, prediction=lesson.crash[drawn], **more, **own)
            plans.append(self.plan(sample, drawn, weight[drawn], extras))
        return plans


def all_have_crashed(pasts: list[Records | None]) -> bool:
    return all(past and past.crashed.any() for past in pasts)
