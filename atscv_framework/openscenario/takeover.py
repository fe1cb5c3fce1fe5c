"""The AV at the ego's controls."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ..av.observation import RoadObservation
from ..base.columns import Bools, Floats, Ints
from .motion.sensors import Sensors
from .motion.stage import Stage
from .outcomes import Settings
from .storyboard.storyboard import Storyboard

Steer: TypeAlias = Callable[[RoadObservation, Bools], tuple[Floats, Floats]]
_STEEPEST = 0.3  # the most of its speed that goes sideways in a lane change


class Takeover:
    """The AV is asked in every step from the start. Its commands count once it has taken over."""

    def __init__(self, stage: Stage, storyboard: Storyboard, steer: Steer, settings: Settings) -> None:
        self._stage, self._storyboard, self._steer, self._settings = stage, storyboard, steer, settings
        self._sensors = Sensors(stage, settings.sensor_range, settings.sensor_angle, settings.speed_limit)
        self._me, self._limits = stage.entities[stage.ego], stage.limits[stage.ego]
        self._previous = np.zeros(stage.size)
        self._drove, self._changing = np.zeros((2, stage.size), bool)
        self.time = np.full(stage.size, np.nan)
        self.ignored_lane_changes = np.zeros(stage.size, np.int64)

    def ask(self) -> None:
        """Call it before the file's actions advance, and `apply` after."""
        stage = self._stage
        accelerations, wishes = self._steer(self._sensors.observe(self._previous), stage.live.copy())
        if not self._storyboard.hands_over:
            stage.av_drives |= stage.live & ((accelerations != 0) | (wishes != 0))
        if np.count_nonzero(stage.av_drives != self._drove):
            self.time[stage.av_drives & np.isnan(self.time)] = stage.time
            self._drove = stage.av_drives.copy()
            self._storyboard.release_ego()
        self._previous = np.where(stage.av_drives, accelerations, 0.0)
        if np.count_nonzero(wishes):
            rows = np.flatnonzero(stage.live & (wishes != 0))
            self.ignored_lane_changes[rows] += ~self._turn(rows, wishes[rows].astype(np.int64))

    def apply(self) -> None:
        stage, me, limits = self._stage, self._me, self._limits
        if not np.count_nonzero(stage.av_drives):
            return
        acceleration = np.minimum(np.maximum(self._previous, -limits.deceleration), limits.acceleration)
        speed = np.minimum(np.maximum(np.abs(me["speed"]) + acceleration * stage.step, 0.0), limits.speed)
        np.copyto(me["next_speed"], speed * self._sensors.ways * me["gear"], where=stage.av_drives)
        if len(rows := self._changing.nonzero()[0]):
            self._changing[rows] = ~self._storyboard.steers_ego(rows)
            rows = rows[self._changing[rows]]
            stride = np.minimum(self._settings.lane_change_speed, _STEEPEST * speed[rows]) * stage.step
            offset = me["offset"][rows]
            me["next_offset"][rows] = offset - np.clip(offset, -stride, stride)
            self._changing[rows] = np.abs(offset) > stride

    def _turn(self, rows: Ints, wishes: Ints) -> Bools:
        """Start the lane changes that are possible, and say which were."""
        stage, me = self._stage, self._me[rows]
        here = stage.paths.points[stage.paths.spot(me["first"], me["last"], me["u"]).point]
        possible: Bools = (here["lane"] + wishes >= 0) & (here["lane"] + wishes < here["lanes"])
        possible &= stage.av_drives[rows] & ~self._changing[rows] & (self._sensors.ways[rows] > 0)
        possible &= ~self._storyboard.steers_ego(rows)
        if possible.any():
            stage.rebind(stage.ego, rows[possible], wishes[possible])
            self._changing[rows[possible]] = True
        return possible
