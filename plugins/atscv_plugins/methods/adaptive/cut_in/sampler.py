"""Draw the initial state and the cut-in where the tests so far leave the most doubt."""

import numpy as np

from atscv_framework.plugin import Bools, CutIn, Floats, ImportanceFunction, InputError, Ints, Plan, Records, Traffic

from ..guarded import GuardedLearner
from ..proposal import Forecast
from .crash_model import CrashModel
from .pool import Pool, make_pool


class Adaptive(GuardedLearner[Pool, Plan], ImportanceFunction):
    """Learns the AV from the tests so far, and samples the initial state and the cut-in accordingly."""

    batch = 4

    def __init__(self, traffic: Traffic, seed: int) -> None:
        super().__init__(traffic, seed)
        self._model = CrashModel(traffic.scenario)

    def sample(self, scale: int, rng: np.random.Generator) -> Pool:
        pool = make_pool(self.traffic, scale, rng)
        if not len(pool.mass):
            raise InputError("BV never cuts in in this scenario, so there is nothing to test. Check its lane_change.")
        return pool

    def variables(self, cases: Pool | Records) -> Floats:
        cut_ins = cases.cut_in if isinstance(cases, Pool) else cases.outcomes.cut_in
        seconds = cut_ins.gap / np.maximum(cut_ins.closing_speed, 1e-3)
        return np.array([cut_ins.gap, cut_ins.av_speed, cut_ins.bv_speed, cut_ins.closing_speed, seconds])

    def forecast(self, sample: Pool, past: Records | None, heeded: Bools) -> Forecast:
        cut_ins = CutIn.concat([sample.cut_in, past.outcomes.cut_in]) if past else sample.cut_in
        return self._model.fit(past and past.take(heeded)).forecast(cut_ins)

    def plan(self, sample: Pool, drawn: Ints, weight: Floats, extras: dict[str, Floats]) -> Plan:
        return Plan(sample.initial.take(drawn), sample.step[drawn], weight, None, extras)

    def belief(self, past: Records, situations: CutIn) -> Floats:
        return self._model.fit(past).forecast(situations).crash
