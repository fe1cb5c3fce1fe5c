"""What the cut-in world expects of the models of BV."""

from collections.abc import Callable
from typing import Protocol, TypeAlias

from ....base.columns import Floats
from ..state import State

Accelerate: TypeAlias = Callable[[Floats, Floats, Floats], Floats]
"""The scenario's car-following model: (speed, gap, relative speed) to an acceleration."""


class LaneChange(Protocol):
    """BV's natural urge to cut in.

    An optional method `ceiling(step)` gives a bound on the probability, which speeds up `nde`.
    """

    def probability(self, state: State, accelerate: Accelerate, step: float) -> Floats:
        """The probability `p_R` of a cut-in during the next `step` seconds."""
