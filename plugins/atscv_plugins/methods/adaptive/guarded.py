"""The learner of whole tests where a model of drivers ranks the cases, and guard tests search for narrow faults."""

from dataclasses import dataclass, replace

import numpy as np

from atscv_framework.plugin import Bools, Floats, Ints, Records

from .learner import Lesson, Plan
from .narrow_faults import bin_edges, binned
from .proposal import Forecast, Proposal, propose
from .steering import Cases, learn
from .whole_tests import S, TestPool, WholeTestLearner, all_have_crashed


@dataclass(frozen=True)
class _Pool(TestPool[S]):
    edges: Floats
    bins: Ints


class GuardedLearner(WholeTestLearner[_Pool[S], Plan]):
    """A world supplies four methods: its natural cases, their variables, a crash model, and how to plan a case."""

    def sample(self, scale: int, rng: np.random.Generator) -> S:
        raise NotImplementedError

    def variables(self, cases: S | Records) -> Floats:
        """What the AV can see in each member of a sample, or in each test; (variables, cases)."""
        raise NotImplementedError

    def forecast(self, sample: S, past: Records | None, heeded: Bools) -> Forecast:
        """For the members, and then for all tests, from the tests that are `heeded`."""
        raise NotImplementedError

    def new_pool(self, made: int, scale: int, rng: np.random.Generator, pasts: list[Records | None]) -> _Pool[S]:
        sample = self.sample(scale, rng)
        variables = self.variables(sample)
        edges = bin_edges(variables, sample.mass, self.forecast(sample, None, np.zeros(0, bool)).danger)
        _, member, case = np.unique(sample.identity, axis=1, return_index=True, return_inverse=True)
        return _Pool(made, sample, case.ravel(), member, edges, binned(edges, variables))

    def lessons(self, pool: _Pool[S], pasts: list[Records | None]) -> list[Lesson]:
        return [self._lesson(pool, past, all_have_crashed(pasts)) for past in pasts]

    def _lesson(self, pool: _Pool[S], past: Records | None, crashed: bool) -> Lesson:
        """A case that has been settled is predicted as it ended."""
        sample, (settled, ended, aside) = pool.sample, pool.settled_by(past)
        members, verdicts = len(sample.mass), past.crashed if past else np.zeros(0, bool)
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
