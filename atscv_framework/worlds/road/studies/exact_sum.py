"""The exact rate: a sum over the scenes, and over every moment at which a first manoeuvre can start."""

from collections.abc import Callable

import numpy as np

from ....av.driver import Driver
from ....av.inspection.traits import inspect_av
from ....base.columns import Floats, Ints
from ...world import Summation
from ..engine.drive import drive_all
from ..engine.importance_weights import forced_plan
from ..engine.possible_manoeuvres import PossibleManoeuvres, survey
from ..records import RoadOutcomes, RoadPlan
from ..scenario.road import Road
from .scripted import as_plan, natural_scenes

_SCENES_AT_ONCE = 2048
# Where the scenes are a sample anyway, so are their moments: one in this many of the urgent, and of the rest.
_URGENT, _MILD = 3, 16
_URGENT_SECONDS = 3.0  # to collision
# The cost of a step, in decisions of an AV that runs in the same way without a road around it.
_TOGETHER, _SIDE_BY_SIDE, _ALONE = 6.0, 0.75, 20.0


class _SumOnTheRoad(Summation):
    def __init__(self, road: Road, driver: Driver, tick: Callable[[int], None] | None) -> None:
        super().__init__(driver, tick)
        cost = _TOGETHER if driver.together else _SIDE_BY_SIDE if driver.side_by_side else _ALONE
        self._road, self.initial, self.steps = road, road.initial, round(road.scenario.most_steps * cost)

    def _run(self, cases: RoadPlan, first_test: int) -> RoadOutcomes:
        return drive_all(self._road, self._driver, cases, first_test)


class SumOverScenes(_SumOnTheRoad):
    """For a scripted kind, in which a scene is the whole test."""

    def over(self, states: dict[str, Floats]) -> Floats:
        crashed = self._test(as_plan(states)).crashed
        self._tick(self.tests)
        return np.array([crashed, np.ones(len(crashed))])

    def _to_repeat(self, repeats: int) -> RoadPlan:
        plan = natural_scenes(self._road)
        return plan.take(slice(None, None, len(plan) // (repeats or 32)))


class SumOverManoeuvres(_SumOnTheRoad):
    """The AV cannot be copied in the middle of a test, so each moment takes a test of its own from the start."""

    def __init__(self, road: Road, driver: Driver, tick: Callable[[int], None] | None) -> None:
        super().__init__(road, driver, tick)
        self._sampled = road.initial.enumerate() is None
        self._may_be_random = inspect_av(driver.av).may_be_random
        self._mild = _MILD
        self._rng = np.random.default_rng(0)

    def over(self, states: dict[str, Floats]) -> Floats:
        size = len(next(iter(states.values())))
        starts = range(0, size, _SCENES_AT_ONCE)
        parts = ({name: values[at : at + _SCENES_AT_ONCE] for name, values in states.items()} for at in starts)
        return np.concatenate([self._over(part) for part in parts], axis=1)

    def _over(self, initial: dict[str, Floats]) -> Floats:
        found, quiet = survey(self._road, self._driver, initial, self.tests)
        assert quiet.drawn is not None
        self.tests += len(quiet)
        crash = quiet.drawn.weight * quiet.crashed
        (scene, step, manoeuvre), stands_for = self._moments(found, len(quiet))
        if len(scene):
            plan = forced_plan({name: values[scene] for name, values in initial.items()}, step, manoeuvre)
            outcomes = self._test(plan)
            provoked = outcomes.crashed & (outcomes.manoeuvre_step >= step)
            crash += np.bincount(scene, provoked * outcomes.drawn.weight * stands_for, len(quiet))
            if (stands_for[provoked] > _URGENT + 0.5).any():  # mild moments are common, so their crashes carry the rate
                self._mild = _URGENT
        self._tick(self.tests)
        return np.array([crash, 1 - quiet.drawn.weight])

    def _moments(self, found: PossibleManoeuvres, scenes: int) -> tuple[tuple[Ints, ...], Floats]:
        """The scenes, steps and manoeuvres to test, and how many each stands for."""
        scenario = self._road.scenario
        # A random AV takes another path the second time, on which other moments are possible.
        unmet = self._mild if self._may_be_random else np.inf
        every = np.full((scenes, len(scenario.manoeuvres), scenario.steps), unmet, float)
        slowed = np.array([-m.acceleration * min(m.duration or np.inf, _URGENT_SECONDS) for m in scenario.manoeuvres])
        closing = found.threat.closing_speed + slowed[found.manoeuvre]
        urgent = found.threat.gap < _URGENT_SECONDS * closing + scenario.car_length
        every[..., np.arange(scenario.steps) % scenario.decision_steps > 0] = np.inf
        every[found.scene, found.manoeuvre, found.step] = np.where(urgent, _URGENT, self._mild)
        chance = 1 / every if self._sampled else 1.0 * np.isfinite(every)
        passed = np.floor(np.cumsum(chance, axis=2) + self._rng.random((*chance.shape[:2], 1)))
        scene, manoeuvre, step = at = np.nonzero(np.diff(passed, axis=2, prepend=0.0))
        order = np.argsort(step, kind="stable")  # tests that end together run together
        return (scene[order], step[order], manoeuvre[order]), 1 / chance[at][order]
