"""The baseline that provokes at every critical moment: NADE without `F`, the criticality of the rest of the test."""

import numpy as np
from atscv_plugins.methods.paper.nade_on_the_road import RoadNADE, twisted
from atscv_plugins.methods.sampling.threat_grid import Grid

from atscv_framework.plugin import Cars, Floats, Guide, Register, Road, RoadPlan, Twist, hookimpl


class _Eager(Guide):
    def __init__(self, road: Road, grid: Grid, crashes: Floats) -> None:
        self._road, self._grid, self._crashes = road, grid, crashes

    def twist(self, cars: Cars, p: Floats) -> Twist:
        criticality = self._crashes[:, self._grid.cells(self._road.threats(cars))] * p
        each = twisted(p, criticality, np.zeros(criticality.shape[:2]), self._road.scenario.epsilon)
        return Twist(each.mean(axis=0))


class Eager(RoadNADE):
    batch = 500

    def guide(self, plan: RoadPlan) -> Guide:
        return _Eager(self.traffic, self._grid, self._challenges[0])


@hookimpl
def atscv_register_importance_functions(register: Register) -> None:
    register("eager", Eager)
