"""One measurement of the other cars, with its errors."""

from collections.abc import Callable
from functools import partial
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from ..base.columns import Floats
from .observation import RANGE, SEEN, Observation, Others, RoadObservation, mapped_others


class Measurement(NamedTuple):
    gap: float
    relative_speed: float
    look: Callable[[], Others] | None = None
    """Gives new arrays each time, since the AV may get a measurement twice and write into it."""

    def within(self, obs: Observation) -> Observation:
        """What the AV knows of itself from `obs`, and of the others from this."""
        seven = (obs.time, obs.speed, self.gap, self.relative_speed, *obs[4:])
        if isinstance(obs, RoadObservation) and self.look:
            return RoadObservation.of(seven, obs.lane, obs.lanes, obs.lateral_speed, self.look, obs.lane_offset)
        return Observation(*seven)


def measure(obs: Observation, noise: np.random.Generator, spread: Floats, car_length: float) -> Measurement:
    """`spread` holds the standard deviations of a distance and of a speed. Each car has errors of its own."""
    gap_error, speed_error = leader = spread * noise.normal(size=2)
    gap, relative_speed = obs.gap + float(gap_error), obs.relative_speed + float(speed_error)
    if not isinstance(obs, RoadObservation):
        return Measurement(gap, relative_speed)
    look = partial(_others, obs, leader, spread[:, None] * noise.normal(size=(2, SEEN)), car_length)
    return Measurement(gap, relative_speed, look) if obs.gap < RANGE else Measurement(obs.gap, obs.relative_speed, look)


def _others(obs: RoadObservation, leader: Floats, errors: Floats, car_length: float) -> Others:
    true = obs.others
    along = true.length * np.abs(np.cos(true.heading)) + true.width * np.abs(np.sin(true.heading))
    leads = (np.abs(true.dx - (car_length + along) / 2 - obs.gap) < 1e-9) & (true.relative_speed == obs.relative_speed)
    dx_error, speed_error = np.where(leads, leader[:, None], errors) * true.present
    measured = true._replace(dx=true.dx + dx_error, relative_speed=true.relative_speed + speed_error)
    order = np.argsort(np.where(true.present, np.hypot(measured.dx, true.dy), np.inf), kind="stable")
    return mapped_others(measured, itemgetter(order))
