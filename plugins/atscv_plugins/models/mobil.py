"""Stochastic MOBIL."""

import numpy as np
from pydantic.dataclasses import dataclass

from atscv_framework.plugin import Accelerate, Floats, State

from .validation import CHECKED, Fraction, NonNegative, Positive


@dataclass(config=CHECKED)
class StochasticMOBIL:
    """BV cuts in more readily the more it gains, and seldom if the AV would have to brake hard."""

    unsafe_factor: Fraction = 0.046
    rate: Positive = 0.2
    """The highest rate of cut-ins, 1/s: 0.02 in a step of 0.1 s."""
    politeness: NonNegative = 0.1
    threshold: float = 0.2
    """The gain, m/s², at which the rate is half its highest."""
    softness: Positive = 0.5
    safe_brake: NonNegative = 2.0

    def ceiling(self, step: float) -> float:
        return min(self.rate * step, 1.0)

    def probability(self, state: State, accelerate: Accelerate, step: float) -> Floats:
        """The paper's `p_R`."""
        free, level = np.full(len(state), np.inf), np.zeros(len(state))
        bv_free, bv_behind, av_behind, av_free = accelerate(
            np.array([state.bv_speed, state.bv_speed, state.av_speed, state.av_speed]),
            np.array([free, state.lv_gap, state.gap, free]),
            np.array([level, state.lv_relative_speed, state.relative_speed, level]),
        )
        gain = bv_free - bv_behind + self.politeness * (av_behind - av_free)
        urge = 1 / (1 + np.exp(np.minimum((self.threshold - gain) / self.softness, 700.0)))
        probability: Floats = self.ceiling(step) * urge * np.where(av_behind < -self.safe_brake, self.unsafe_factor, 1)
        return probability
