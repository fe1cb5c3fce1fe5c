"""Learn how the AV drives and brakes, and choose scenes and manoeuvres where the tests so far leave the most doubt.

A manoeuvre's *interest* is how many times more often than in nature it should be tested. A scene is drawn by the
interest that a model of the AV meets in it. During the test, a manoeuvre is drawn by its interest against that still to
come.
"""

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from atscv_framework.plugin import (
    REPLICATES,
    Bools,
    Cars,
    Floats,
    Guide,
    Ints,
    Records,
    Road,
    RoadImportanceFunction,
    RoadPlan,
    Stream,
    Threats,
    Twist,
    generator,
)

from ...sampling.look_ahead import Outlook
from ...sampling.tempering import Provoking
from ...sampling.threat_grid import Grid
from ..cut_in.crash_model import Forecast
from ..narrow_faults import bin_edges, binned
from ..proposal import Proposal, emphasis, propose, systematic
from ..steering import Cases, Steering, Wish, allowance, columns, is_news, wish
from .crash_model import Reactions
from .driving_model import COLUMNS, SAMPLES, Driving, situation
from .pool import Met, make_scenes, meetings, variables

# Beside 1 for all manoeuvres together.
_QUIET = 0.15  # the interest in a test without any: more bounds unprovoked crashes lower, and costs its share of tests
_QUIET_WITHOUT_A_CRASH, _TESTS_WITHOUT_A_CRASH = 1.0, 32  # then the bound is all there is, and it needs even weights
_EVEN = 0.15  # added to every scene: more guards against a wrong model of the driving, and wastes tests in dull scenes
_PASSED = 0.1  # of the interest that a test has met: more guards against a wrong outlook, and provokes less
_PASSIVE = 0.02  # share of an AV that keeps its speed, so that cells which the model never reaches have some mass

_SPENT = 0.01  # a test that is twisted less than this gets no new outlook, which would take time and change nothing
_LARGEST_BATCH = 32  # there is more to learn with each sort of manoeuvre, and learning takes longer
_RENEWAL = 3  # the pool and the model of the driving are renewed when the tests have grown so many times
_POOL_ERROR, _LARGEST_POOL_SCALE = 0.025, 16  # the relative error aimed at; less narrows the interval, and takes longer
_SLOWER_LEARNING = 2  # than in the planned world, by which the first tests count little


@dataclass(frozen=True)
class _Briefing:
    edges: Floats
    steerings: list[Steering]
    """Of every AV that runs these tests."""
    own: int
    quiet: float

    def challenges(self, road: Road, grid: Grid, cars: Cars) -> Floats:
        """Each manoeuvre's interest, and the probability of a crash after it."""
        threats = road.threats(cars)
        cell = grid.cells(threats)
        seen = variables(threats, cars.step[:, None], np.arange(cell.shape[1]))
        found = [each.at(Cases(cell.ravel(), binned(self.edges, seen))) for each in self.steerings]
        return np.reshape([sum(each[0] for each in found) / len(found), found[self.own][1]], (2, *cell.shape))


class _Provoker(Provoking):
    controls = 1

    def __init__(self, road: Road, grid: Grid, plan: RoadPlan) -> None:
        super().__init__(len(plan))
        self._scenario, self._quiet = road.scenario, plan.briefing.quiet
        self._outlook = Outlook(road, partial(plan.briefing.challenges, road, grid), plan.extras["expected"].T)
        self._passed, self._samples = np.zeros(len(plan)), np.full((len(plan), SAMPLES, COLUMNS), np.nan)

    def twist(self, cars: Cars, p: Floats) -> Twist:
        self._sample(cars, p)
        interest, crash = self._outlook.challenges(cars, p * (self._keen > _SPENT))
        wanted = interest[:, :-1] * p
        now = wanted.sum(axis=1)
        self._passed += now
        q = wanted / (now + interest[:, -1] + self._quiet + _PASSED * self._passed)[:, None]
        natural = self._quiet / (1 + self._quiet)
        q = natural * p + (1 - natural * p.sum(axis=1, keepdims=True)) * q
        return Twist(self.tempered(p, q), values=crash[None])

    def _sample(self, cars: Cars, p: Floats) -> None:
        step = int(cars.step[0])
        slot = self._samples[:, (step - 1) * SAMPLES // self._scenario.steps]
        if step and (due := np.isnan(slot[:, 0]) & p.any(axis=1) & (self._keen[:, 0] == 1)).any():
            slot[due] = situation(cars, self._scenario)[due]

    def extras(self) -> dict[str, Floats]:
        return {"driving": self._samples.reshape(len(self._samples), -1).astype(np.float32)}


@dataclass(frozen=True)
class _Natural:
    """The manoeuvres that the model of one AV meets, followed by a small share of those that a passive AV meets."""

    met: Met
    by_cell: Floats
    cases: Cases
    mass: Floats


@dataclass(frozen=True)
class _Pool:
    key: tuple[int, int]
    initial: dict[str, Floats]
    edges: Floats
    natural: list[_Natural]
    """For each AV."""


def pool_key(pasts: list[Records]) -> tuple[int, int]:
    """For the next batch's pool: the test at which it was made, and its scale."""
    if not pasts:
        return 0, 1
    tests = pasts[0].tests
    made, scale = (int(pasts[0].plan.extras[name][-1]) for name in ("pool", "pool_scale"))
    if tests < _RENEWAL * made:
        return made, scale
    errors = [(past.plan.extras["pool_error"][-1], past.plan.extras["prediction_mean"][-1]) for past in pasts]
    excess = max(absolute / mean if mean else 0.0 for absolute, mean in errors) / _POOL_ERROR if made else 0.0
    excess *= max(1.0, math.sqrt(tests / 256))
    return tests, min(scale * (1 if excess < 1 else 2 if excess < 2 else 4), _LARGEST_POOL_SCALE)


def _unprovoked(past: Records | None) -> float:
    """The rate of such crashes, roughly."""
    return float(past.weighted[past.outcomes.manoeuvre < 0].sum()) / past.tests if past else 0.0


def _quiet(past: Records | None, wished: Wish) -> float:
    """The interest in a test without any manoeuvre."""
    if past and past.tests >= _TESTS_WITHOUT_A_CRASH and not past.crashed.any():
        return _QUIET_WITHOUT_A_CRASH
    # Tests go to a region by its probability times the root of its crash probability.
    return min(_QUIET + math.sqrt(_unprovoked(past)) * float(wished.foreseen @ wished.interest), 1e6)


class RoadAdaptive(RoadImportanceFunction):
    """Learns how the AV drives and brakes, and chooses scenes and manoeuvres accordingly."""

    learns = True
    batch = 8
    block = 1024
    max_tests = 20_000

    def __init__(self, traffic: Road, seed: int) -> None:
        super().__init__(traffic, seed)
        self._grid = Grid(traffic.scenario)
        self.batch = min(self.batch * len(self._grid.sorts), _LARGEST_BATCH) or self.batch
        self._pool: _Pool | None = None

    @cached_property
    def _reactions(self) -> Reactions:
        return Reactions(self.traffic.scenario, self._grid)

    @cached_property
    def _danger(self) -> Floats:
        """Of each cell, before any test."""
        return self._reactions.forecast(None).danger

    @property
    def _passive(self) -> tuple[dict[str, Floats], Met]:
        """The first pool, with an AV that keeps its speed."""

        def make() -> tuple[dict[str, Floats], Met]:
            initial = make_scenes(self.traffic, 1, np.random.default_rng(0))
            driving = Driving(self.traffic.scenario, None)
            return initial, meetings(self.traffic, self._grid, initial, driving, self._danger)

        return self.traffic.remember(RoadAdaptive, make)

    def _pool_for(self, pasts: list[Records | None]) -> _Pool:
        made, scale = key = pool_key([past for past in pasts if past])
        if self._pool is not None and self._pool.key == key and len(self._pool.natural) == len(pasts):
            return self._pool
        road, (initial, passive) = self.traffic, self._passive
        own = [passive] * len(pasts)
        if made:
            initial = make_scenes(road, scale, generator(self.seed, Stream.IMPORTANCE, made))
            models = (Driving(road.scenario, past.plan.extras["driving"][:made]) for past in pasts if past)
            own = [meetings(road, self._grid, initial, model, self._danger) for model in models]
        cells = [np.append(each.sample.cell, passive.sample.cell) for each in own]
        seen = [np.hstack([each.variables, passive.variables]) for each in own]
        others = _PASSIVE * passive.sample.mass / passive.sample.scenes
        masses = [np.append((1 - _PASSIVE) * each.sample.mass / each.sample.scenes, others) for each in own]
        edges = bin_edges(np.hstack(seen), np.concatenate(masses), self._danger[np.concatenate(cells)])
        natural = []
        for each, cell, values, mass in zip(own, cells, seen, masses, strict=True):
            by_cell = [1 - _PASSIVE, _PASSIVE] @ np.array(
                [one.every.by_cell(self._grid.size) for one in (each, passive)]
            )
            natural.append(_Natural(each, by_cell, Cases(cell, binned(edges, values)), mass))
        self._pool = _Pool(key, initial, edges, natural)
        return self._pool

    def _wish(self, past: Records | None, met: _Natural, edges: Floats) -> Wish:
        some = past.outcomes.take(past.outcomes.manoeuvre >= 0) if past else None

        def learn(heeded: Bools) -> tuple[Forecast, Proposal]:
            forecast = self._reactions.forecast(None if some is None else some.take(heeded))
            return forecast, propose(met.by_cell, np.zeros(self._grid.size, bool), forecast)

        tested, crashed = Cases(met.cases.cell[:0], met.cases.bins[:, :0]), np.zeros(0, bool)
        if some is not None:
            bins = binned(edges, variables(some.threat, some.manoeuvre_step, some.manoeuvre))
            tested, crashed = Cases(self._grid.cells(some.threat, some.manoeuvre), bins), some.crashed
        return wish(met.cases, met.mass, learn, tested, crashed)

    def suspicious(self, pasts: list[Records]) -> bool:
        pool = self._pool_for([*pasts])
        return any(
            is_news(self._wish(past, met, pool.edges), past) for past, met in zip(pasts, pool.natural, strict=True)
        )

    def belief(self, past: Records, situations: tuple[Threats, Ints]) -> Floats:
        return self._reactions.forecast(past.outcomes).crash[self._grid.cells(*situations)]

    def draw(self, size: int, rng: np.random.Generator, past: Records | None) -> RoadPlan:
        return self.draw_shared(size, rng, [past])[0]

    def draw_shared(self, size: int, rng: np.random.Generator, pasts: list[Records | None]) -> list[RoadPlan]:
        done, pool = pasts[0].tests if pasts[0] else 0, self._pool_for(pasts)
        wishes = [self._wish(past, met, pool.edges) for past, met in zip(pasts, pool.natural, strict=True)]
        steerings, quiet = [each.steering for each in wishes], max(map(_quiet, pasts, wishes))
        interests = [
            np.mean([each.interest if each is own else each.steering.at(met.cases)[0] for each in wishes], axis=0)
            for own, met in zip(wishes, pool.natural, strict=True)
        ]
        usual = np.mean([each.interest for each in steerings], axis=0)
        appeals = [each.met.by_scene(usual, own) for each, own in zip(pool.natural, interests, strict=True)]
        appeal = np.mean(appeals, axis=0) + quiet + _EVEN
        drawn = systematic(appeal / appeal.sum(), np.argsort(appeal), size, rng)
        weight, luck = appeal.mean() / appeal[drawn], (rng.permutation(size) + rng.random(size)) / size
        natural, scenes = quiet / (1 + quiet), {name: values[drawn] for name, values in pool.initial.items()}
        plans = []
        for at, (past, wished, met) in enumerate(zip(pasts, wishes, pool.natural, strict=True)):
            risk = met.met.by_scene(wished.steering.crash, wished.crash)
            heavy = appeal.mean() / (interests[at] + natural * quiet)  # the weight that a test of each will have
            values = allowance(pool.key, risk.reshape(REPLICATES, -1).mean(axis=1), wished, met.mass, heavy)
            alone = appeal.mean() / quiet * (_unprovoked(past) > 0)
            values |= {name: max(values[name], alone) for name in ("surprise_down", "surprise_up")}
            values["largest_weight"] = appeal.mean() / appeal.min() / natural**2  # for waiting, and for the manoeuvre
            values["emphasis"] = emphasis((done + (size - 1) / 2) / _SLOWER_LEARNING)
            if (clustered := self.traffic.cluster_error(pool.initial, risk)) is not None:
                values["cluster_error"] = clustered
            values["scene_control"] = weight * risk[drawn]
            values["expected"] = np.column_stack([appeal[drawn], risk[drawn]])
            briefing = _Briefing(pool.edges, steerings, at, quiet)
            plans.append(RoadPlan(luck, scenes, weight, None, columns(values, size, past), briefing))
        return plans

    def guide(self, plan: RoadPlan) -> Guide:
        return _Provoker(self.traffic, self._grid, plan)
