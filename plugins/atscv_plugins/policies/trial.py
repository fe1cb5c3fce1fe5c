"""Ask a policy about fixed scenes when it is loaded, so that a mistake shows before the first test."""

import hashlib
from typing import Any

import numpy as np

from atscv_framework.plugin import Floats, InputError, Others, RoadObservation

from .keys import Keys
from .kinematics import kinematics
from .policy import Policy

_SCENES, _CARS, _LANES = 256, 8, 3
_STRIDES = (2, 3, 5, 7)  # multiples of their roots fill a cube evenly


def try_out(policy: Policy) -> str:
    """A digest of what it decides, which tells weights apart wherever they are kept."""
    table = _scenes(policy.keys)
    actions = _decisions(policy, table.copy())
    renewed = policy.clear or policy.seed
    if not renewed and not np.allclose(actions, _decisions(policy, table[::-1].copy())[::-1], rtol=0, atol=1e-3):
        raise InputError(
            "The policy gave other actions for the same observations. If it keeps state, give it a method reset(). "
            "If it draws random numbers, give it a method set_random_seed(seed), and set deterministic=false."
        )
    return hashlib.sha256(np.round(100 * actions).astype(np.int64).tobytes()).hexdigest()


def _decisions(policy: Policy, table: Any) -> Floats:
    try:
        if not (policy.clear or policy.seed):
            return policy.decide(table, {})
        if policy.seed:
            policy.seed(0)
        if policy.clear:
            policy.clear()
        return np.concatenate([policy.decide(one[None], {}) for one in table])
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        given = f"a batch of observations, each of shape {policy.shape}" if policy.batches else f"shape {policy.shape}"
        raise InputError(
            f"The policy raised {type(error).__name__}: {error}\nIt was given {given}: {policy.keys.in_words}. Give "
            "vehicles_count, features and any stack's frames as they were in training"
            f"{', or vectorized=false if it takes one observation at a time' * policy.batches}."
        ) from error


def _scenes(keys: Keys) -> Any:
    counts = np.arange(_SCENES * (_CARS + 1)).reshape(_SCENES, -1)
    along, across, pace, there = (counts * stride**0.5 % 1 for stride in _STRIDES)
    lane, speed = (_LANES * across).astype(int), 18 + 16 * pace
    present = there[:, 1:] < 0.6
    dx, dy = 130 * along[:, 1:] - 30, keys.width * (lane[:, 1:] - lane[:, :1])
    others = Others(present, *(present * part for part in (dx, dy, speed[:, 1:] - speed[:, :1], 0.0, 5.0, 1.8)))
    still = np.zeros(_SCENES)
    seven = (still, speed[:, 0], *[still] * 5)
    obs = RoadObservation.of(seven, lane[:, 0], np.full(_SCENES, _LANES), still, lambda: others)
    return kinematics(keys, obs, keys.start_x + 300 * along[:, 0], lane[:, 0].astype(float))
