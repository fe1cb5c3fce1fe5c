"""What the AV sees on the stage."""

from functools import partial
from typing import Any

import numpy as np

from ...av.observation import RANGE, SEEN, Others, RoadObservation
from ...base.columns import Floats
from .sensor_loops import sense
from .stage import Stage

_TOWN_SPEED = 50 / 3.6


class Sensors:
    """Make it once the entities are placed. What the AV gets is its own to change."""

    def __init__(self, stage: Stage, reach: float, angle: float, speed_limit: float | None) -> None:
        self._stage, self._reach, self._half_angle = stage, float(reach), np.radians(angle) / 2
        self._me = stage.entities[stage.ego]
        speed = np.abs(self._me["speed"])
        self._default_limit = speed_limit or np.where(speed > 0, speed, _TOWN_SPEED)
        self._categories = np.array(stage.categories)
        self._nothing: Floats = np.repeat([[RANGE], [0.0], [0], [1], [0], [0]], stage.size, axis=1)
        self._path, self._lane, self._lane_offset = np.full(stage.size, -1), np.zeros(stage.size), np.zeros(stage.size)
        self.ways = np.ones(stage.size)
        """-1 where the ego last moved against its path's direction."""

    def observe(self, previous: Floats) -> RoadObservation:
        stage, me = self._stage, self._me
        speed = me["speed"]
        np.copysign(1.0, speed * me["gear"], out=self.ways, where=speed != 0)
        own, others = self._nothing.copy(), np.full((6, stage.size, len(stage.names)), np.inf)
        sense(
            stage.paths.points,
            stage.entities,
            stage.ego,
            stage.live,
            self.ways,
            self._reach,
            self._half_angle,
            own,
            others,
        )
        # Where lanes begin or end on its right, the number of the ego's lane changes without a lane change.
        self._lane_offset += (self._lane - own[5]) * (self._path == me["first"])
        self._path, self._lane = me["first"].copy(), own[5]
        limit = np.where(own[4] > 0, own[4], self._default_limit)
        time, step = np.full(stage.size, stage.time), np.full(stage.size, stage.step)
        seven = (time, np.abs(speed), own[0], own[1], limit, previous.copy(), step)
        lane, lanes = own[2:4].astype(np.int64)
        sideways, offset = me["lateral_speed"] * self.ways, self._lane_offset.astype(np.int64)
        return RoadObservation.of(seven, lane, lanes, sideways, partial(self._others, others), offset)

    def _others(self, every: Floats) -> Others:
        stage = self._stage
        rows, nearest = np.arange(stage.size)[:, None], np.argsort(every[0], axis=1, kind="stable")[:, :SEEN]
        count, found = nearest.shape[1], every[:, rows, nearest]
        present, parts = np.zeros((stage.size, SEEN), bool), np.zeros((7, stage.size, SEEN))
        present[:, :count] = seen = found[0] < np.inf
        parts[:5, :, :count] = np.where(seen, found[1:], 0.0)
        parts[5, :, :count], parts[6, :, :count] = (
            stage.entities[size][nearest, rows] * seen for size in ("length", "width")
        )
        category: Any = np.zeros(present.shape, self._categories.dtype)
        category[:, :count] = np.where(seen, self._categories[nearest], "")
        dx, dy, relative_speed, lateral_speed, heading, length, width = parts
        return Others(present, dx, dy, relative_speed, lateral_speed, length, width, heading, category)
