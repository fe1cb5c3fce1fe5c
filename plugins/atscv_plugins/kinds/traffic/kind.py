"""Motorway traffic: every other car follows its leader, changes lanes, and now and then brakes hard."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from atscv_framework.plugin import Cars, Distribution, Floats, Ints, Manoeuvre, derived_uniform

from .keys import TrafficKeys
from .reactive_traffic import ReactiveTraffic
from .scene import NUMBERS, SEED, place

_UNIFORM = {"distribution": "uniform", "low": 0, "high": 1}
_TICK = 0.1  # s: random numbers go by the time, so that a scene has the same everyday events at any step
_SYNTHETIC = "The defaults of traffic are synthetic, not measured. Hold the report's natural traffic against your road."


class Motorway(ReactiveTraffic):
    """Many cars on a motorway, which change lanes and now and then brake hard."""

    keys = TrafficKeys
    preset: ClassVar[dict[str, Any]] = {"initial": {"av_lane": _UNIFORM, "scene": _UNIFORM, "remarks": (_SYNTHETIC,)}}
    longest_step = 0.5
    collisions = "The one behind then falls below the other's speed at once, and both drive on."

    def __init__(self, scenario: TrafficKeys, plugins: Any) -> None:
        super().__init__(scenario, plugins)
        self._headway = scenario.headway.quantile()
        if isinstance(scenario.initial.scene, Distribution):  # a number, or a table of them, fixes the scenes
            self.details = NUMBERS * scenario.lanes * scenario.cars_per_lane

    def scene(self, initial: dict[str, Floats]) -> Cars:
        return place(self.scenario, self._headway, initial)

    def everyday(self, cars: Cars) -> Iterator[tuple[Ints, Ints, Manoeuvre]]:
        """All that the cars start, but for the rare manoeuvres near the AV, which `chances` offers instead."""
        table, count = self._table, cars.x.shape[1]
        scenario = self.scenario
        ticks = max(round(scenario.decision_steps * scenario.step / _TICK), 1)
        luck = derived_uniform(cars.traits[:, SEED], cars.step[:, None] // scenario.decision_steps * ticks)
        luck[:, 0] = 1.0
        which = np.flatnonzero((luck < table.ceiling) & cars.running[:, None])
        if not len(which):
            return
        p = table.chances(self._snapshot(cars), which)
        starts = np.flatnonzero(p.sum(axis=0) > (luck := luck.take(which)))
        column = (np.cumsum(p[:, starts], axis=0) <= luck[starts]).sum(axis=0).clip(max=len(p) - 1)
        tests, movers = np.divmod(which[starts], count)
        if not len(tests):
            return
        offered = (self.movers(cars)[tests] == movers[:, None]) & (table.columns == column[:, None])
        side = table.sides[column] * ~offered.any(axis=1)
        # Were two cars to enter one lane from both sides at once, neither would see the other. The left one waits.
        lane = tests * self.scenario.lanes + np.rint(cars.y[tests, movers] / self.scenario.lane_width) + side
        goes = ~offered.any(axis=1) & ~((side < 0) & np.isin(lane, lane[side > 0]))
        for index in np.unique(column[goes]).tolist():
            these = goes & (column == index)
            yield tests[these], movers[these], table.manoeuvres[index]
