"""A registered car-following model as a plain function, for the other cars."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..base.columns import Floats, checked_array
from ..base.errors import InputError
from ..host.registry import Registry
from ..scenario.schema import BaseScenario, Model
from .loading import AV
from .observation import Observation


def car_following(scenario: BaseScenario, chosen: Model, plugins: Registry) -> Callable[..., Floats]:
    """The acceleration for arrays of speeds, gaps and relative speeds and, optionally, desired speeds."""
    try:
        model = AV(chosen.model, plugins.get("car-following model", chosen.model), chosen.params)
    except InputError as error:
        raise InputError(f"car_following: {str(error).replace('the AV ', '')}") from error.__cause__
    if not model.vectorized or model.resets:
        raise InputError(f"The car-following model {model.name} must set vectorized = True and have no reset method.")
    act = model.start(np.random.default_rng)

    def accelerate(speed: Floats, gap: Floats, relative_speed: Floats, desired: Any = scenario.speed_limit) -> Floats:
        if speed.ndim > 1:
            flat = (np.broadcast_to(part, speed.shape).ravel() for part in (speed, gap, relative_speed, desired))
            return accelerate(*flat).reshape(speed.shape)
        obs = Observation(np.inf, speed, gap, relative_speed, desired, 0.0, scenario.step)
        return checked_array("car-following model", speed.shape, act, obs)

    return accelerate
