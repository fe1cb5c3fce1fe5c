"""What all actions have in common, and the shapes in which a value changes."""

from typing import Any

import numpy as np

from ...base.columns import Floats, Ints
from ..files.nodes import Node
from ..motion.stage import Stage

LONGITUDINAL, LATERAL = "longitudinal", "lateral"


class Action:
    """One action of one entity. This one does nothing, as for lights and the weather."""

    controls: tuple[str, ...] = ()
    """It stops any other action of the entity that controls one of these."""

    def __init__(self, node: Node, stage: Stage, entity: int) -> None:
        self.node, self.stage, self.entity = node, stage, entity
        self.me = stage.entities[entity]
        self.read()

    def read(self) -> None:
        """Take all that is needed from `node`, before anything moves."""

    def start(self, rows: Ints) -> Any:
        """Gives whether it is done at once: for all these cases, or for each."""
        return True

    def advance(self, rows: Ints) -> Any:
        """Say what the entity is to reach in this step. Gives whether the action is then done."""
        return False

    def settle(self, rows: Ints) -> None:
        """Called after the entities have moved."""

    def finish(self, rows: Ints) -> None:
        """Called when it is done or has been stopped."""


class Transition:
    """A value that goes from one number to another, as a `TransitionDynamics` says."""

    _PEAKS = (("linear", 1.0), ("cubic", 1.5), ("sinusoidal", np.pi / 2))

    def __init__(self, dynamics: Node, stage: Stage) -> None:
        self.shape, self._dimension = dynamics.text("dynamicsShape"), dynamics.text("dynamicsDimension", "time")
        self.peak = dict(self._PEAKS).get(self.shape, 0.0)
        """Its highest rate over its mean rate."""
        self._value = np.abs(dynamics.numbers("value", None if dynamics.has("dynamicsDimension") else 0))
        self.by_distance = self._dimension == "distance"
        self.origin, self.goal, self.span, self._gone = np.zeros((4, stage.size))
        """`span` is the time or the distance that it takes."""

    def begin(self, rows: Ints, origin: Floats, goal: Floats) -> None:
        self.origin[rows], self.goal[rows], self._gone[rows] = origin, goal, 0
        change, value = np.abs(goal - origin), self._value[rows]
        if self._dimension == "rate":
            value = np.where(change > 1e-9, self.peak * change / np.maximum(value, 1e-300), 0.0)
        self.span[rows] = value * (self.shape != "step")

    def next(self, rows: Ints, more: Any) -> tuple[Floats, Any]:
        """The value after `more` of its span, and whether that is the goal."""
        self._gone[rows] = gone = self._gone[rows] + more
        span, origin = self.span[rows], self.origin[rows]
        share = np.minimum(gone / np.maximum(span, 1e-12), 1)
        if self.shape == "cubic":
            share = share * share * (3 - 2 * share)
        elif self.shape == "sinusoidal":
            share = (1 - np.cos(np.pi * share)) / 2
        return origin + share * (self.goal[rows] - origin), gone >= span - 1e-9
