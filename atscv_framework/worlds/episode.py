"""One test as the paths of its cars, and the map under them. This is all that a view knows of it."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..base.columns import Floats, Ints
from ..scenario.schema import Carriageway


class Mover(NamedTuple):
    """The car whose manoeuvre begins at an episode's `event` and takes time."""

    car: str
    acceleration: float
    until: float
    """The time up to which it holds that acceleration, s."""


class PreventiveBraking(NamedTuple):
    """A constant braking from the first sight of the threat: the gentlest that suffices, or else the hardest."""

    moment: int
    deceleration: float
    suffices: bool
    position: Floats
    """The path that it gives, from that moment to that of the crash."""
    lateral: Floats
    speed: Floats


class Scenery(NamedTuple):
    """What an episode on a map has besides its straightened paths."""

    lanes: int
    """That its cars use."""
    sizes: dict[str, tuple[float, float]]
    """Each car's length and width."""
    tracks: Floats
    """Length, width, number, east, north and heading of whichever vehicle has each car's place; (6, cars, moments)."""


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
    """Between their bumpers along the road, in whichever lanes they are; negative while they are level."""
    least_gap: float
    """While the two were in line; infinite if they never were."""
    closest: int
    """The moment of the crash, or else that at which they were closest."""
    contact: tuple[float, float] | None
    """The position and the lateral place at which they touched."""
    event: int | None
    """The moment of another car's manoeuvre, if there was one."""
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
    gradual: bool = False
    """Whether cars move sideways over time, rather than jump from lane to lane."""
    mover: Mover | None = None
    scenery: Scenery | None = None
    preventive_braking: PreventiveBraking | None = None
    speed_limit: float | None = None
    """What its AV was told, if that was not the scenario's, m/s."""

    def carriageway(self, usual: Carriageway) -> Carriageway:
        return usual._replace(lanes=self.scenery.lanes) if self.scenery else usual

    @property
    def acceleration(self) -> Floats:
        """The AV's, in the step after each moment; NaN after the last."""
        return np.append(np.diff(self.speed["AV"]) / np.diff(self.time), np.nan)

    @property
    def main_cars(self) -> list[str]:
        """The cars that matter: the AV, the mover and the other."""
        return list(dict.fromkeys(["AV", self.mover.car if self.mover else self.other, self.other]))

    def before(self, moment: int, seconds: float) -> int:
        """The moment that lies so long before another, or the first."""
        return int(np.searchsorted(self.time, self.time[moment] - seconds - 1e-9))

    def lane(self, car: str, lane_width: float) -> Ints:
        """The lane that holds a car's centre."""
        return np.floor(self.lateral[car] / lane_width + 0.5).astype(np.int64)


class TopView(NamedTuple):
    """Some seconds of a test on a real road, where boxes turn."""

    test: int
    story: str
    """How it ended."""
    names: tuple[str, ...]
    categories: list[str]
    ego: int
    partner: int | None
    """The entity that the ego crashed with."""
    time: Floats
    x: Floats
    """Of each box's centre. This and the next three have shape (moments, entities), and NaN for one that is absent."""
    y: Floats
    heading: Floats
    speed: Floats
    length: Floats
    width: Floats


class Atlas(NamedTuple):
    """A real road network."""

    file: Path
    """A SUMO network."""
    lines: list[Floats]
    """The middle of each edge, in the order of the file; points of shape (n, 2), east and north in m."""
    counted: list[bool]
    """Whether the rate is for that edge."""
