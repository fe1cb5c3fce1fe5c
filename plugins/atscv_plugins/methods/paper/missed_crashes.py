"""Signs that the AV crashes where no surrogate does. NADE hardly samples there, so its interval misses it."""

from typing import Any

import numpy as np

from atscv_framework.plugin import Bools, Floats

_HARDER = 0.25  # m/s; above what one step changes in the impact speed of equal drivers
_NEAR_THE_EDGE = 0.75
_ADVICE = (
    "NADE hardly tests such cut-ins, so the true rate may lie far above this interval. Use the method adaptive, "
    "or add a surrogate to the scenario that drives worse than the AV."
)


def missed_crash_warnings(outcomes: Any, closing_speed: Floats, foreseen: Bools, worst: Floats) -> list[str]:
    """One warning if the AV crashed where no surrogate did, or hit harder than all where they barely crash.

    For each test, `foreseen` says whether any surrogate crashes, and `worst` is their highest impact speed.
    """
    if missed := np.count_nonzero(outcomes.crashed & ~foreseen):
        return [f"In {missed:,} of the tests the AV crashed where no surrogate does. {_ADVICE}"]
    at_the_edge = foreseen & (worst < _NEAR_THE_EDGE * closing_speed)
    if harder := np.count_nonzero(at_the_edge & (outcomes.impact_speed > worst + _HARDER)):
        return [
            f"In {harder:,} of the tests the AV hit harder than every surrogate, so it probably also crashes where "
            f"no surrogate does. {_ADVICE}"
        ]
    return []
