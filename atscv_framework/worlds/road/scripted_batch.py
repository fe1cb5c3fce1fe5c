"""Tests of a scripted kind."""

from copy import copy
from typing import Any

import numpy as np

from ...av.observation import RoadObservation
from ...base.columns import Floats
from ...base.errors import blaming
from .batch import Batch
from .physics import Physics
from .records import RoadOutcomes, RoadPlan, Threats
from .road import Road
from .script import Script

_OUT_OF_SIGHT = -1e6  # m


class ScriptedBatch(Batch):
    """Every test has the kind's one manoeuvre, and no other."""

    def __init__(self, road: Road, plan: RoadPlan, physics: Physics) -> None:
        super().__init__(road, plan, physics)
        assert isinstance(road.kind, Script)
        self._script, self._initial = road.kind, plan.initial

    def _decides(self, step: int) -> bool:
        return False

    def _observe(self, step: int, previous: Floats) -> RoadObservation:
        seen = self._cars
        if (hidden := self._script.hidden(seen)) is not None:
            seen = copy(seen)
            seen.x = np.where(hidden, _OUT_OF_SIGHT, seen.x)
        return self._sensors.observe(seen, step, previous)

    def _sideways(self) -> Floats | None:
        return self._script.sideways(self._cars)

    def _outcomes(self, path: Any) -> RoadOutcomes:
        with blaming(f"scenario kind {self._scenario.kind}"):
            hazard = self._script.hazard(self._initial)
        step = np.minimum(np.ceil(hazard.time / self._scenario.step - 1e-9), self._last - 1)
        self._manoeuvres[0] = np.broadcast_arrays(0, step, self._scenario.manoeuvres[0].car or 1)
        none = np.zeros(len(hazard))
        self._threat[0] = list(vars(Threats(hazard.gap, hazard.closing_speed, hazard.av_speed, none, none)).values())
        return super()._outcomes(path)
