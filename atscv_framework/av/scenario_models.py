"""The models that a scenario names: car following for the other cars, and surrogates that predict the AV."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..base.columns import Floats, checked_array
from ..base.errors import InputError
from ..host.registry import Registry
from ..scenario.schema import BaseScenario, Model
from .driver import Driver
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
    # A subclass may have another law, so only the class that defines the quick form has it.
    quick = model.model.in_traffic if "in_traffic" in vars(type(model.model)) else None

    def accelerate(speed: Floats, gap: Floats, relative_speed: Floats, desired: Any = scenario.speed_limit) -> Floats:
        if speed.ndim > 1:
            own, gap, relative_speed = (part.ravel() for part in np.broadcast_arrays(speed, gap, relative_speed))
            desired = desired.ravel() if np.ndim(desired) else desired
            return accelerate(own, gap, relative_speed, desired).reshape(speed.shape)
        if quick and np.shape(desired) == speed.shape == gap.shape == relative_speed.shape:
            return np.asarray(quick(*map(np.ascontiguousarray, (speed, gap, relative_speed, desired))))
        obs = Observation(np.inf, speed, gap, relative_speed, desired, 0.0, scenario.step)
        return checked_array("car-following model", speed.shape, act, obs)

    return accelerate


def load_surrogates(scenario: BaseScenario, registry: Registry) -> list[Driver]:
    return [
        Driver(AV(each.model, registry.get("surrogate", each.model), each.params), scenario, 0, "surrogate")
        for each in scenario.surrogates
    ]
