"""What the cars of the traffic may do besides following, and how often."""

import math
from collections.abc import Collection, Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from pydantic.dataclasses import dataclass

from atscv_framework.plugin import Floats, Manoeuvre

from ...models.validation import CHECKED, Fraction, NonNegative, Positive
from .surroundings import Surroundings

_INSTANT = 0.001  # s: the car goes on following while it changes lanes


class Behaviour:
    """The keyword parameters of a subclass are its keys in a scenario."""

    def manoeuvres(self) -> Sequence[Manoeuvre]:
        """What a car may start. They name no car."""
        raise NotImplementedError

    def rates(self, cars: Surroundings) -> Floats:
        """How often each car would start each manoeuvre, per second; anything that broadcasts to (cars, manoeuvres)."""
        raise NotImplementedError

    def everyday(self) -> Collection[str]:
        """The names of those that are common and harmless, and so never twisted."""
        return ()

    def ceiling(self) -> float:
        """A bound on the sum of a car's rates. With a low one, few cars are asked, which saves time."""
        return math.inf


@dataclass(config=CHECKED)
class LaneChanges(Behaviour):
    """Stochastic MOBIL to either side. A change is a cut-in if the new follower would have to brake hard."""

    unsafe_factor: Fraction = 0.001
    rate: Positive = 0.2
    """The highest rate of changes to one side, 1/s."""
    politeness: NonNegative = 0.1
    threshold: float = 0.6
    """The gain, m/s², at which the rate is half its highest."""
    softness: Positive = 0.2
    safe_brake: NonNegative = 2.0
    steady: Positive = 2.0
    """For how long a car that cuts in keeps its speed, s."""

    def manoeuvres(self) -> list[Manoeuvre]:
        sorts = (("lane change", _INSTANT), ("cut-in", self.steady))
        sides: tuple[Literal[1, -1], ...] = (1, -1)
        return [Manoeuvre(name=name, lane_change=side, duration=held) for side in sides for name, held in sorts]

    def everyday(self) -> Collection[str]:
        return ("lane change",)

    def ceiling(self) -> float:
        return 2 * self.rate

    def rates(self, cars: Surroundings) -> Floats:
        staying = cars.follow(cars.speed, *cars.ahead(), cars.desired_speed)
        columns = []
        for side in (1, -1):
            ahead, behind = cars.ahead(side), cars.behind(side)
            own = cars.follow(cars.speed, *ahead, cars.desired_speed)
            # Its wishes are not known, so the follower is taken to be content with its speed.
            theirs = cars.follow(behind.speed, behind.gap, cars.speed, np.maximum(behind.speed, 1.0))
            gain = own - staying + self.politeness * np.maximum(theirs, -self.safe_brake)
            urge = self.rate / (1 + np.exp(np.minimum((self.threshold - gain) / self.softness, 700.0)))
            urge *= own >= -self.safe_brake
            unsafe = theirs < -self.safe_brake
            columns += [urge * ~unsafe, urge * unsafe * self.unsafe_factor]
        return np.array(columns).T


@dataclass(config=CHECKED)
class HardBraking(Behaviour):
    """A car brakes for no reason that others can see."""

    rate: NonNegative = 0.0002
    duration: Positive = 3.0
    decelerations: tuple[Positive, ...] = (3.0, 5.0, 8.0)
    shares: tuple[Fraction, ...] = (0.85, 0.13, 0.02)

    def __post_init__(self) -> None:
        if len(self.shares) != len(self.decelerations) or not math.isclose(sum(self.shares), 1, abs_tol=1e-6):
            raise ValueError("give one share for each deceleration, and let them add up to 1")

    def manoeuvres(self) -> list[Manoeuvre]:
        return [
            Manoeuvre(name=f"braking at {each:g} m/s²", acceleration=-each, duration=self.duration)
            for each in self.decelerations
        ]

    def rates(self, cars: Surroundings) -> Floats:
        return np.array([self.rate * share for share in self.shares])

    def ceiling(self) -> float:
        return self.rate


@dataclass(config=CHECKED)
class AtRandom(Behaviour):
    """One manoeuvre at a constant rate, such as a measured one."""

    name: Annotated[str, Field(min_length=1, max_length=60)]
    rate: NonNegative
    duration: Positive
    acceleration: Annotated[float, Field(ge=-15, le=15)] = 0.0
    lane_change: Literal[-1, 0, 1] = 0

    def manoeuvres(self) -> list[Manoeuvre]:
        return [
            Manoeuvre(
                name=self.name, lane_change=self.lane_change, acceleration=self.acceleration, duration=self.duration
            )
        ]

    def rates(self, cars: Surroundings) -> Floats:
        return np.array([self.rate])

    def ceiling(self) -> float:
        return self.rate
