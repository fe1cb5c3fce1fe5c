"""Stories, acts, maneuver groups, maneuvers, events and actions, each with its state in every case."""

from typing import Any

import numpy as np

from ...base.columns import Ints
from ..motion.stage import Stage
from .action import LONGITUDINAL, Action
from .triggers import Trigger

TRANSITIONS = ("startTransition", "endTransition", "stopTransition", "skipTransition")


class Element:
    """It starts with its trigger while its parent runs, and ends when all its children are complete."""

    def __init__(self, kind: str, name: str, parent: "Element | None", stage: Stage) -> None:
        self.kind, self.name, self.parent, self.stage = kind, name, parent, stage
        self.children: list[Element] = []
        self.start_trigger: Trigger | None = None
        self.stop_trigger: Trigger | None = None
        self.priority, self.most_runs = "parallel", np.ones(stage.size)
        self.waiting, self.running, self.complete = np.zeros((3, stage.size), bool)
        self._runs = np.zeros(stage.size)
        self._shown = np.full((len(TRANSITIONS), stage.size), -1)
        """The look in or after which each transition happened. Conditions see it in the next."""
        if parent:
            parent.children.append(self)

    def is_in(self, state: str) -> Any:
        if state in TRANSITIONS:
            return self._shown[TRANSITIONS.index(state)] == self.stage.looks - 1
        if state == "standbyState":
            return ~(self.running | self.complete)
        return (self.running if state == "runningState" else self.complete).copy()

    def look(self) -> None:
        """Follow the triggers. Parents look before their children."""
        if self.stop_trigger and np.count_nonzero(open_ := self.waiting | self.running):
            self.stop((open_ & self.stop_trigger()).nonzero()[0])
        if np.count_nonzero(self.waiting):
            due = self.waiting & self.start_trigger() if self.start_trigger else self.waiting
            if len(rows := due.nonzero()[0]):
                self._start(rows)

    def arm(self, rows: Ints) -> None:
        self.waiting[rows], self.complete[rows], self._runs[rows] = True, False, 0
        for trigger in filter(None, (self.start_trigger, self.stop_trigger)):
            trigger.reset(rows)

    def drop(self, rows: Ints) -> None:
        """These cases have ended."""
        self.waiting[rows], self.running[rows] = False, False

    def stop(self, rows: Ints) -> None:
        if len(rows) and len(rows := rows[~self.complete[rows]]):
            self._leave(rows, "stopTransition")
            for child in self.children:
                child.stop(rows)
            self._tell_parent(rows)

    def end(self, rows: Ints) -> None:
        if len(rows):
            self._leave(rows, "endTransition")
            again = rows[self._runs[rows] < self.most_runs[rows]]
            self.waiting[again], self.complete[again] = True, False
            if self.start_trigger:
                self.start_trigger.reset(again)
            self._tell_parent(rows)

    def _note(self, transition: str, rows: Ints) -> None:
        self._shown[TRANSITIONS.index(transition), rows] = self.stage.looks

    def _leave(self, rows: Ints, transition: str) -> None:
        self.waiting[rows], self.running[rows], self.complete[rows] = False, False, True
        self._note(transition, rows)

    def _tell_parent(self, rows: Ints) -> None:
        if self.parent:
            self.parent._end_if_done(rows)

    def _end_if_done(self, rows: Ints) -> None:
        done = self.running[rows]
        for child in self.children:
            done &= child.complete[rows]
        self.end(rows[done])

    def _start(self, rows: Ints) -> None:
        rivals = [each for each in self.parent.children if each is not self] if self.parent else []
        if self.priority == "skip" and rivals:
            busy = np.any([each.running[rows] for each in rivals], axis=0)
            self._note("skipTransition", rows[busy])
            if not len(rows := rows[~busy]):
                return
        self.waiting[rows], self.running[rows] = False, True
        self._runs[rows] += 1
        self._note("startTransition", rows)
        if self.priority in ("override", "overwrite"):
            for each in rivals:
                each.stop(rows[each.running[rows]])
        self._begin(rows)

    def _begin(self, rows: Ints) -> None:
        for child in self.children:
            child.arm(rows)
        self._end_if_done(rows)


class Task(Element):
    """The lowest element: one action of one entity. `fellows` are all tasks of that entity."""

    def __init__(self, action: Action, parent: Element | None, fellows: list["Task"]) -> None:
        super().__init__("task", "", parent, action.stage)
        self.action, self._fellows = action, fellows
        fellows.append(self)

    def _begin(self, rows: Ints) -> None:
        action, stage = self.action, self.stage
        if action.entity == stage.ego and action.controls == (LONGITUDINAL,):
            self.stop(rows[stage.av_drives[rows]])
            if not len(rows := rows[self.running[rows]]):
                return
        for other in self._fellows:
            if other is not self and set(other.action.controls) & set(action.controls):
                other.stop(rows[other.running[rows]])
        self.end(rows[np.broadcast_to(action.start(rows), len(rows))])

    def _leave(self, rows: Ints, transition: str) -> None:
        if len(begun := rows[self.running[rows]]):
            self.action.finish(begun)
        super()._leave(rows, transition)
