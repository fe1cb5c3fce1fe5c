"""The verdict on the road: contact between boxes at the end of a step."""

from typing import Any

import numpy as np

from ...base.columns import Bools, Floats, Ints
from .cars import Cars
from .records import NONE
from .schema import RoadScenario


class Referee:
    """Watches `size` tests, and keeps what `RoadOutcomes` says about contact."""

    def __init__(self, scenario: RoadScenario, size: int) -> None:
        self._length, self._width = scenario.car_length, scenario.car_width
        self._pairs = tuple(side + 1 for side in np.triu_indices(len(scenario.cars) - 1, 1))
        self._urgency, self._min_gap = np.zeros(size), np.full(size, np.inf)
        self._impact_speed, self._partner = np.full(size, np.nan), np.full(size, NONE)
        self._crash_type, self._changing = np.zeros((2, size), np.int64)
        self._others_touched = np.zeros(size, bool)

    def look(self, cars: Cars, x_before: Floats) -> Bools | None:
        """After a step: the tests in which the AV has just crashed, or None if there are none."""
        x, y = cars.x, cars.y
        first, second = self._pairs
        close = np.abs(x[:, first] - x[:, second]) <= self._length
        if close.any():
            self._others_touched |= (close & (np.abs(y[:, first] - y[:, second]) <= self._width)).any(axis=1)
        in_line = np.abs(y[:, 1:] - y[:, :1]) <= self._width
        if not in_line.any():
            return None
        dx = x[:, 1:] - x[:, :1]
        gaps = np.where(in_line, np.abs(dx) - self._length, np.inf)
        closing = (cars.speed[:, :1] - cars.speed[:, 1:]) * np.sign(dx)
        np.maximum(self._urgency, (closing / np.maximum(gaps, 1e-12)).max(axis=1), out=self._urgency)
        least = gaps.min(axis=1)
        np.minimum(self._min_gap, least, out=self._min_gap)
        hit: Bools = (least <= 0) & cars.running
        if not hit.any():
            return None
        rows = np.flatnonzero(hit)
        self._note(cars, x_before, rows, gaps[rows].argmin(axis=1) + 1)
        return hit

    def _note(self, cars: Cars, x_before: Floats, rows: Ints, partner: Ints) -> None:
        def relative(values: Floats) -> Floats:
            return np.asarray(values[rows, partner] - values[rows, 0])

        before, moving = relative(x_before), cars.lateral_speed != 0
        self._crash_type[rows] = np.where(np.abs(before) <= self._length, 3, np.where(before > 0, 1, 2))
        self._changing[rows] = moving[rows, 0] + 2 * moving[rows, partner]
        self._impact_speed[rows] = np.hypot(relative(cars.speed), relative(cars.lateral_speed))
        self._partner[rows] = partner

    def verdicts(self) -> dict[str, Any]:
        crashed = self._partner != NONE
        with np.errstate(divide="ignore"):
            min_ttc = np.where(crashed, 0.0, 1 / np.abs(self._urgency))
        names = ("impact_speed", "min_gap", "crash_type", "changing", "partner", "others_touched")
        return {"crashed": crashed, "min_ttc": min_ttc} | {name: getattr(self, f"_{name}") for name in names}
