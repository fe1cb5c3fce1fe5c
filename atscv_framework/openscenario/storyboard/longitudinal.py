"""Actions that set an entity's speed or its distance to another."""

from typing import Any

import numpy as np

from ...base.columns import Floats, Ints
from ..motion.arrival_loops import synchronize
from ..motion.box_loops import AHEAD
from .action import LONGITUDINAL, Action, Transition
from .distances import way_of
from .positions import position


class Speed(Action):
    controls = (LONGITUDINAL,)

    def read(self) -> None:
        self._change = Transition(self.node.child("SpeedActionDynamics"), self.stage)
        target = self.node.child("SpeedActionTarget").child()
        self._value, self._relative = target.numbers("value"), target.tag == "RelativeTargetSpeed"
        self._continuous = self._relative and target.flag("continuous")
        if self._relative:
            self._other = self.stage.entities["speed"][self.stage.entity(target)]
            self._factor = target.text("speedTargetValueType") == "factor"

    def _goal(self, rows: Ints) -> Floats:
        goal, most = self._value[rows], self.stage.limits[self.entity].speed[rows]
        if self._relative:
            goal = self._other[rows] * goal if self._factor else self._other[rows] + goal
        return np.clip(goal, -most, most)

    def start(self, rows: Ints) -> Any:
        change, speed, goal = self._change, self.me["speed"][rows], self._goal(rows)
        change.begin(rows, speed, goal)
        if change.by_distance:
            change.span[rows] /= np.maximum(np.abs(speed + goal) / 2, 1e-9)
        if change.shape != "step":
            limits = self.stage.limits[self.entity]
            most = np.where(np.abs(goal) > np.abs(speed), limits.acceleration[rows], limits.deceleration[rows])
            change.span[rows] = np.maximum(
                change.span[rows], change.peak * np.abs(goal - speed) / np.maximum(most, 1e-9)
            )
        at_once = change.span[rows] == 0
        self.me["speed"][rows[at_once]] = goal[at_once]
        self.stage.refresh(self.entity, rows[at_once], jumped=False)
        return at_once & (not self._continuous)

    def advance(self, rows: Ints) -> Any:
        if self._continuous:
            self._change.goal[rows] = self._goal(rows)
        self.me["next_speed"][rows], done = self._change.next(rows, self.stage.step)
        return done & (not self._continuous)


class LongitudinalDistance(Action):
    """Without constraints on its dynamics, the distance holds at once."""

    controls = (LONGITUDINAL,)

    def read(self) -> None:
        node = self.node
        self._other = self.stage.entities[self.stage.entity(node)]
        self._way, self._boxes, self._continuous = (
            way_of(node, "longitudinal"),
            node.flag("freespace"),
            node.flag("continuous"),
        )
        self._distance = node.numbers("distance", 0 if node.has("timeGap") else None)
        self._time_gap = node.numbers("timeGap", 0)
        self._displacement = node.text(
            "displacement", "trailingReferencedEntity" if node.has("coordinateSystem") else "any"
        )

    def start(self, rows: Ints) -> Any:
        self._keep(rows, jumped=True)
        return not self._continuous

    def settle(self, rows: Ints) -> None:
        self._keep(rows, jumped=False)

    def _keep(self, rows: Ints, jumped: bool) -> None:
        rows = rows[self._other["present"][rows]]
        me, other = self.me, self._other[rows]
        if self._continuous:
            me["speed"][rows] = other["speed"]
        alike = np.where(np.cos(other["heading"] - me["heading"][rows]) < 0, -1, 1)
        for _ in range(6):  # in a bend, a move changes the distance by a little more or less
            signed, filled = self.stage.separation(me[rows], other, self._way, self._boxes)
            ahead = {"leadingReferencedEntity": -alike, "trailingReferencedEntity": alike}.get(
                self._displacement, np.where(signed < 0, -1, 1)
            )
            follower = np.where(ahead * alike > 0, me["speed"][rows], other["speed"])
            error = signed - ahead * (self._distance[rows] + self._time_gap[rows] * np.abs(follower) + filled)
            me["u"][rows] += error * (me["gear"][rows] if self._way == AHEAD else 1)
            self.stage.refresh(self.entity, rows, jumped)
            if (np.abs(error) < 1e-9).all():
                break


class Synchronize(Action):
    """Arrive at one position when the master arrives at another. In its steady state it no longer waits for that."""

    controls = (LONGITUDINAL,)
    _PLAN = np.dtype(
        [
            *((name, float) for name in ("u", "master_u", "final", "factor", "steady_way", "steady_time")),
            ("steady", bool),
        ],
        align=True,
    )

    def read(self) -> None:
        node, stage = self.node, self.stage
        self._master = stage.entity(node, "masterEntityRef")
        self._ends = [
            (entity, name, position(node.child(tag), stage), np.full(stage.size, -1))
            for entity, name, tag in (
                (self.entity, "u", "TargetPosition"),
                (self._master, "master_u", "TargetPositionMaster"),
            )
        ]
        self._plans: Any = np.zeros(stage.size, self._PLAN)
        self._plans["final"] = np.nan
        if final := node.find("FinalSpeed"):
            speed = final.child()
            relative = speed.tag == "RelativeSpeedToMaster"
            factor = relative and speed.text("speedTargetValueType") == "factor"
            self._plans["final"] = 0 if factor else speed.numbers("value")
            self._plans["factor"] = speed.numbers("value") if factor else relative
            if steady := speed.find():
                self._plans["steady_way"], self._plans["steady_time"] = (
                    steady.numbers("distance", 0),
                    steady.numbers("time", 0),
                )

    def start(self, rows: Ints) -> Any:
        self._plans["steady"][rows] = False
        for *_, measured_on in self._ends:
            measured_on[rows] = -1
        return False

    def advance(self, rows: Ints) -> Any:
        stage, done = self.stage, np.empty(len(rows), bool)
        for entity, name, target, measured_on in self._ends:
            paths = stage.entities["first"][entity]
            if len(changed := rows[measured_on[rows] != paths[rows]]):
                self._plans[name][changed] = stage.project(entity, changed, target(changed))[0]
                measured_on[changed] = paths[changed]
        synchronize(self.me, stage.entities[self._master], rows, self._plans, stage.step, done)
        return done
