"""The sum over every moment at which BV can cut in."""

from collections.abc import Callable

import numpy as np

from ....av.driver import Driver
from ....base.columns import Floats
from ...world import Summation
from ..simulation.following import follow_all
from ..simulation.traffic import Traffic
from ..state import CutIn, State

_STATES_AT_ONCE = 2048


class SumOverCutIns(Summation):
    def __init__(self, traffic: Traffic, driver: Driver, tick: Callable[[int], None] | None) -> None:
        self._traffic, self._driver, self._tick = traffic, driver, tick
        self.initial, self.steps = traffic.initial, traffic.scenario.following_steps
        self._probes: CutIn | None = None

    def over(self, states: State) -> Floats:
        sums = []
        for start in range(0, len(states), _STATES_AT_ONCE):
            approach = self._traffic.approach(states.take(slice(start, start + _STATES_AT_ONCE)))
            rows, steps = np.nonzero(approach.possible)
            cut_ins = approach.cut_ins(rows, steps)
            crashed = np.zeros(approach.hazard.shape, bool)
            crashed[rows, steps] = follow_all(self._driver, cut_ins, self.tests).crashed
            sums.append([(approach.probability * crashed).sum(axis=1), approach.probability.sum(axis=1)])
            self.tests += len(rows)
            self._probes = self._probes or cut_ins.take(slice(0, None, max(1, len(rows) // 32)))
            if self._tick:
                self._tick(self.tests)
        return np.concatenate(sums, axis=1)

    def is_random(self, repeats: int) -> bool:
        if not self._probes:
            return False
        probes = self._probes.take(np.arange(repeats or len(self._probes)) % len(self._probes))
        first, second = (follow_all(self._driver, probes, start) for start in (0, len(probes)))
        return not (np.array_equal(first.min_gap, second.min_gap) and np.array_equal(first.min_ttc, second.min_ttc))
