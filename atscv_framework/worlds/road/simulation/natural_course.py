"""How a test goes until its first rare manoeuvre. A search for the AV's own crashes learns from that."""

import numpy as np

from ....base.columns import Bools, Floats
from ..cars import Cars
from ..scenario.schema import RoadScenario

_INTERVAL = 0.2  # s between looks: the needed braking changes slowly, and a look takes half the time of a step
_CREEP = 1.0  # m/s added to the closing speed, so that a tiny gap counts even between cars of equal speed
_TOUCHING = 0.05  # m: smaller gaps count as this one


def needed_braking(dx: Floats, faster: Floats, until_in_line: Floats | float, length: float) -> Floats:
    """The deceleration by which the one behind stays clear of the other, m/s².

    The other car is `dx` ahead of the AV and so much `faster`. The two overlap sideways after `until_in_line` s.
    """
    then = dx + faster * until_in_line
    dx = np.where(then * np.sign(faster) > length, then, dx)  # the faster one will have passed by then
    closing = np.maximum(-faster * np.sign(dx), 0.0) + _CREEP
    return np.asarray(closing**2 / (2 * np.maximum(np.abs(dx) - length, _TOUCHING)))


class NaturalCourse:
    """Watches some tests, and notes what the AV does every `stride` steps."""

    def __init__(self, scenario: RoadScenario, size: int, stride: int) -> None:
        self._scenario, self._stride = scenario, stride
        self._every = max(round(_INTERVAL / scenario.step), 1)
        self._braking = np.zeros(size)
        self._speed, self._lane = np.full((2, size, -(-scenario.steps // stride)), np.nan, np.float32)

    def look(self, cars: Cars, watched: Bools, step: int) -> None:
        """When all have decided, and before they move."""
        at, since = divmod(step, self._stride)
        if not np.count_nonzero(watched):
            return
        if not since:
            self._speed[watched, at] = cars.speed[watched, 0]
        if since == self._stride // 2:  # so that a lane change falls to the nearest moment
            self._lane[watched, at] = np.rint(cars.goal[watched, 0] / self._scenario.lane_width)
        if not step % self._every:
            self._measure(cars, watched)

    def _measure(self, cars: Cars, watched: Bools) -> None:
        """A car that changes lanes is in both."""
        scenario, right, left = self._scenario, np.minimum(cars.y, cars.goal), np.maximum(cars.y, cars.goal)
        in_line = (right <= left[:, :1] + scenario.car_width) & (left >= right[:, :1] - scenario.car_width)
        in_line[:, 0] = in_line[~watched] = False
        if not len(other := np.flatnonzero(in_line)):
            return
        test = other // cars.x.shape[1]
        dx, faster, dy = (part.take(other) - part[test, 0] for part in (cars.x, cars.speed, cars.y))
        until = np.maximum(np.abs(dy) - scenario.car_width, 0.0) / scenario.lateral_speed
        np.maximum.at(self._braking, test, needed_braking(dx, faster, until, scenario.car_length).astype(float))

    def extras(self, crashed: Bools) -> dict[str, Floats]:
        """The margin `needed_braking`, which is infinite in a crash, and the AV's speeds and lanes."""
        braking = np.where(crashed, np.inf, self._braking)
        return {"needed_braking": braking, "av_speed": self._speed, "av_lane": self._lane}
