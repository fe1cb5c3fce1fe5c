"""The sum over every moment at which BV can cut in."""

from collections.abc import Callable

import numpy as np

from ....av.driver import Driver
from ....base.columns import Floats
from ...world import Summation
from ..records import Outcomes
from ..simulation.following import follow_all
from ..simulation.traffic import Traffic
from ..state import CutIn, State

_STATES_AT_ONCE = 2048


class SumOverCutIns(Summation):
    def __init__(self, traffic: Traffic, driver: Driver, tick: Callable[[int], None] | None) -> None:
        super().__init__(driver, tick)
        self._traffic, self.initial, self.steps = traffic, traffic.initial, traffic.scenario.following_steps

    def over(self, states: State) -> Floats:
        sums = []
        for start in range(0, len(states), _STATES_AT_ONCE):
            approach = self._traffic.approach(states.take(slice(start, start + _STATES_AT_ONCE)))
            rows, steps = np.nonzero(approach.possible)
            crashed = np.zeros(approach.hazard.shape, bool)
            crashed[rows, steps] = self._test(approach.cut_ins(rows, steps)).crashed
            sums.append([(approach.probability * crashed).sum(axis=1), approach.probability.sum(axis=1)])
            self._tick(self.tests)
        return np.concatenate(sums, axis=1)

    def _run(self, cases: CutIn, first_test: int) -> Outcomes:
        return follow_all(self._driver, cases, first_test)
