"""A callable, or an object with the `predict` of stable-baselines3."""

import inspect
import sys
import sysconfig
from functools import partial
from typing import Any

from atscv_framework.plugin import InputError

from .keys import Keys
from .policy import OTHER_ACTIONS, Policy
from .wrappers import Memory

_HARMLESS = ("abc", "builtins", "typing")


class PythonPolicy(Policy):
    def __init__(self, target: Any, keys: Keys) -> None:
        super().__init__(keys)
        if inspect.ismethod(target) and target.__name__ == "predict":  # called as it is, it would explore
            target = target.__self__
        self._target, self._predicts = target, callable(getattr(target, "predict", None))
        if inspect.isclass(target) or not (self._predicts or callable(target)):
            what = "a class" if inspect.isclass(target) else f"of type {type(target).__name__}"
            raise InputError(f"The policy is {what}. Give a function of the observation, or an object with predict.")
        if keys.output is not None:
            raise InputError("output names an output of an ONNX file. Leave it out for a Python policy.")
        self._options = {"deterministic": keys.deterministic} if self._predicts and self._takes("deterministic") else {}
        shape = getattr(getattr(target, "observation_space", None), "shape", None)
        if shape is not None:
            self._expect(shape)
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
        if _is_installed(target):
            self._doubt()

    def _takes(self, name: str) -> bool:
        try:
            parameters = inspect.signature(self._target.predict).parameters
        except ValueError:
            return True
        return name in parameters or any(each.kind is each.VAR_KEYWORD for each in parameters.values())

    def _check_actions(self, space: Any) -> None:
        count = getattr(space, "n", None)
        wanted = None if self.keys.continuous else len(self.keys.actions)
        if space is not None and count != wanted:
            theirs, ours = ("a continuous action" if n is None else f"{n} actions" for n in (count, wanted))
            raise InputError(f"The policy has {theirs}, but its keys give {ours}. {OTHER_ACTIONS}")

    def _answer(self, observation: Any, memory: Memory, row: int) -> Any:
        if not self._predicts:
            return self._target(observation)
        state = {} if memory.get(row) is None else {"state": memory[row]}
        answer = self._target.predict(observation, **state, **self._options)
        if isinstance(answer, tuple) and len(answer) == 2:
            answer, memory[row] = answer
        return answer


def _is_installed(target: Any) -> bool:
    """Whether its code is a library's, which the host does not read."""
    while isinstance(target, partial):
        target = target.func
    target = getattr(target, "__self__", target) if inspect.ismethod(target) else target
    parts = [target] if inspect.isroutine(target) else type(target).__mro__
    homes = {str(getattr(part, "__module__", None)) for part in parts}.difference(_HARMLESS)
    libraries = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
    return any(str(getattr(sys.modules.get(home), "__file__", "")).startswith(libraries) for home in homes)
