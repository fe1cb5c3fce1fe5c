"""A trigger: any of its groups, with all conditions of that group, each with its edge and delay."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...base.columns import Bools, Ints
from ..files.nodes import Node
from ..motion.stage import Stage
from .conditions import Test, by_entity, by_value

_LONGEST_DELAY = 3600.0  # s


class _Condition:
    def __init__(self, node: Node, stage: Stage, state_of: Callable[[Node], Test]) -> None:
        kind, delay = node.child(), node.numbers("delay")
        if kind.tag == "ByEntityCondition":
            self._test = by_entity(kind, stage)
        else:
            asked = kind.child()
            self._test = state_of(asked) if asked.tag == "StoryboardElementStateCondition" else by_value(asked, stage)
        if ((delay < 0) | (delay > _LONGEST_DELAY)).any():
            raise node.error(f"a delay must be from 0 to {_LONGEST_DELAY:g} s.")
        self._stage, self._edge = stage, node.text("conditionEdge")
        self._before, self._known = np.zeros((2, stage.size), bool)
        delays = np.ceil(delay / stage.step - 1e-9).astype(np.int64)
        self._history = np.zeros((delays.max() + 1, stage.size), bool)
        self._delay: Any = int(delays[0]) if (delays == delays[0]).all() else delays
        self._cases = slice(None) if isinstance(self._delay, int) else np.arange(stage.size)

    def reset(self, rows: Ints) -> None:
        self._known[rows], self._history[:, rows] = False, False

    def __call__(self) -> Any:
        """An edge needs a value before it, so there is none at the first look."""
        now = met = self._test()
        if self._edge != "none":
            met = self._known & (now != self._before)
            if self._edge != "risingOrFalling":
                met &= now if self._edge == "rising" else ~now
            self._before[:], self._known[:] = now, True
        if (length := len(self._history)) == 1:
            return met
        self._history[self._stage.steps % length] = met
        return self._history[(self._stage.steps - self._delay) % length, self._cases]


class Trigger:
    """Look at it once in every step, from its `reset` for as long as it matters."""

    def __init__(self, node: Node, stage: Stage, state_of: Callable[[Node], Test]) -> None:
        groups = [group.children("Condition") for group in node.children("ConditionGroup")]
        self._groups = [[_Condition(each, stage, state_of) for each in group] for group in groups if group]
        self._never = np.zeros(stage.size, bool)

    def reset(self, rows: Ints) -> None:
        for group in self._groups:
            for condition in group:
                condition.reset(rows)

    def __call__(self) -> Bools:
        fired = self._never
        for first, *others in self._groups:
            met = first()
            for condition in others:
                met = met & condition()
            fired = fired | met
        return fired
