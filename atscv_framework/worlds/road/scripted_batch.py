"""Tests of a scripted kind."""

from collections.abc import Iterable
from copy import copy
from typing import Any

import numpy as np

from ...av.observation import RoadObservation
from ...base.columns import Floats, Ints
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
        self._script = road.kind
        with blaming(f"scenario kind {self._scenario.kind}"):
            self._hazard, hidden = self._script.hazard(plan.initial), self._script.hidden(self._cars)
        self._shows = np.ceil(self._hazard.time / self._scenario.step - 1e-9).astype(np.int64)
        seen = 0 * self._shows if hidden is None else self._shows * hidden.any(axis=1)
        self._manoeuvres[0, 2] = self._scenario.manoeuvres[0].car or 1
        self._showing = {step: np.flatnonzero(seen == step) for step in np.unique(seen).tolist()}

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

    def _suspects(self, found: RoadOutcomes, rows: Ints) -> Iterable[tuple[Ints, Floats]]:
        return [(np.full(len(rows), car), np.full(len(rows), np.inf)) for car in range(1, len(self._scenario.cars))]

    def _outcomes(self, path: Any) -> RoadOutcomes:
        hazard, step = self._hazard, np.minimum(self._shows, self._last - 1)
        self._manoeuvres[0, :2] = np.broadcast_arrays(0, step)
        none = np.zeros(len(hazard))
        self._threat[0] = list(vars(Threats(hazard.gap, hazard.closing_speed, hazard.av_speed, none, none)).values())
        return super()._outcomes(path)
