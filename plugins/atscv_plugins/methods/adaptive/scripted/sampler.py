"""Draw the scenes where the tests so far leave the most doubt."""

import numpy as np

from atscv_framework.plugin import Bools, Floats, Hazard, Ints, Records, RoadImportanceFunction, RoadPlan

from ...sampling.scripted_pool import Scenes, hazard_of, make_scenes
from ..guarded import GuardedLearner
from ..proposal import FRONT, Forecast
from .crash_model import CrashModel, Features


class ScriptedAdaptive(GuardedLearner[Scenes, RoadPlan], RoadImportanceFunction):
    batch = 16
    slower = 3.0  # than the learner of the planned world, which reads margins too
    _of_the_pool: tuple[Scenes, Features] | None = None

    def sample(self, scale: int, rng: np.random.Generator) -> Scenes:
        return make_scenes(self.traffic, scale, rng)

    def variables(self, cases: Scenes | Records) -> Floats:
        initial = cases.initial if isinstance(cases, Scenes) else cases.plan.initial
        hazard = hazard_of(self.traffic, initial)
        seen = [hazard.gap, hazard.closing_speed, hazard.av_speed - hazard.closing_speed]
        return np.array([*(initial[name] for name in sorted(initial)), *seen])

    def plan(self, sample: Scenes, drawn: Ints, weight: Floats, extras: dict[str, Floats]) -> RoadPlan:
        return RoadPlan(np.zeros(len(drawn)), sample.take(drawn), weight, None, extras)

    def _features(self, initial: dict[str, Floats]) -> Features:
        return Features.of(hazard_of(self.traffic, initial), self.traffic.scenario.car_length)

    def _learn(self, past: Records, hazard: Hazard, tested: Features) -> CrashModel:
        """An AV has outrun the car if it ends beyond it, and never had to close in on it."""
        there = hazard.gap + hazard.av_speed * hazard.time
        there += hazard.travelled(self.traffic.scenario.duration - hazard.time)
        return CrashModel(tested, past.crashed, (past.outcomes.distance > there) & np.isinf(past.outcomes.min_ttc))

    def forecast(self, sample: Scenes, past: Records | None, heeded: Bools) -> Forecast:
        """A crash without any braking, among tests that end well, is a lapse. Those can occur in any scene."""
        if self._of_the_pool is None or self._of_the_pool[0] is not sample:
            self._of_the_pool = sample, self._features(sample.initial)
        points = self._of_the_pool[1]
        if past is None:
            return CrashModel(points.take(slice(0)), np.zeros(0, bool), np.zeros(0, bool)).forecast(points)
        scenario, hazard = self.traffic.scenario, hazard_of(self.traffic, past.plan.initial)
        tested, size = Features.of(hazard, scenario.car_length), (scenario.car_length, scenario.duration)
        model = self._learn(past.take(heeded), hazard.take(heeded), tested.take(heeded))
        found = model.forecast(Features._make(map(np.concatenate, zip(points, tested, strict=True))))
        unbraked = (past.outcomes.crash_type == FRONT) & (past.outcomes.impact_speed > 0.99 * hazard.passive_impact())
        had_time = (hazard.wait == 0) | (hazard.danger(scenario.car_length) < 1)  # a late cut-in can leave none
        lapses = model.surprised_by(tested.take(unbraked & had_time & heeded)).sum()
        if not lapses:
            return found
        often = lapses / max((hazard.threatens(*size) & ~past.crashed).sum() + lapses, 1)
        threatens = np.append(hazard_of(self.traffic, sample.initial).threatens(*size), hazard.threatens(*size))
        crash = np.maximum(found.crash, often * threatens)
        return Forecast(crash, crash * (1 - crash), found.danger, True, found.crash)

    def belief(self, past: Records, situations: dict[str, Floats]) -> Floats:
        hazard = hazard_of(self.traffic, past.plan.initial)
        model = self._learn(past, hazard, Features.of(hazard, self.traffic.scenario.car_length))
        return model.forecast(self._features(situations)).crash
