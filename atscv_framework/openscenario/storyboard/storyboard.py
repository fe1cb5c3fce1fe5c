"""A <Storyboard>, played on a stage."""

import numpy as np

from ...base.columns import Bools, Floats, Ints
from ...base.errors import InputError, unknown
from ..files.nodes import Node
from ..motion.stage import Stage
from .action import LATERAL, LONGITUDINAL, Action
from .actions import ActivateController, actions, declare_variables
from .conditions import Test
from .elements import Element, Task
from .lateral import AssignRoute, FollowTrajectory, Teleport
from .longitudinal import LongitudinalDistance, Speed
from .triggers import Trigger

_LEVELS = {"Story": "Act", "Act": "ManeuverGroup", "ManeuverGroup": "Maneuver", "Maneuver": "Event", "Event": "Action"}
_INIT_ORDER = (Teleport, AssignRoute, Speed, FollowTrajectory, LongitudinalDistance, Action)


class Storyboard:
    def __init__(self, root: Node, stage: Stage) -> None:
        self._stage, node = stage, root.child("Storyboard")
        self._elements: list[Element] = []
        self._tasks: list[list[Task]] = [[] for _ in stage.names]
        self._moving: list[tuple[Task, Ints, Bools]] = []
        declare_variables(root, stage)
        self._init = [
            Task(action, None, self._tasks[action.entity])
            for each in node.child("Init").child("Actions").children()
            for part in (each.children() if each.tag == "Private" else [each])
            for action in actions(part, stage, [stage.entity(each)] if each.tag == "Private" else [])
        ]
        nodes: list[Node] = []
        self._stories = [self._build(story, None, [], nodes) for story in node.children("Story")]
        # Only now, since a condition may name any element.
        for element, each in zip([each for each in self._elements if each.kind != "task"], nodes, strict=True):
            element.start_trigger, element.stop_trigger = (
                self._trigger(each, tag) for tag in ("StartTrigger", "StopTrigger")
            )
        self._stop = self._trigger(node, "StopTrigger")
        self._every_task = [task for tasks in self._tasks for task in tasks]
        stop_times = [
            each.numbers("value")
            for trigger in node.children("StopTrigger")
            for each in trigger.walk()
            if each.tag == "SimulationTimeCondition"
        ]
        self.stop_time: Floats = np.max([np.zeros(stage.size), *stop_times], axis=0)
        """The latest time that the stop trigger names."""
        self.hands_over = any(
            isinstance(task.action, ActivateController) and task.action.decides and task.action.activates
            for task in self._every_task
        )
        """Whether the file says when the AV takes over."""

    def begin(self) -> None:
        """Run the <Init>. The standard gives its actions no order, so each waits for the entities that it refers to."""
        stage, rows = self._stage, np.arange(self._stage.size)
        left = sorted(self._init, key=lambda task: [isinstance(task.action, kind) for kind in _INIT_ORDER].index(True))
        needs = {
            task: {stage.entity(each) for each in task.action.node.walk() if each.has("entityRef")}
            - {task.action.entity}
            for task in left
        }
        while left:
            unfinished = {task.action.entity for task in left}
            firsts = [next(task for task in left if task.action.entity == entity) for entity in sorted(unfinished)]
            task = next((task for task in firsts if not needs[task] & unfinished), left[0])
            left.remove(task)
            task.arm(rows)
            task.look()
        if not stage.entities["present"][stage.ego].all():
            raise InputError(
                f"{stage.file}: <Init> does not place {stage.names[stage.ego]}. Give it a <TeleportAction>."
            )
        for story in self._stories:
            story.arm(rows)

    def look(self) -> Bools | None:
        """Follow all triggers. Gives the cases that the stop trigger ends, or None if there are none."""
        self._stage.looks += 1
        for element in self._elements:
            element.look()
        if self._stop is None:
            return None
        ended = self._stop() & self._stage.live
        return ended if np.count_nonzero(ended) else None

    def drop(self, rows: Ints) -> None:
        for element in (*self._init, *self._elements):
            element.drop(rows)

    def release_ego(self) -> None:
        """Stop the actions that set the ego's speed, where the AV does."""
        for task in self._tasks[self._stage.ego]:
            if task.action.controls == (LONGITUDINAL,):
                task.stop(np.flatnonzero(task.running & self._stage.av_drives))

    def steers_ego(self, rows: Ints) -> Bools:
        """Where an action of the file holds the ego on a trajectory or moves it sideways."""
        running = [task.running[rows] for task in self._tasks[self._stage.ego] if LATERAL in task.action.controls]
        return np.asarray(np.any([np.zeros(len(rows), bool), *running], axis=0))

    def advance(self) -> None:
        """Let the running actions set the entities' next step."""
        self._moving = []
        for task in self._every_task:
            if len(rows := task.running.nonzero()[0]):
                self._moving.append((task, rows, task.action.advance(rows)))

    def settle(self) -> None:
        """Call it when the entities have moved."""
        for task, rows, done in self._moving:
            task.action.settle(rows)
            if np.count_nonzero(done):
                task.end(rows[done])

    def _build(self, node: Node, parent: Element | None, actors: list[int], nodes: list[Node]) -> Element:
        stage = self._stage
        element = Element(node.tag[0].lower() + node.tag[1:], node.text("name"), parent, stage)
        element.priority, element.most_runs = (
            node.text("priority", "parallel"),
            node.numbers("maximumExecutionCount", 1),
        )
        self._elements.append(element)
        nodes.append(node)
        if node.tag == "Action":
            self._elements += [
                Task(each, element, self._tasks[each.entity]) for each in actions(node.child(), stage, actors)
            ]
            return element
        if node.tag == "ManeuverGroup":
            actors = [stage.entity(each) for each in node.below("Actors", "EntityRef")]
        for child in node.children(_LEVELS[node.tag]):
            self._build(child, element, actors, nodes)
        return element

    def _trigger(self, node: Node, tag: str) -> Trigger | None:
        """An empty trigger is as good as none."""
        found = node.find(tag)
        return Trigger(found, self._stage, self._state_of) if found and found.find("ConditionGroup") else None

    def _state_of(self, node: Node) -> Test:
        kind, name, state = (node.text(each) for each in ("storyboardElementType", "storyboardElementRef", "state"))
        of_kind = [each for each in self._elements if each.kind == kind]
        found = [each for each in of_kind if f"::{_full_name(each)}".endswith(f"::{name}")]
        if not found:
            raise node.error(str(unknown(kind, name, {each.name for each in of_kind})))
        if len(found) > 1:
            raise node.error(f"{name} could be any of {', '.join(map(_full_name, found))}. Write one of these.")
        return lambda: found[0].is_in(state)


def _full_name(element: Element) -> str:
    return f"{_full_name(element.parent)}::{element.name}" if element.parent else element.name
