"""The physical limit: the cut-ins that no AV survives."""

import numpy as np

from ....base.columns import Bools
from ....base.kinematics import braking_distance
from ..scenario.schema import Scenario
from ..state import CutIn
from .crash_detection import looks_in


def unavoidable(cut_ins: CutIn, scenario: Scenario) -> Bools:
    """Cut-ins in which even the hardest braking that the scenario allows, at once, ends in a crash."""
    hardest, step, looks = -scenario.min_acceleration, scenario.step, looks_in(scenario.step)
    own, theirs = cut_ins.av_speed, cut_ins.bv_speed
    last = own % (hardest * step)  # the speed before the step in which the AV stops
    level = np.where(
        theirs < last, (own - last) / hardest + step * (1 - theirs / np.maximum(last, 1e-9)), (own - theirs) / hardest
    )
    # A crash counts only where contact is looked for.
    seconds = np.clip(np.round(level * looks / step), 0, scenario.following_steps * looks) * step / looks
    closed = braking_distance(own, hardest, seconds, step) - theirs * seconds
    return np.asarray(cut_ins.gap - scenario.crash_gap <= closed)
