"""Imperfect sensors and actuators around any AV."""

import math
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ..base.errors import InputError, unknown
from ..base.parameters import is_number
from .observation import Observation

Controller = Callable[..., Any]


@dataclass(frozen=True)
class Imperfections:
    """They apply in this order. 0 turns one off."""

    gap_noise: float = 0.0
    """Standard deviation of the measured gap, m."""
    speed_noise: float = 0.0
    """Standard deviation of the measured relative speed, m/s."""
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
        for name, value in given.items():
            if name not in names:
                raise unknown("wrapper", name, names)
            if not is_number(value) or not 0 <= value <= (1 if name == "dropout" else 1e6):
                wanted = "a probability from 0 to 1" if name == "dropout" else "a number of at least 0"
                raise InputError(f"The wrapper {name} must be {wanted}, not {value!r}.")
        return cls(**given)

    @property
    def random(self) -> bool:
        return bool(self.gap_noise or self.speed_noise or self.dropout)

    def around(self, command: Controller, step: float, rng: Callable[[], np.random.Generator]) -> Controller:
        """`command` with these imperfections, for one test or, if none is random, for arrays of tests.

        Until its first measurement arrives, the AV does not know of the cut-in and keeps its speed.
        """
        # A child of the test's generator, so that the AV's own draws are the same with and without wrappers.
        noise = rng().spawn(1)[0] if self.random else None
        in_transit: deque[Observation | None] = deque([None] * math.ceil(self.latency / step - 1e-9))
        response = 1 - math.exp(-step / self.lag) if self.lag else 1.0
        measured: Observation | None = None

        def imperfect(obs: Observation, *live: Any) -> Any:
            nonlocal measured
            if noise is None:
                measured = obs
            else:
                lost, (gap_error, speed_error) = noise.random() < self.dropout, noise.normal(size=2).tolist()
                if not lost:
                    measured = obs._replace(
                        gap=obs.gap + self.gap_noise * gap_error,
                        relative_speed=obs.relative_speed + self.speed_noise * speed_error,
                    )
                elif measured is not None:
                    measured = obs._replace(gap=measured.gap, relative_speed=measured.relative_speed)
            in_transit.append(measured)
            arrived = in_transit.popleft()
            before = obs.previous_acceleration * 1.0  # a copy, should the AV write to its arrays
            wanted = before * 0.0 if arrived is None else command(arrived, *live)
            if self.lag:
                wanted = before + response * (wanted - before)
            if self.jerk:
                wanted = np.minimum(np.maximum(wanted, before - self.jerk * step), before + self.jerk * step)
            return wanted if live else float(wanted)

        return imperfect
