"""What all policies have in common: the shape of their input, and the meaning of their output."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from atscv_framework.plugin import Floats, InputError

from .keys import Keys
from .wrappers import STACKERS, Memory, layouts, through

UNKNOWN_TRAINING = (
    "The policy gets the Kinematics observation that its keys describe. If a wrapper such as VecNormalize changed "
    "observations or actions in training, the policy itself must do the same, or this is the rate of another driver."
)


class Policy(ABC):
    """It is loaded once, and keeps nothing of a test."""

    def __init__(self, keys: Keys) -> None:
        self.keys = keys
        self.batches = False
        self._layouts = layouts(*keys.shape, keys.frames, keys.stacked_by)
        self.shape, self.wrappers = next(iter(self._layouts.items()))
        """Of one observation as it wants it, and what makes that from the Kinematics observation."""
        self.notes = [UNKNOWN_TRAINING]
        self.doubt = ""
        """What it uses that may be random, and that the host's inspection cannot see."""
        self.clear: Callable[[], object] | None = None
        self.seed: Callable[[int], object] | None = None
        """It and `clear` are called before each test."""

    @abstractmethod
    def _answer(self, observation: Any, memory: Memory, row: int) -> Any:
        """For one observation, or for many if it `batches`. `row` is that of the first."""

    def _expect(self, shape: Sequence[int | None]) -> None:
        """Take the shape of one observation, as a table or flat, with None for any length."""
        for ours, wrappers in self._layouts.items():
            if len(shape) == len(ours) and all(theirs in (None, n) for theirs, n in zip(shape, ours, strict=True)):
                self.shape, self.wrappers = ours, wrappers
                return
        raise InputError(
            f"The policy takes observations of shape {tuple(shape)}, but gets {self.keys.in_words}. "
            f"{_fitting_keys(tuple(shape), self.keys)}"
        )

    def decide(self, table: Any, memory: Memory) -> Floats:
        """For each test, the number of a meta-action or the continuous action."""
        table = through(self.wrappers, table, memory).reshape(len(table), *self.shape)
        if not self.batches:
            answers = [_numbers(self._answer(one, memory, row)).flatten() for row, one in enumerate(table)]
            return self._actions(np.array(answers))
        values = _numbers(self._answer(table, memory, 0))
        if len(table) > 1 and values.shape[:1] != (len(table),):
            raise InputError(
                f"The policy answered {len(table)} observations with an array of shape {values.shape}. If it takes "
                "only one at a time, give vectorized=false."
            )
        return self._actions(values.reshape(len(table), -1))

    def _actions(self, values: Any) -> Floats:
        if not np.isfinite(values.astype(float).max(axis=1, initial=-np.inf)).all():  # -inf may rule an action out
            raise InputError("The policy returned NaN, infinity or nothing. Check its weights and features_range.")
        width, count = values.shape[1], len(self.keys.actions)
        if self.keys.continuous:
            if width == 2:
                raise InputError(
                    "The policy returns an acceleration and a steering angle, which cannot be reproduced since cars "
                    "here only change lanes. It must be trained with lateral=false."
                )
            if width > 1 or (values.dtype.kind != "f" and values.max() > 1):
                raise InputError(
                    f"The policy returns {width} value(s) of type {values.dtype}, but ContinuousAction is one float. "
                    "If it picks meta-actions, leave action out."
                )
        elif width == count:
            return np.asarray(values.argmax(axis=1), float)
        elif width > 1:
            raise InputError(f"The policy returns {width} values, but there are {count} meta-actions. {OTHER_ACTIONS}")
        elif len(wrong := values[~np.isin(values, np.arange(count))]):
            raise InputError(
                f"The policy returned {wrong[0]:g}, but the meta-actions are 0 to {count - 1}. {OTHER_ACTIONS}"
            )
        return np.asarray(values[:, 0], float)


OTHER_ACTIONS = (
    "DiscreteMetaAction has five, or three with lateral=false or longitudinal=false. For an acceleration, give "
    "action=ContinuousAction."
)


def _fitting_keys(shape: tuple[int | None, ...], keys: Keys) -> str:
    """The likely ways to get observations of that shape."""
    (rows, columns), size = keys.shape, math.prod(n or 0 for n in shape)
    if len(shape) > 2:
        fix = "Only the Kinematics observation can be reproduced: no grid or image."
    elif keys.stacked_by:
        fix = "Give frames and stacked_by, and the vehicles_count and features of one frame, as they were in training."
    elif len(shape) == 2 and shape[1] not in (None, columns):
        fix = f"Give vehicles_count={shape[0] or rows} and the {shape[1]} features that it was trained with."
    elif len(shape) == 2 or (size and size % columns == 0):
        fix = f"Give vehicles_count={size // columns or shape[0]}, or the features that it was trained with."
    else:
        fix = "Give vehicles_count and features as they were in training."
    if stack := _fitting_stack(shape, keys):
        more_cars = len(shape) == 2 and shape[1] == columns
        return f"{fix} If it is {stack}." if more_cars else f"That is likely {stack}. If it is no stack: {fix}"
    return fix + " A stack of frames needs the keys frames and stacked_by." * (not keys.stacked_by)


def _fitting_stack(shape: tuple[int | None, ...], keys: Keys) -> str:
    """The keys of a stack with that shape, if there is one."""
    columns, size = len(keys.features), math.prod(n or 0 for n in shape)
    for rows in (keys.vehicles_count, *filter(None, shape[:-1])):
        frames = size // (rows * columns)
        if frames > 1 and (names := [name for name in STACKERS if shape in layouts(rows, columns, frames, name)]):
            cars = f"vehicles_count={rows}, " * (rows != keys.vehicles_count)
            stackers = " or ".join(f"stacked_by={name}" for name in names)
            return f"a stack of {frames} frames: give {cars}frames={frames} and {stackers}"
    return ""


def _numbers(answer: Any) -> Any:
    values = np.asarray(answer.detach().cpu() if hasattr(answer, "detach") else answer)
    if values.dtype.kind not in "fiu":
        raise InputError(f"The policy returned {repr(answer)[:100]}. It must return an action, Q-values or logits.")
    return values
