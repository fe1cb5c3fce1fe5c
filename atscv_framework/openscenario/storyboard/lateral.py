"""Actions that move an entity sideways, or give it another path."""

from typing import Any

import numpy as np

from ...base.columns import Floats, Ints
from ..files.nodes import Node
from ..motion.stage import Place, distinct
from .action import LATERAL, LONGITUDINAL, Action, Transition
from .positions import lane_beside, position, route_of
from .trajectories import Trajectory


class _Sideways(Action):
    """The offset from the middle of the entity's lane goes to a goal."""

    controls = (LATERAL,)

    def _read(self, dynamics: str, target: str) -> Node:
        if not self.stage.network.roads:
            raise self.node.error(f"<{self.node.tag}> needs a road. Name one in <RoadNetwork>.")
        self._change, found = Transition(self.node.child(dynamics), self.stage), self.node.child(target).child()
        self._value = found.numbers("value")
        self._other = self.stage.entity(found) if found.has("entityRef") else None
        return found

    def advance(self, rows: Ints) -> Any:
        change = self._change
        more = self.stage.step * (np.abs(self.me["speed"][rows]) if change.by_distance else 1)
        self.me["next_offset"][rows], done = change.next(rows, more)
        return done

    def _jump(self, rows: Ints) -> Any:
        """Where the change takes no time."""
        at_once = self._change.span[rows] == 0
        self.me["offset"][rows[at_once]] = self._change.goal[rows[at_once]]
        self.stage.refresh(self.entity, rows[at_once], jumped=True)
        return at_once


class LaneChange(_Sideways):
    def read(self) -> None:
        self._target = self._read("LaneChangeActionDynamics", "LaneChangeTarget")
        self._offset = self.node.numbers("targetLaneOffset", 0)

    def start(self, rows: Ints) -> Any:
        stage, lanes = self.stage, np.rint(self._value[rows]).astype(np.int64)
        pose, place = stage.pose(self.entity, rows), stage.place(self.entity, rows)
        sense = stage.sense(place, pose.heading)
        if self._other is not None:
            theirs = stage.place(self._other, rows)
            facing = stage.sense(theirs, stage.pose(self._other, rows).heading)
            lanes = lane_beside(theirs.lane, lanes * facing) * np.where(theirs.road == place.road, 1, facing * sense)
        for (number,), at in distinct(place.road):
            road = stage.network.roads[number]
            if (missing := np.isnan(road.lane_centre(lanes[at], place.s[at]))).any():
                raise self._target.error(f"road {road.id} has no lane {lanes[at][missing][0]} to change to.")
        stage.bind(self.entity, rows, Place(place.road, place.s, lanes), sense, pose)
        self.me["yaw"][rows] = 0
        self._change.begin(rows, self.me["offset"][rows], self._offset[rows] * sense)
        return self._jump(rows)


class LaneOffset(_Sideways):
    def read(self) -> None:
        self._read("LaneOffsetActionDynamics", "LaneOffsetTarget")
        self._continuous = self.node.flag("continuous")
        self._most = self.node.child("LaneOffsetActionDynamics").numbers("maxLateralAcc", np.inf)

    def _goal(self, rows: Ints) -> Floats:
        """The file's offsets are positive towards the road's t, and ours towards the entity's left."""
        stage = self.stage
        goal = self._value[rows] * stage.sense(stage.place(self.entity, rows), self.me["heading"][rows])
        if self._other is not None:
            goal += stage.project(self.entity, rows, stage.pose(self._other, rows))[1]
        return np.asarray(goal)

    def start(self, rows: Ints) -> Any:
        change, offset, goal = self._change, self.me["offset"][rows], self._goal(rows)
        change.begin(rows, offset, goal)
        sharpest = {"sinusoidal": np.pi**2 / 2, "cubic": 6.0}.get(change.shape, 0.0)
        change.span[rows] = np.sqrt(sharpest * np.abs(goal - offset) / np.maximum(self._most[rows], 1e-12))
        return self._jump(rows) & (not self._continuous)

    def advance(self, rows: Ints) -> Any:
        if self._continuous and self._other is not None:
            self._change.goal[rows] = self._goal(rows)
        return super().advance(rows) & (not self._continuous)


class Teleport(Action):
    controls = (LATERAL,)

    def read(self) -> None:
        self._position = position(self.node.child("Position"), self.stage)

    def start(self, rows: Ints) -> Any:
        self.stage.put(self.entity, rows, self._position(rows))
        return True


class AssignRoute(Action):
    def read(self) -> None:
        self._routes = route_of(self.node.child("Route"), self.stage)

    def start(self, rows: Ints) -> Any:
        stage = self.stage
        for route, at, _ in self._routes(rows):
            self.me["route"][rows[at]] = stage.paths.number_of(route)
        if len(rows := rows[stage.follows_lane(self.entity, rows)]):
            stage.rebind(self.entity, rows)
        return True


class FollowTrajectory(Action):
    """Without timing the entity keeps its speed, and one that is reversing backs along it. Then it follows a lane."""

    def read(self) -> None:
        node, size = self.node, self.stage.size
        self._trajectory = Trajectory(
            (node.find("TrajectoryRef") or node).child("Trajectory"), self.stage, position, self.entity
        )
        self._skipped, self._end = node.numbers("initialDistanceOffset", 0), np.zeros(size)
        self.timing = node.child("TimeReference").find("Timing")
        self.controls = (LATERAL, LONGITUDINAL) if self.timing else (LATERAL,)
        if self.timing:
            times = self._trajectory.times()
            self._schedule = times * self.timing.numbers("scale")[:, None] + self.timing.numbers("offset")[:, None]
            self._relative = self.timing.text("domainAbsoluteRelative") == "relative"
            self._times, self._corners = np.zeros((2, *times.shape))

    def start(self, rows: Ints) -> Any:
        stage, me, laid = self.stage, self.me, self._trajectory.laid(rows)
        self._end[rows], skipped = laid.corners[:, -1], self._skipped[rows]
        if (off := (skipped < 0) | (skipped > self._end[rows] + 1e-6)).any():
            raise self.node.error(
                f"initialDistanceOffset is {skipped[off][0]:g} m, on a trajectory of {self._end[rows][off][0]:g} m. "
                "Make the trajectory longer, or keep the parameters from such values."
            )
        stage.follow(self.entity, rows, laid.first, laid.last, skipped)
        backs = (me["speed"][rows] < 0) & (not self.timing)
        me["gear"][rows] = np.where(backs, -1, 1)
        me["yaw"][rows] = np.pi * (backs & (np.cos(stage.paths.points["yaw"][laid.first]) > 0))
        if self.timing:
            schedule = self._schedule[rows]
            saved = [
                np.interp(u, us, times) - times[0] if u else 0
                for u, us, times in zip(skipped, laid.corners, schedule, strict=True)
            ]
            self._times[rows] = schedule + stage.time * self._relative - np.array(saved)[:, None]
            self._corners[rows] = laid.corners
            if len(timed := self._timed(rows)):
                me["u"][timed], me["speed"][timed] = self._due(timed, stage.time)
        stage.refresh(self.entity, rows, jumped=True)
        return False

    def advance(self, rows: Ints) -> Any:
        stage, me = self.stage, self.me
        done = me["u"][rows] + me["next_speed"][rows] * me["gear"][rows] * stage.step >= self._end[rows]
        if self.timing and len(timed := self._timed(rows)):
            me["next_u"][timed], me["next_speed"][timed] = self._due(timed, stage.time + stage.step)
            done[np.searchsorted(rows, timed)] = stage.time + stage.step >= self._times[timed, -1] - 1e-9
        return done

    def finish(self, rows: Ints) -> None:
        self.stage.put(self.entity, rows, self.stage.pose(self.entity, rows))

    def _timed(self, rows: Ints) -> Ints:
        """An AV that has taken over sets its own speed along the trajectory."""
        return rows[~self.stage.av_drives[rows]] if self.entity == self.stage.ego else rows

    def _due(self, rows: Ints, time: float) -> tuple[Floats, Floats]:
        """The u and the speed at a time."""
        times, corners, each = self._times[rows], self._corners[rows], np.arange(len(rows))
        side = np.clip((times <= time).sum(axis=1) - 1, 0, times.shape[1] - 2)
        start, lasts = times[each, side], times[each, side + 1] - times[each, side]
        speed = (corners[each, side + 1] - corners[each, side]) / np.where(lasts > 0, lasts, np.inf)
        speed *= time >= start
        return corners[each, side] + speed * (time - start), speed
