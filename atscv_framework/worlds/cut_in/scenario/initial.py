"""The natural distribution of the three cars' initial state."""

import numpy as np

from ....base.columns import Floats
from ....scenario.initial import InitialStates
from ..state import State
from .schema import Scenario


def _state(values: dict[str, Floats]) -> State:
    speed = values["bv_speed"]
    return State(
        speed,
        values["lv_gap"] if "lv_gap" in values else np.full(len(speed), np.inf),
        values["lv_relative_speed"] if "lv_gap" in values else np.zeros(len(speed)),
        values["gap"],
        speed - values["av_speed"] if "av_speed" in values else values["relative_speed"],
    )


class InitialCars(InitialStates[State]):
    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario.initial, scenario.crash_gap, _state)

    def share_beyond_rows(self, states: State, weights: Floats) -> float | None:
        """For a smoothed table, the weighted share of `states` for which no row is both as close and as fast."""
        if not self.smooth or not weights.any():
            return None
        rows = self.row_states()
        order = np.argsort(rows.gap)
        fastest = np.concatenate([[-np.inf], np.maximum.accumulate(-rows.relative_speed[order])])
        beyond = -states.relative_speed > fastest[np.searchsorted(rows.gap[order], states.gap, "right")]
        return float(weights[beyond].sum() / weights.sum())
