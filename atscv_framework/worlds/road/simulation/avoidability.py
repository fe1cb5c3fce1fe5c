"""Whether the hardest braking, from the first sight of the threat, would have prevented a crash on the road.

A stand-in leaves the AV's path at that moment, finishes any lane change, and brakes. Until the AV crashes, the other
cars do what they really did. Then they finish their lane changes, and accelerate as before while the manoeuvre lasts.
"""

from typing import Any, ClassVar

import numpy as np

from ....base.columns import Bools, Floats, Ints
from ....base.kinematics import braking_distance, lateral_position_after, position_after
from ..cars import Cars
from ..records import NONE
from ..scenario.schema import RoadScenario

_LOOK_EVERY = 0.05  # s; a contact that falls between two looks is a few millimetres deep
_ROUNDING = 1e-6  # m; an AV that did brake its hardest is where its stand-in is
_STEP, _MOVER, _TOUCHED = 0, 5, 6


class AvoidabilityCheck:
    """Watches `size` tests. It remembers the last threat of each, and the one before."""

    TEST_AXES: ClassVar = {"_sights": 2, "_watched_until": 0, "_steps": 1, "_motion": 1}
    """Every array that has an entry for each test, and along which axis."""

    def __init__(self, scenario: RoadScenario, size: int) -> None:
        self._scenario, self._hardest = scenario, -scenario.min_acceleration
        self._stride = max(int(_LOOK_EVERY / scenario.step), 1)
        self._sights = np.full((2, 7, size), float(NONE))
        """The step; the AV's x, y, speed and goal; the mover; and 1 once that has touched the stand-in."""
        self._watched_until, self._latest = np.zeros(size), 0.0
        self._steps = np.zeros((2, size))
        """After which each test crashed, and would have ended."""
        self._motion = np.empty((2, size, len(scenario.cars)))
        """Each car's acceleration and lateral speed in the step of the crash."""

    def saw(self, rows: Ints, cars: Cars, step: int, movers: Any) -> None:
        """A threat shows in these tests' observation for `step`."""
        own = (values[rows, 0] for values in (cars.x, cars.y, cars.speed, cars.goal))
        self._sights[1][:, rows] = self._sights[0][:, rows]
        self._sights[0][:, rows] = np.broadcast_arrays(step, *own, movers, 0)
        self._watched_until[rows] = step + self._steps_to_stand(cars.speed[rows, 0])
        self._latest = float(self._watched_until.max())

    def watch(self, cars: Cars, step: int) -> None:
        """A car that moves in sideways can touch the stand-in while the AV is already past it."""
        if step >= self._latest or step % self._stride:
            return
        rows = np.flatnonzero((self._watched_until > step) & cars.running)
        movers = self._sights[0, _MOVER, rows].astype(np.int64)
        if (moving := cars.lateral_speed[rows, movers] != 0).any():
            at = rows[moving], movers[moving]
            self._watched_until[at[0]] = np.maximum(self._watched_until[at[0]], step + self._stride + 1)
            self._latest = max(self._latest, step + self._stride + 1)
            touches = self._touches(self._sights[0][:, at[0]], step, cars, at, cars.x[at], cars.y[at])
            self._sights[0, _TOUCHED, at[0][touches]] = 1

    def crashed(self, rows: Ints, cars: Cars, accelerations: Floats, steps: int, last: Ints) -> None:
        self._steps[0, rows], self._steps[1, rows] = steps, last[rows]
        self._motion[:, rows] = accelerations[rows], cars.lateral_speed[rows]

    def seen(self, earlier: Bools) -> Ints:
        """The step of the last sight, or of the one before it."""
        return np.asarray(np.where(earlier, self._sights[1, _STEP], self._sights[0, _STEP]), np.int64)

    def still_hits(self, cars: Cars, rows: Ints, earlier: Bools, other: Ints, until: Floats) -> Bools:
        """For crashes after a sight: whether the stand-in touches a car whose manoeuvre lasts `until` a step."""
        dt, at = self._scenario.step, (rows, other, None)
        sights = np.where(earlier[rows], self._sights[1][:, rows], self._sights[0][:, rows])[..., None]
        (crash, last), (acceleration, sideways) = self._steps[:, rows, None], self._motion[:, rows, other, None]
        changes = np.ceil(self._scenario.lane_width / np.maximum(np.abs(sideways) * dt, 1e-9)) * (sideways != 0)
        most = np.minimum(np.maximum(sights[_STEP] + self._steps_to_stand(sights[3]) - crash, changes), last - crash)
        after = np.minimum(np.arange(0, most.max() + self._stride, self._stride), most)
        x = position_after(
            cars.x[at], cars.speed[at], acceleration, np.maximum(until[:, None] - crash, 0) * dt, after * dt
        )
        y = lateral_position_after(cars.y[at], sideways, after * dt, self._scenario.lane_width)
        touches = self._touches(sights, crash + after, cars, at, x, y)
        return np.asarray(touches.any(axis=1) | (sights[_TOUCHED, :, 0] == 1))

    def _steps_to_stand(self, speed: Floats) -> Floats:
        return np.ceil(speed / self._hardest / self._scenario.step) + 1

    def _touches(self, sights: Floats, step: Any, cars: Cars, at: Any, other_x: Floats, other_y: Floats) -> Bools:
        scenario, (seen, x, y, speed, goal, *_) = self._scenario, sights
        since = (step - seen) * scenario.step
        along = other_x - x - braking_distance(speed, self._hardest, since, scenario.step)
        across = other_y - y - np.clip(goal - y, -scenario.lateral_speed * since, scenario.lateral_speed * since)
        length, width = (
            own if cars.alike else (own + cars.sizes[:, axis][at]) / 2
            for axis, own in enumerate((scenario.car_length, scenario.car_width))
        )
        return np.asarray((np.abs(along) <= length + _ROUNDING) & (np.abs(across) <= width + _ROUNDING))
