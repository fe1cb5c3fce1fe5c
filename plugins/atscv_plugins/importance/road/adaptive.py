"""Learn how the AV drives and brakes, and choose scenes and manoeuvres where the tests so far leave the most doubt.

A cell's *interest* is how many times more often than in nature it should be tested. A scene is drawn by the interest
that a model of the AV meets in it. During the test, a manoeuvre is drawn by its interest against that still to come.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from atscv_framework.plugin import (
    REPLICATES,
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
    replicate_error,
)

from ..belief import Forecast
from ..proposal import emphasis, normalised, propose, systematic
from .belief import Reactions
from .driving import COLUMNS, SAMPLES, Driving, situation
from .grid import Grid
from .outlook import Outlook
from .provoking import Provoking
from .scenes import Meetings, make_scenes, meetings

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


class _Provoker(Provoking):
    controls = 1

    def __init__(self, road: Road, grid: Grid, plan: RoadPlan) -> None:
        super().__init__(len(plan))
        tables, self._quiet = plan.briefing
        expected = plan.extras["expected"].T
        self._scenario, self._outlook = road.scenario, Outlook(road, grid, tables, expected)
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
class _Wish:
    """What one AV's tests so far ask of the next batch."""

    forecast: Forecast
    mass: Floats
    interest: Floats
    foreseen: Floats
    near: Floats
    quiet: float
    unprovoked: float
    """The rate of such crashes, roughly."""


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
        self._pool: tuple[tuple[int, int], dict[str, Floats], list[Meetings]] | None = None

    @cached_property
    def _reactions(self) -> Reactions:
        return Reactions(self.traffic.scenario, self._grid)

    @property
    def _passive(self) -> tuple[dict[str, Floats], Meetings]:
        """The first pool, with an AV that keeps its speed."""

        def make() -> tuple[dict[str, Floats], Meetings]:
            initial = make_scenes(self.traffic, 1, np.random.default_rng(0))
            return initial, meetings(self.traffic, self._grid, initial, Driving(self.traffic.scenario, None))

        return self.traffic.remember(RoadAdaptive, make)

    def _pool_for(self, pasts: list[Records | None]) -> tuple[tuple[int, int], dict[str, Floats], list[Meetings]]:
        made, scale = key = pool_key([past for past in pasts if past])
        if not made:
            return key, self._passive[0], [self._passive[1]] * len(pasts)
        if self._pool is None or self._pool[0] != key:
            road, rng = self.traffic, generator(self.seed, Stream.IMPORTANCE, made)
            initial = make_scenes(road, scale, rng)
            models = (Driving(road.scenario, past.plan.extras["driving"][:made]) for past in pasts if past)
            self._pool = key, initial, [meetings(road, self._grid, initial, model) for model in models]
        return self._pool

    def _wish(self, past: Records | None, met: Meetings) -> _Wish:
        passive = self._passive[1].by_cell(self._grid.size)
        mass = (1 - _PASSIVE) * met.by_cell(self._grid.size) + _PASSIVE * passive + 1e-30
        forecast = self._reactions.forecast(past)
        proposal = propose(mass, np.zeros(len(mass), bool), forecast)
        quiet, unprovoked = _QUIET, 0.0
        if past is not None:
            # Tests go to a region by its probability times the root of its crash probability.
            unprovoked = float(past.weighted[past.outcomes.manoeuvre < 0].sum()) / past.tests
            quiet += math.sqrt(unprovoked) * float(normalised(proposal.foreseen) @ (proposal.q / mass))
            if past.tests >= _TESTS_WITHOUT_A_CRASH and not past.crashed.any():
                quiet = _QUIET_WITHOUT_A_CRASH
        return _Wish(forecast, mass, proposal.q / mass, proposal.foreseen, proposal.near, min(quiet, 1e6), unprovoked)

    def belief(self, past: Records, situations: tuple[Threats, Ints]) -> Floats:
        return self._reactions.forecast(past).crash[self._grid.cells(*situations)]

    def draw(self, size: int, rng: np.random.Generator, past: Records | None) -> RoadPlan:
        return self.draw_shared(size, rng, [past])[0]

    def draw_shared(self, size: int, rng: np.random.Generator, pasts: list[Records | None]) -> list[RoadPlan]:
        done = pasts[0].tests if pasts[0] else 0
        (index, scale), initial, met = self._pool_for(pasts)
        wishes = [self._wish(past, each) for past, each in zip(pasts, met, strict=True)]
        interest, quiet = np.mean([wish.interest for wish in wishes], axis=0), max(wish.quiet for wish in wishes)
        appeal = np.mean([each.by_scene(interest) for each in met], axis=0) + quiet + _EVEN
        drawn = systematic(appeal / appeal.sum(), np.argsort(appeal), size, rng)
        weight, luck = appeal.mean() / appeal[drawn], (rng.permutation(size) + rng.random(size)) / size
        natural = quiet / (1 + quiet)
        heavy = appeal.mean() / (interest + natural * quiet)  # the weight that a test in each cell will have
        plans = []
        for wish, each in zip(wishes, met, strict=True):
            risk = each.by_scene(wish.forecast.crash)
            means = risk.reshape(REPLICATES, -1).mean(axis=1)
            alone = appeal.mean() / quiet * (wish.unprovoked > 0)
            constants = {
                "prediction_mean": means.mean(),
                "pool": index,
                "pool_scale": scale,
                "pool_error": replicate_error(means),
                "surprise_down": max(normalised(wish.foreseen) @ heavy, alone),
                "surprise_up": max(normalised(wish.near) @ heavy, alone),
                "largest_weight": appeal.mean() / appeal.min() / natural**2,  # for waiting, and for the manoeuvre
                "expected_variance": (wish.mass * heavy) @ wish.forecast.doubt,
                "emphasis": emphasis((done + (size - 1) / 2) / _SLOWER_LEARNING),
            }
            if (clustered := self.traffic.cluster_error(initial, risk)) is not None:
                constants["cluster_error"] = clustered
            extras = {name: np.full(size, float(value)) for name, value in constants.items()}
            extras["scene_control"] = weight * risk[drawn]
            extras["expected"] = np.column_stack([appeal[drawn], risk[drawn]])
            briefing = np.array([interest, wish.forecast.crash]), quiet
            scenes = {name: values[drawn] for name, values in initial.items()}
            plans.append(RoadPlan(luck, scenes, weight, None, extras, briefing))
        return plans

    def guide(self, plan: RoadPlan) -> Guide:
        return _Provoker(self.traffic, self._grid, plan)
