"""The action for each element, and those that move nothing."""

from typing import Any

import numpy as np

from ...base.columns import Ints
from ..files.nodes import Node
from ..files.values import as_flag, as_number, as_text
from ..motion.stage import Stage
from .action import LATERAL, LONGITUDINAL, Action
from .conditions import variable_of
from .lateral import AssignRoute, FollowTrajectory, LaneChange, LaneOffset, Teleport
from .longitudinal import LongitudinalDistance, Speed, Synchronize

_CHOICES = ("PrivateAction", "GlobalAction", "LongitudinalAction", "LateralAction", "RoutingAction", "ControllerAction")


class ActivateController(Action):
    """Hands the ego's speed to the AV, or takes it back."""

    def read(self) -> None:
        # An action that names neither domain means both.
        self.decides = self.entity == self.stage.ego and (self.node.has("longitudinal") or not self.node.has("lateral"))
        self.activates = self.node.flag("longitudinal", True)

    def start(self, rows: Ints) -> Any:
        if self.decides:
            self.stage.av_drives[rows] = self.activates
        return True


class SetVariable(Action):
    def read(self) -> None:
        self._variable, change = variable_of(self.node, self.stage), self.node.child()
        if change.tag == "ModifyAction":
            change = change.child("Rule").child()
        convert = {"b": as_flag, "O": as_text}.get(self._variable.dtype.kind, as_number)
        if change.tag != "SetAction" and convert is not as_number:
            raise change.error("only a variable that is a number can be modified. Use a <SetAction>.")
        self._change, self._value = change.tag, np.broadcast_to(change.value("value", convert=convert), self.stage.size)

    def start(self, rows: Ints) -> Any:
        old, value = self._variable[rows], self._value[rows]
        if self._change != "SetAction":
            value = old + value if self._change == "AddValue" else old * value
        self._variable[rows] = value
        return True


class Delete(Action):
    controls = (LATERAL, LONGITUDINAL)

    def start(self, rows: Ints) -> Any:
        self.me["present"][rows] = False
        return True


_KINDS: dict[str, type[Action]] = {
    "SpeedAction": Speed,
    "LongitudinalDistanceAction": LongitudinalDistance,
    "SynchronizeAction": Synchronize,
    "LaneChangeAction": LaneChange,
    "LaneOffsetAction": LaneOffset,
    "TeleportAction": Teleport,
    "AddEntityAction": Teleport,
    "DeleteEntityAction": Delete,
    "AssignRouteAction": AssignRoute,
    "FollowTrajectoryAction": FollowTrajectory,
    "ActivateControllerAction": ActivateController,
    "VariableAction": SetVariable,
    "AppearanceAction": Action,
    "EnvironmentAction": Action,
}


def actions(node: Node, stage: Stage, actors: list[int]) -> list[Action]:
    """A <GlobalAction> as one action, or a <PrivateAction> as one for each actor."""
    if node.tag == "GlobalAction":
        actors = [stage.ego]
    elif not actors:
        raise node.error("a <PrivateAction> needs an entity among the <Actors> of its <ManeuverGroup>.")
    while node.tag in _CHOICES:
        node = node.child()
    if node.tag == "EntityAction":
        node, actors = node.child(), [stage.entity(node)]
        if node.tag == "DeleteEntityAction" and actors == [stage.ego]:
            raise node.error("this would delete the AV. End the case with the <StopTrigger> instead.")
    return [_KINDS[node.tag](node, stage, actor) for actor in actors]


def declare_variables(root: Node, stage: Stage) -> None:
    for each in root.below("VariableDeclarations", "VariableDeclaration"):
        kind = each.text("variableType")
        convert, dtype = {"boolean": (as_flag, bool), "string": (as_text, object)}.get(kind, (as_number, float))
        stage.variables[each.text("name")] = np.full(stage.size, each.value("value", convert=convert), dtype)
