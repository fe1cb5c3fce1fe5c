"""One test as the paths of its cars. This is all that a view knows of it."""

from dataclasses import dataclass

import numpy as np

from ..base.columns import Floats, Ints


@dataclass(frozen=True)
class Episode:
    """Arrays with one entry a moment, and dicts of them by the car's name. The first car is "AV"."""

    test: int
    crashed: bool
    impact_speed: float
    time: Floats
    position: dict[str, Floats]
    """Of front bumpers, from the AV's at the start."""
    lateral: dict[str, Floats]
    """Of centres, leftwards from the middle of lane 0."""
    speed: dict[str, Floats]
    other: str
    """The car that the test is about."""
    gap: Floats
    """From the AV's front to that car's rear."""
    event: int | None
    """The moment of that car's manoeuvre, if it made one."""
    event_name: str
    start: int
    """The first moment at which the AV acts."""
    steady: int
    """From this moment on, the other cars keep their speed and lane, or are not recorded."""
    horizon: float
    """When the test would have ended without a crash, s."""
    story: str
    """What led to the outcome, as in "after a cut-in 3 m ahead"."""
    caution: str = ""
    """What another simulator will show oddly."""

    @property
    def acceleration(self) -> Floats:
        """The AV's, in the step after each moment; NaN after the last."""
        return np.append(np.diff(self.speed["AV"]) / np.diff(self.time), np.nan)

    @property
    def reach(self) -> float:
        """How far the foremost car is ahead of the AV up to the event, which a picture must show."""
        shown = slice((self.event or 0) + 1)
        return max(float((x - self.position["AV"])[shown].max()) for x in self.position.values())

    def lane(self, car: str, lane_width: float) -> Ints:
        """The lane that holds a car's centre."""
        return np.floor(self.lateral[car] / lane_width + 0.5).astype(np.int64)
