"""What the player is told, and what it gives back."""

import math
from dataclasses import dataclass
from typing import Any

from ..av.observation import RANGE
from ..base.columns import Bools, Columns, Floats, Ints
from ..base.errors import InputError
from ..base.parameters import is_number


@dataclass(frozen=True)
class Settings:
    ego: str = "Ego"
    """The entity that the AV drives."""
    step: float = 0.05
    """s, of the motion, the triggers and the AV alike."""
    time_limit: float = 120.0
    """The seconds that a case may last beyond the latest time that its stop trigger names, if it names one."""
    sensor_range: float = RANGE
    """m, from the centre of the ego's box to that of another."""
    sensor_angle: float = 360.0
    """The whole field of view in degrees, centred on the direction of travel."""
    speed_limit: float | None = None
    """m/s, where the road has none. By default it is the ego's first speed, or 50 km/h if it starts from rest."""
    lane_change_speed: float = 1.5
    """m/s sideways, when the AV changes lanes."""

    def __post_init__(self) -> None:
        most = {"step": 1, "time_limit": 86_400, "sensor_range": RANGE, "sensor_angle": 360, "lane_change_speed": 20}
        for name, limit in (most if self.speed_limit is None else most | {"speed_limit": math.inf}).items():
            if not is_number(value := getattr(self, name)) or not 0 < value <= limit:
                raise InputError(f"{name} must be a number above 0 and at most {limit:g}, not {value!r}.")


@dataclass(frozen=True)
class Outcomes(Columns):
    """One entry for each case. Without a crash, its texts are empty and its numbers NaN."""

    crashed: Bools
    crash_time: Floats
    """s, when the boxes first touch, which is between two steps."""
    partner: Any
    partner_category: Any
    """As in the file: car, bicycle, pedestrian, obstacle and so on."""
    crash_side: Any
    """The ego's: front, side or rear."""
    crash_type: Any
    """How the partner moves: standing, same direction, crossing or oncoming."""
    impact_speed: Floats
    """m/s, the length of the difference between the two velocities."""
    ego_speed: Floats
    """m/s, at the crash."""
    margin: Floats
    """As `min_distance`, but without whatever never moves and is never on a collision course, unless that is all.

    A parked car that the ego passes would give most cases the same margin, from which nothing can be learned.
    """
    min_distance: Floats
    """m, the least from the ego's box to any other. 0 in a crash, and infinite if the ego is alone."""
    min_ttc: Floats
    """s, the least time until the boxes would touch at constant velocities. Infinite if they never would."""
    threat_time: Floats
    """s in all for which they would have."""
    last_ttc: Floats
    """s, that time as the case ended."""
    last_closing_speed: Floats
    """m/s, the fastest at which another's centre was nearing the ego's as the case ended. 0 if none was."""
    end_time: Floats
    timed_out: Bools
    """Whether the time limit ended it, and neither a crash nor the stop trigger."""
    left_road: Bools
    """Whether the ego ended beyond the end of its lane. Such a case may have missed what it was written to test."""
    takeover_time: Floats
    """s; NaN if the AV never drove."""
    never_handed_over: Bools
    """Whether the file has an ActivateControllerAction for the AV that did not come."""
    ignored_lane_changes: Ints
    """The steps in which the AV asked for a lane change that it did not get."""


@dataclass(frozen=True)
class Trace:
    """One case over time. The arrays of motion have shape (moments, entities), and NaN for an absent entity."""

    names: list[str]
    categories: list[str]
    ego: int
    length: Floats
    """Of each entity's box."""
    width: Floats
    time: Floats
    x: Floats
    """Of the box's centre."""
    y: Floats
    heading: Floats
    speed: Floats
    """Negative in reverse."""
    reference_x: Floats
    """Of the point that the file's positions mean, usually the middle of the rear axle."""
    reference_y: Floats
