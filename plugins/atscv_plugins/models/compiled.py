"""IDM in one pass over many cars. It rounds exactly as `IDM` does."""

import numpy as np

from atscv_framework.plugin import Floats, compiled


@compiled
def idm(speed: Floats, gap: Floats, relative: Floats, desired: Floats, constants: tuple[float, ...]) -> Floats:
    most, max_brake, braking, standstill_gap, time_headway, smallest_gap = constants
    wanted = np.empty(len(speed))
    for at in range(len(speed)):
        moving_gap, pace = speed[at] * (time_headway - relative[at] / braking), speed[at] / desired[at]
        crowding, pace = (standstill_gap + max(moving_gap, 0.0)) / max(gap[at], smallest_gap), pace * pace
        wanted[at] = min(max(most * (1 - pace * pace - crowding * crowding), -max_brake), most)
    return wanted
