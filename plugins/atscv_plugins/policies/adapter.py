"""A policy as a vectorised AV."""

import copy
import math
import os
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from atscv_framework.plugin import Command, Floats, InputError, Observation, RoadObservation, RoadScenario, Scenario

from . import fit
from .control import Pedal, Targets, physical_lane
from .kinematics import kinematics
from .policy import Policy
from .python_policy import PythonPolicy
from .trial import try_out
from .wrappers import Memory


class _Drive:
    """The state of one batch of tests. The AV is not told where it is, so it adds up its own motion."""

    def __init__(self, policy: Policy, obs: RoadObservation) -> None:
        self._policy, keys = policy, policy.keys
        self._control = Pedal(keys, obs) if keys.continuous else Targets(keys, obs)
        self._memory: Memory = {}
        self._time, self._speed, self._decided = float(obs.time[0]), obs.speed, -1
        self._x: Floats = np.full(len(obs.speed), keys.start_x)
        self._place: Floats = physical_lane(obs).astype(float)
        self._lanes = obs.lanes + obs.lane_offset
        """Where the test began. As in highway-env, they fix the origin and the range of y."""

    def command(self, obs: RoadObservation) -> Command:
        keys, time = self._policy.keys, float(obs.time[0])
        passed = time - self._time
        self._x = self._x + (self._speed + obs.speed) * (passed / 2)
        moved = obs.lateral_speed * (passed / keys.width)
        self._place = np.where(obs.lateral_speed, self._place + moved, physical_lane(obs))
        self._time, self._speed = time, obs.speed
        if (due := math.floor(time / keys.period + 1e-6)) > self._decided:
            self._decided = due
            table = kinematics(keys, obs._replace(lanes=self._lanes), self._x, self._place)
            self._control.take(self._policy.decide(table, self._memory), obs, self._place)
        return self._control.command(obs, self._place)


class Adapter:
    vectorized = True

    def __init__(self, policy: Policy, identity: object) -> None:
        self._policy = policy
        self._identity = identity
        """What `resume` compares."""
        self._drive: _Drive | None = None

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Each batch gets a copy, and all share the weights."""
        fresh = copy.copy(self)
        fresh._drive = None
        return fresh

    def atscv_notes(self, scenario: Scenario | RoadScenario) -> list[str]:
        return [*fit.notes(self._policy.keys, scenario), *self._policy.notes]

    @property
    def reset(self) -> Callable[..., None] | None:
        """None unless the policy needs it, since an AV with `reset` runs one test at a time."""
        return self._seed if self._policy.seed else self._clear if self._policy.clear else None

    def _clear(self) -> None:
        self._drive = None
        if self._policy.clear:
            self._policy.clear()

    def _seed(self, rng: np.random.Generator) -> None:
        assert self._policy.seed is not None
        self._policy.seed(int(rng.integers(2**31)))
        self._clear()

    def act(self, obs: Observation) -> Command:
        if self._drive is None:
            self._drive = _Drive(self._policy, fit.check_first(self._policy.keys, obs))
        assert isinstance(obs, RoadObservation)
        return self._drive.command(obs)


def from_highway_env(policy: Any, /, **keys: Any) -> Adapter:
    """An AV from a function of highway-env's observation, or from an object with stable-baselines3's `predict`.

    `keys` say how it was trained, as in `vehicles_count=7, policy_frequency=2`. A model that holds its environment
    needs none: it gets the keys and the wrappers of that.
    """
    if isinstance(policy, str | os.PathLike):
        raise InputError(f'Name a policy in a file as the AV itself: "highway-env:{policy}", with keys in av_params.')
    loaded = PythonPolicy(policy, keys)
    return Adapter(loaded, (policy, loaded.keys.identity, try_out(loaded)))
