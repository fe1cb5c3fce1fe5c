"""A callable, or an object with the `predict` of stable-baselines3."""

import inspect
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from atscv_framework.plugin import InputError

from .keys import Keys
from .policy import OTHER_ACTIONS, Policy
from .training import Training
from .wrappers import Memory, Wrapper, through


class PythonPolicy(Policy):
    def __init__(self, target: Any, given: Mapping[str, Any]) -> None:
        if inspect.ismethod(target) and target.__name__ == "predict":  # called as it is, it would explore
            target = target.__self__
        self._target, self._predicts = target, callable(getattr(target, "predict", None))
        if inspect.isclass(target) or not (self._predicts or callable(target)):
            what = "a class" if inspect.isclass(target) else f"of type {type(target).__name__}"
            raise InputError(f"The policy is {what}. Give a function of the observation, or an object with predict.")
        training = Training(target if self._predicts else None)
        self.adopted = {key: value for key, value in training.keys.items() if key not in given}
        """The keys that come from the model's own environment."""
        super().__init__(keys := Keys.checked({**self.adopted, **given}))
        if keys.output is not None:
            raise InputError("output names an output of an ONNX file. Leave it out for a Python policy.")
        if self._predicts and "action_masks" in self._parameters():
            raise InputError(
                "The model's predict takes action masks, which come from the training's environment. Give a function "
                "of the observation that computes the masks and passes them to predict, and the keys of training."
            )
        self._options = {"deterministic": keys.deterministic} if self._predicts and self._takes("deterministic") else {}
        shape = getattr(getattr(target, "observation_space", None), "shape", None)
        self._wrap_as_in(training, shape)
        if not self._acting:
            self._check_actions(getattr(target, "action_space", None))
        says = getattr(target, "vectorized", self._predicts and shape is not None)
        self.batches = bool(says if keys.vectorized is None else keys.vectorized)
        self.clear = getattr(target, "reset", None)
        if not keys.deterministic:
            self.seed = getattr(target, "set_random_seed", None)
            if self.seed is None:
                raise InputError(
                    "With deterministic=false, each test must seed the policy. Give it a method "
                    "set_random_seed(seed), as the models of stable-baselines3 have."
                )

    def _wrap_as_in(self, training: Training, shape: tuple[int, ...] | None) -> None:
        keys = self.keys
        names, observing, self._acting = training.wrappers(keys.ignored_wrappers)
        if observing:
            if keys.stacked_by:
                raise InputError("The model's own environment gives its wrappers. Leave frames and stacked_by out.")
            self._layouts = {_shape_behind(observing, keys): observing}
            self.shape, self.wrappers = next(iter(self._layouts.items()))
        if shape is not None:
            self._expect(shape)
        training.refuse_lost_wrappers(keys, self.wrappers)
        if training.keys:
            other = [f"{key}={value}" for key, value in training.keys.items() if not _same(getattr(keys, key), value)]
            self.notes = [
                "The policy's keys come from the model's environment, which is taken for that of its training."
                + f" It was trained with {', '.join(other)}, unlike here." * bool(other)
            ]
        self.notes += [f"The policy runs behind the wrappers of its environment: {', '.join(names)}."] * bool(names)

    def _parameters(self) -> Mapping[str, inspect.Parameter]:
        """Of `predict`. One that hides them is taken to accept any."""
        try:
            return inspect.signature(self._target.predict).parameters
        except ValueError:
            return {"options": inspect.Parameter("options", inspect.Parameter.VAR_KEYWORD)}

    def _takes(self, name: str) -> bool:
        return any(each.name == name or each.kind is each.VAR_KEYWORD for each in self._parameters().values())

    def _check_actions(self, space: Any) -> None:
        count = getattr(space, "n", None)
        wanted = None if self.keys.continuous else len(self.keys.actions)
        if space is not None and count != wanted:
            theirs, ours = ("a continuous action" if n is None else f"{n} actions" for n in (count, wanted))
            raise InputError(f"The policy has {theirs}, but its keys give {ours}. {OTHER_ACTIONS}")
        bounds = np.array([getattr(space, "low", -1), getattr(space, "high", 1)], float).reshape(2, -1)
        if np.isfinite(bounds).all() and (bounds != [[-1], [1]]).any():
            raise InputError(
                f"The policy's actions range from {bounds.min():g} to {bounds.max():g}, not from -1 to 1, so a wrapper "
                "rescaled them in training. Load the model with that environment, or give a function that rescales."
            )

    def _answer(self, observation: Any, memory: Memory, row: int) -> Any:
        if not self._predicts:
            return self._target(observation)
        state = {} if memory.get(row) is None else {"state": memory[row]}
        answer = self._target.predict(observation, **state, **self._options)
        if isinstance(answer, tuple) and len(answer) == 2:
            answer, memory[row] = answer
        for function in self._acting:
            answer = [function(one) for one in answer] if self.batches else function(answer)
        return answer


def _shape_behind(wrappers: list[Wrapper], keys: Keys) -> tuple[int, ...]:
    try:
        return tuple(through(wrappers, np.zeros((1, *keys.shape), np.float32), {}).shape[1:])
    except Exception as error:
        raise InputError(
            f"The model's wrappers cannot take {keys.in_words}: {error}. Leave vehicles_count and features out."
        ) from error


def _same(ours: object, theirs: object) -> bool:
    """Whether two values of a key are equal, be they tuples or lists."""
    return bool(json.loads(json.dumps(ours)) == theirs)
