"""Draw the cases where the tests so far leave the most doubt, and probe for regions that they have missed."""

import math
from collections.abc import Sequence

import numpy as np

from atscv_framework.plugin import CaseImportanceFunction, CasePlan, Floats, Ints, Parameters, Records

from ..learner import Lesson
from ..whole_tests import TestPool, WholeTestLearner, all_have_crashed
from .learning import Fit, Learning
from .lesson import Pool, blind_lesson, lesson_of
from .pool import FOLLOWING, NATURAL, SEARCHING, CaseSample, is_blind, make_sample
from .schedule import probe_shares, surprises

_GROWS_FROM = 96  # tests
_TOO_COARSE = 6.0  # times the usual error of a pool: each batch has its own, so that their errors average out


class BlackBoxAdaptive(WholeTestLearner[Pool, CasePlan], CaseImportanceFunction):
    """Learns where the simulator crashes from its verdicts and margins, and samples the parameters accordingly."""

    batch = 16
    max_tests = 5_000

    def __init__(self, traffic: Parameters, seed: int) -> None:
        super().__init__(traffic, seed)
        self._learnings: list[Learning] = []

    def _fits(self, pasts: list[Records | None]) -> list[Fit]:
        self._learnings += [Learning(self.traffic, self.seed) for _ in pasts[len(self._learnings) :]]
        return [learning.after(past) for learning, past in zip(self._learnings, pasts, strict=False)]

    def pool_is_due(self, past: Records, made: int, scale: int, excess: float) -> bool:
        return "untested" not in past.plan.extras

    def growth(self, made: int, excess: float) -> int:
        return 2 if made >= _GROWS_FROM and excess > _TOO_COARSE else 1

    def new_pool(self, made: int, scale: int, rng: np.random.Generator, pasts: list[Records | None]) -> Pool:
        sample = make_sample(self.traffic, self._fits(pasts), pasts, scale, rng)
        return TestPool(made, sample, np.arange(len(sample.mass)), np.arange(len(sample.mass)))

    def lessons(self, pool: Pool, pasts: list[Records | None]) -> list[Lesson]:
        fits = self._fits(pasts)
        if is_blind(fits) and pool.sample.points is not None:
            return [blind_lesson(pool, past) for past in pasts]
        crashed = all_have_crashed(pasts)
        return [lesson_of(self.traffic, pool, av, fit, pasts[av], crashed) for av, fit in enumerate(fits)]

    def proposal(self, size: int, pool: Pool, lessons: Sequence[Lesson], pasts: list[Records | None]) -> Floats:
        """A batch has a whole number of each sort of probe, unless it is too small for one."""
        sort, blind = pool.sample.sort, is_blind(self._fits(pasts))
        q, probes = super().proposal(size, pool, lessons, pasts), np.full(len(sort), 1e-300)
        shares = np.max([probe_shares(past, blind) for past in pasts], axis=0)
        for wanted, share in zip((FOLLOWING, SEARCHING), shares * min(1.0, 0.75 / shares.sum()), strict=True):
            chosen = np.flatnonzero(sort == wanted)[: math.ceil(share * size)]
            probes[chosen] = min(share / max(len(chosen), 1), 1 / size)
        return np.where(sort == NATURAL, q * (1 - probes.sum()), probes)

    def plan(self, sample: CaseSample, drawn: Ints, weight: Floats, extras: dict[str, Floats]) -> CasePlan:
        return CasePlan({name: column[drawn] for name, column in sample.cases.items()}, weight, None, extras)

    def suspicious(self, pasts: list[Records]) -> bool:
        return any(len(surprises(past, self.batch)) for past in pasts) or super().suspicious(pasts)

    def unseen_regions(self, records: Records, confidence: float) -> dict[str, float]:
        """A region escapes with the probability exp(-size / W) in a test whose weight there would have been W."""
        extras, unlikely = records.plan.extras, -math.log(1 - confidence)
        if "learning" not in extras:
            return {}
        found = {"anywhere": unlikely / float(np.sum(1 / extras["largest_weight"]))}
        if len(near := extras["surprise_up"][(extras["learning"] == 0) & (extras["surprise_up"] > 0)]):
            found["nearby"] = unlikely / float(np.sum(1 / near))
        return {place: min(size, found["anywhere"], 1.0) for place, size in found.items()}
