"""Draw the scenes where the tests so far leave the most doubt."""

import numpy as np

from atscv_framework.plugin import Floats, Hazard, Records, Road, RoadImportanceFunction, RoadPlan, Stream, generator

from ..adaptive import draw_from_pool, pool_key
from ..belief import Forecast
from .belief import Belief, Features
from .pool import Scenes, hazard_of, make_scenes

_FRONT = 1
_SLOWER = 3.0  # than the learner of the planned world, which reads margins too


class ScriptedAdaptive(RoadImportanceFunction):
    learns = True
    batch = 16
    block = 4096
    max_tests = 20_000

    def __init__(self, traffic: Road, seed: int) -> None:
        super().__init__(traffic, seed)
        self._pool: tuple[tuple[int, int], Scenes, Features] | None = None

    def _features(self, initial: dict[str, Floats]) -> Features:
        return Features.of(hazard_of(self.traffic, initial), self.traffic.scenario.car_length)

    def _learn(self, past: Records, hazard: Hazard, tested: Features) -> Belief:
        """An AV has outrun the car if it ends beyond it, and never had to close in on it."""
        there = hazard.gap + hazard.av_speed * hazard.time
        there += hazard.travelled(self.traffic.scenario.duration - hazard.time)
        return Belief(tested, past.crashed, (past.outcomes.distance > there) & np.isinf(past.outcomes.min_ttc))

    def _forecast(self, past: Records | None, scenes: Scenes, points: Features) -> Forecast:
        """A crash without any braking, among tests that end well, is a lapse. Those can occur in any scene."""
        if past is None:
            return Belief(points.take(slice(0)), np.zeros(0, bool), np.zeros(0, bool)).forecast(points)
        scenario, hazard = self.traffic.scenario, hazard_of(self.traffic, past.plan.initial)
        tested, size = Features.of(hazard, scenario.car_length), (scenario.car_length, scenario.duration)
        belief = self._learn(past, hazard, tested)
        found = belief.forecast(points)
        unbraked = (past.outcomes.crash_type == _FRONT) & (past.outcomes.impact_speed > 0.99 * hazard.passive_impact())
        had_time = (hazard.wait == 0) | (hazard.danger(scenario.car_length) < 1)  # a late cut-in can leave none
        lapses = belief.surprised_by(tested.take(unbraked & had_time)).sum()
        if not lapses:
            return found
        often = lapses / max((hazard.threatens(*size) & ~past.crashed).sum() + lapses, 1)
        crash = np.maximum(found.crash, often * hazard_of(self.traffic, scenes.initial).threatens(*size))
        return Forecast(crash, crash * (1 - crash), found.danger, True)

    def belief(self, past: Records, situations: dict[str, Floats]) -> Floats:
        hazard = hazard_of(self.traffic, past.plan.initial)
        belief = self._learn(past, hazard, Features.of(hazard, self.traffic.scenario.car_length))
        return belief.forecast(self._features(situations)).crash

    def draw(self, size: int, rng: np.random.Generator, past: Records | None) -> RoadPlan:
        return self.draw_shared(size, rng, [past])[0]

    def draw_shared(self, size: int, rng: np.random.Generator, pasts: list[Records | None]) -> list[RoadPlan]:
        key = pool_key([past for past in pasts if past])
        if self._pool is None or self._pool[0] != key:
            scenes = make_scenes(self.traffic, key[1], generator(self.seed, Stream.IMPORTANCE, key[0]))
            self._pool = key, scenes, self._features(scenes.initial)
        _, scenes, points = self._pool
        forecasts = [self._forecast(past, scenes, points) for past in pasts]
        drawn, weight, extras = draw_from_pool(
            scenes, np.zeros(len(scenes.mass), bool), key, forecasts, pasts, size, rng, _SLOWER
        )
        return [RoadPlan(np.zeros(size), scenes.take(drawn), weight, None, each) for each in extras]
