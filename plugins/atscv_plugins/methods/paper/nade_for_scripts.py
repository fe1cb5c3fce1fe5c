"""NADE for a scripted kind: a test has one critical decision, which is its scene."""

import numpy as np

from atscv_framework.plugin import Decisions, Floats, Records, RoadImportanceFunction, RoadPlan, drive

from ..sampling.scripted_pool import Scenes, make_scenes
from .equations import defensive_importance, mixture
from .missed_crashes import missed_crash_warnings

_KNOWN_SCALE = 4  # of the pool for the surrogates' rates


class ScriptedNADE(RoadImportanceFunction):
    """Each block has a pool of its own, which is so much larger that its tests are all but independent."""

    batch = 32
    block = 512

    def _crashes(self, scenes: Scenes) -> Floats:
        """Of each surrogate; (scenes, J)."""
        road, size = self.traffic.coarse, len(scenes.mass)
        plan = RoadPlan(np.zeros(size), scenes.initial, np.ones(size))
        parts = ([part.crashed for part in drive(road, model, plan, np.arange(size))] for model in road.surrogates)
        return np.column_stack([np.concatenate(each) for each in parts]).astype(float)

    def _importance(self, scenes: Scenes, crashes: Floats) -> tuple[Floats, Floats]:
        """`q`, and each surrogate's `q_j`."""
        scenario, p = self.traffic.scenario, scenes.mass[:, None] / scenes.mass.sum()
        components = defensive_importance(p, p * crashes, (p * crashes).sum(axis=0), scenario.epsilon)
        return mixture([surrogate.weight for surrogate in scenario.surrogates], components.T), components

    def draw(self, size: int, rng: np.random.Generator, past: Records | None) -> RoadPlan:
        scenes = make_scenes(self.traffic, 1, rng)
        q, components = self._importance(scenes, crashes := self._crashes(scenes))
        drawn = rng.choice(len(q), size, p=q)
        weight = (scenes.mass / q)[drawn]
        decisions = Decisions(np.ones(size, np.int64), np.column_stack([scenes.mass, q, components])[drawn])
        extras = {"scene_risks": weight[:, None] * crashes[drawn]}
        return RoadPlan(np.zeros(size), scenes.take(drawn), weight, decisions, extras)

    def known(self) -> dict[str, Floats]:
        return self.traffic.remember(ScriptedNADE, self._integrate)

    def _integrate(self) -> dict[str, Floats]:
        scenes = make_scenes(self.traffic, _KNOWN_SCALE, np.random.default_rng(0))
        weight = scenes.mass / self._importance(scenes, crashes := self._crashes(scenes))[0]
        return {
            "scene_risks": np.column_stack([scenes.replicate_sums(each) for each in crashes.T]),
            "heavy_weight": np.full(1, weight[crashes.any(axis=1)].max(initial=0)),
            "largest_weight": np.full(1, weight.max()),
        }

    def warnings(self, records: Records) -> list[str]:
        foreseen, outcomes = records.plan.extras["scene_risks"].any(axis=1), records.outcomes
        return missed_crash_warnings(outcomes, outcomes.threat.closing_speed, foreseen, np.full(len(records), np.inf))
