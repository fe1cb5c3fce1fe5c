"""An AV that overtakes. Try: atscv check --scenario passing --av examples/my_steering_av.py:overtake"""

import numpy as np

from atscv_framework import Command
from atscv_framework.plugin import RoadObservation


def overtake(obs: RoadObservation) -> Command:
    """Brake below three seconds to collision. Below six, move left if that lane is free for 20 m either way."""
    cars = obs.others
    taken = (cars.present & (cars.dy > 1) & (np.abs(cars.dx) < 20)).any()
    may_change = obs.lateral_speed == 0 and obs.lane < obs.lanes - 1 and not taken
    acceleration = -6.0 if obs.gap < -3 * obs.relative_speed else 0.0
    return Command(acceleration, 1 if may_change and obs.gap < -6 * obs.relative_speed else 0)
