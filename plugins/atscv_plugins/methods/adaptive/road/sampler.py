"""Learn how the AV drives and brakes, and choose scenes where the tests so far leave the most doubt.

A manoeuvre's *interest* is how many times more often than in nature it should be tested. A scene is drawn by the
interest that a model of the AV meets in it, and its manoeuvres by the guide.
"""

import math
from functools import cached_property

import numpy as np

from atscv_framework.plugin import (
    REPLICATES,
    Bools,
    Floats,
    Guide,
    HostedKind,
    Ints,
    Records,
    Road,
    RoadImportanceFunction,
    RoadPlan,
    Threats,
)

from ...sampling.threat_grid import Grid
from ..learner import TESTS_WITHOUT_A_CRASH, Learner
from ..narrow_faults import binned
from ..proposal import Forecast, Proposal, propose, systematic
from ..steering import Cases, SteeredLesson, learn
from .crash_model import CrashModel
from .driving_model import Driving
from .guide import AdaptiveGuide, Briefing
from .pool import Pool, PoolMaker, variables

# Beside 1 for all manoeuvres together.
_QUIET = 0.15  # the interest in a test without any: more bounds unprovoked crashes lower, and costs its share of tests
_QUIET_WITHOUT_A_CRASH = 1.0
_EVEN = 0.15  # added to every scene: more guards against a wrong model of the driving, and wastes tests in dull scenes

_LARGEST_BATCH = 32  # there is more to learn with each sort of manoeuvre, and learning takes longer
_RENEWAL = 3  # the pool and the model of the driving are renewed when the tests have grown so many times


def _unprovoked(past: Records | None) -> float:
    """The rate of such crashes, roughly."""
    return float(past.weighted[past.outcomes.manoeuvre < 0].sum()) / past.tests if past else 0.0


def _quiet(past: Records | None, lesson: SteeredLesson) -> float:
    """The interest in a test without any manoeuvre."""
    if past and past.tests >= TESTS_WITHOUT_A_CRASH and not past.crashed.any():
        return _QUIET_WITHOUT_A_CRASH
    # Tests go to a region by its probability times the root of its crash probability.
    return min(_QUIET + math.sqrt(_unprovoked(past)) * float(lesson.foreseen @ lesson.interest), 1e6)


class RoadAdaptive(Learner[Pool, RoadPlan], RoadImportanceFunction):
    """Learns how the AV drives and brakes, and chooses scenes and manoeuvres accordingly."""

    batch = 8
    block = 1024
    slower = 2.0
    largest_scale = 16

    def __init__(self, traffic: Road, seed: int) -> None:
        super().__init__(traffic, seed)
        self._grid = Grid(traffic.scenario)
        self.batch = min(self.batch * len(self._grid.sorts), _LARGEST_BATCH) or self.batch
        self.slower *= self.batch / RoadAdaptive.batch  # the first batch knows nothing of the AV, however large it is
        # The pool tells when a scene's manoeuvres come, unless a simulator drives the traffic in the real tests.
        self._timed = traffic.kind.foreseeable < np.inf and not isinstance(traffic.kind, HostedKind)

    @cached_property
    def _model(self) -> CrashModel:
        return CrashModel(self.traffic.scenario, self._grid)

    def pool_is_due(self, past: Records, made: int, scale: int, excess: float) -> bool:
        return past.tests >= _RENEWAL * made

    def growth(self, made: int, excess: float) -> int:
        return super().growth(made, excess) if made else 1  # the first pool knows nothing of the AV

    def new_pool(self, made: int, scale: int, rng: np.random.Generator, pasts: list[Records | None]) -> Pool:
        road = self.traffic
        maker = road.remember(PoolMaker, lambda: PoolMaker(road, self._grid, self._model.forecast(None).danger))
        if not made:
            return maker.first(len(pasts))
        return maker.make(scale, rng, [Driving(road, past.plan.take(slice(made))) for past in pasts if past])

    def lessons(self, pool: Pool, pasts: list[Records | None]) -> list[SteeredLesson]:
        return [self._lesson(pool, av, past) for av, past in enumerate(pasts)]

    def _lesson(self, pool: Pool, av: int, past: Records | None) -> SteeredLesson:
        natural, some = pool.natural[av], past.outcomes.take(past.outcomes.manoeuvre >= 0) if past else None

        def fit(heeded: Bools) -> tuple[Forecast, Proposal]:
            forecast = self._model.forecast(None if some is None else some.take(heeded))
            return forecast, propose(natural.by_cell, np.zeros(self._grid.size, bool), forecast)

        tested, crashed = Cases(natural.cases.cell[:0], natural.cases.bins[:, :0]), np.zeros(0, bool)
        if some is not None:
            bins = binned(pool.edges, variables(some.threat, some.manoeuvre_step, some.manoeuvre))
            cells = self._grid.cells(some.threat, some.manoeuvre, some.manoeuvre_step)
            tested, crashed = Cases(cells, bins), some.crashed
        return learn(natural.cases, natural.mass, fit, tested, crashed)

    def choose(self, size: int, rng: np.random.Generator, pool: Pool, pasts: list[Records | None]) -> list[RoadPlan]:
        lessons = self.lessons(pool, pasts)
        steerings, quiet = [each.steering for each in lessons], max(map(_quiet, pasts, lessons))
        interests = [
            np.mean([each.interest if each is own else each.steering.at(natural.cases)[0] for each in lessons], axis=0)
            for own, natural in zip(lessons, pool.natural, strict=True)
        ]
        usual = np.mean([each.interest for each in steerings], axis=0)
        appeals = [each.by_scene(usual, own) for each, own in zip(pool.natural, interests, strict=True)]
        appeal = np.mean(appeals, axis=0) + quiet + _EVEN
        drawn = systematic(appeal / appeal.sum(), np.argsort(appeal), size, rng)
        weight, luck = appeal.mean() / appeal[drawn], (rng.permutation(size) + rng.random(size)) / size
        untwisted, scenes = quiet / (1 + quiet), {name: values[drawn] for name, values in pool.initial.items()}
        plans = []
        for av, (past, lesson) in enumerate(zip(pasts, lessons, strict=True)):
            risk = pool.natural[av].by_scene(lesson.steering.crash, lesson.crash)
            heavy = appeal.mean() / (interests[av] + untwisted * quiet)  # the weight that a test of each will have
            more = {
                "largest_weight": appeal.mean() / appeal.min() / untwisted**2,  # for waiting, and for the manoeuvre
                "scene_control": weight * risk[drawn],
                "expected": np.column_stack([appeal[drawn], risk[drawn]]),
            }
            if self._timed:
                both = (usual, interests[av]), (lesson.steering.crash, lesson.crash)
                timing = [pool.natural[av].timing(by_cell, by_case, drawn) for by_cell, by_case in both]
                more["timing"] = np.hstack(timing).astype(np.float32)
            if (clustered := self.traffic.cluster_error(pool.initial, risk)) is not None:
                more["cluster_error"] = clustered
            else:  # tests of one scene would share a cluster too
                more["pool_scenes"] = len(appeal)
            extras = self.extras(size, past, lesson, risk.reshape(REPLICATES, -1).mean(axis=1), heavy, **more)
            for side in ("surprise_down", "surprise_up") * (_unprovoked(past) > 0):
                extras[side] = np.maximum(extras[side], appeal.mean() / quiet)
            plans.append(RoadPlan(luck, scenes, weight, None, extras, Briefing(pool.edges, steerings, av, quiet)))
        return plans

    def guide(self, plan: RoadPlan) -> Guide:
        return AdaptiveGuide(self.traffic, self._grid, plan)

    def belief(self, past: Records, situations: tuple[Threats, Ints]) -> Floats:
        return self._model.forecast(past.outcomes).crash[self._grid.cells(*situations)]
