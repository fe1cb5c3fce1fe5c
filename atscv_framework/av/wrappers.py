"""Imperfect sensors and actuators around any AV."""

import math
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import astuple, dataclass, fields
from typing import Any

import numpy as np

from ..base.errors import InputError, unknown
from ..base.parameters import is_number
from .observation import Observation
from .sensor_errors import Measurement, measure

Controller = Callable[..., Any]
DETERMINISTIC = "deterministic"
"""The one key that is no imperfection: with 1, the user declares that the AV inside is deterministic."""


@dataclass(frozen=True)
class Imperfections:
    """They apply in this order. 0 turns one off."""

    gap_noise: float = 0.0
    """Standard deviation of the measured gap and of each other car's `dx`, m."""
    speed_noise: float = 0.0
    """Standard deviation of each measured relative speed, m/s."""
    dropout: float = 0.0
    """The probability that a measurement is lost, so that the AV gets the one before."""
    latency: float = 0.0
    """Seconds until a measurement reaches the AV, rounded up to whole steps."""
    lag: float = 0.0
    """Time constant of the actuator, s."""
    jerk: float = 0.0
    """The limit on the change of acceleration, m/s³."""

    @classmethod
    def checked(cls, given: Mapping[str, Any]) -> "Imperfections":
        names = [field.name for field in fields(cls)]
        given = dict(given)
        if not is_number(declared := given.pop(DETERMINISTIC, 0)) or declared not in (0, 1):
            raise InputError(f"Give deterministic=1 to declare that the AV is deterministic, not {declared!r}.")
        for name, value in given.items():
            if name not in names:
                raise unknown("wrapper", name, [*names, DETERMINISTIC])
            if not is_number(value) or not 0 <= value <= (1 if name == "dropout" else 1e6):
                wanted = "a probability from 0 to 1" if name == "dropout" else "a number of at least 0"
                raise InputError(f"The wrapper {name} must be {wanted}, not {value!r}.")
        return cls(**given)

    def __bool__(self) -> bool:
        return any(astuple(self))

    @property
    def random(self) -> bool:
        return bool(self.gap_noise or self.speed_noise or self.dropout)

    def around(
        self, command: Controller, step: float, rng: Callable[[], np.random.Generator], car_length: float = 0.0
    ) -> Controller:
        """`command` with these imperfections, for one test or, if none is random, for arrays of tests.

        Until its first measurement arrives, the AV keeps its speed and its lane. `car_length` tells which of the
        other cars on the road is the one at `gap`.
        """
        # A child of the test's generator, so that the AV's own draws are the same with and without wrappers.
        noise = rng().spawn(1)[0] if self.random else None
        in_transit: deque[Observation | None] = deque([None] * math.ceil(self.latency / step - 1e-9))
        response = 1 - math.exp(-step / self.lag) if self.lag else 1.0
        spread = np.array([self.gap_noise, self.speed_noise], float)
        latest: Measurement | None = None

        def imperfect(obs: Observation, *live: Any) -> Any:
            nonlocal latest
            if noise is None:
                in_transit.append(obs)
            else:
                lost, measured = noise.random() < self.dropout, measure(obs, noise, spread, car_length)
                latest = latest if lost else measured
                in_transit.append(latest.within(obs) if latest else None)
            arrived = in_transit.popleft()
            before = obs.previous_acceleration * 1.0  # a copy, should the AV write to its arrays
            wanted = before * 0.0 if arrived is None else command(arrived, *live)
            if self.lag:
                wanted = before + response * (wanted - before)
            if self.jerk:
                wanted = np.minimum(np.maximum(wanted, before - self.jerk * step), before + self.jerk * step)
            return wanted if live else float(wanted)

        return imperfect
