"""The verdict on the road: contact between boxes at the end of a step."""

from typing import Any, ClassVar

import numpy as np

from ....base.columns import Bools, Floats, Ints
from ..cars import Cars
from ..records import ACTIONS, FRONT, NONE
from ..scenario.schema import RoadScenario
from .lanes import FEW, are_many, in_line, others_touch

_HARD, _SLOWED = 4.0, 8.0  # the AV has braked hard if it does so with these m/s², or has lost so many m/s
_VERDICTS = ("impact_speed", "min_gap", "crash_type", "changing", "partner", "others_touched", "action")


class CrashDetector:
    """Watches tests in which the AV starts that fast, and keeps what `RoadOutcomes` says about contact."""

    TEST_AXES: ClassVar = dict.fromkeys(("_urgency", "_first_speed", *(f"_{name}" for name in _VERDICTS)), 0)
    """Every array that has an entry for each test, and along which axis."""

    def __init__(self, scenario: RoadScenario, first_speed: Floats) -> None:
        self._first_speed, size = first_speed.copy(), len(first_speed)
        self._length, self._width = scenario.car_length, scenario.car_width
        others = len(scenario.cars) - 1
        self._pairs = tuple(side + 1 for side in np.triu_indices(others, 1)) if others <= FEW else None
        self._urgency, self._min_gap = np.zeros(size), np.full(size, np.inf)
        self._impact_speed, self._partner = np.full(size, np.nan), np.full(size, NONE)
        self._crash_type, self._changing, self._action = np.zeros((3, size), np.int64)
        self._others_touched = np.zeros(size, bool)

    def look(self, cars: Cars, x_before: Floats) -> Bools | None:
        """After a step: the tests in which the AV has just crashed, or None if there are none."""
        if cars.x.shape[1] > 2:
            self._watch_the_others(cars)
        if (least := self.measure(cars)) is None:
            return None
        hit: Bools = (least <= 0) & cars.running
        if not np.count_nonzero(hit):
            return None
        rows = np.flatnonzero(hit)
        self.note(cars, x_before, rows, self._gaps(cars.take(rows)).argmin(axis=1) + 1)
        return hit

    def measure(self, cars: Cars) -> Floats | None:
        """Keep the least gap and time to collision so far. Gives the least gap now, or None if no car is in line."""
        if are_many(cars):
            least, urgency = in_line(cars, self._length, self._width)
        elif not cars.alike or np.count_nonzero(np.abs(cars.y[:, 1:] - cars.y[:, :1]) <= self._width):
            gaps = self._gaps(cars)
            closing = (cars.speed[:, :1] - cars.speed[:, 1:]) * np.sign(cars.x[:, 1:] - cars.x[:, :1])
            least, urgency = gaps.min(axis=1), (closing / np.maximum(gaps, 1e-12)).max(axis=1)
        else:
            return None
        np.maximum(self._urgency, urgency, out=self._urgency)
        np.minimum(self._min_gap, least, out=self._min_gap)
        return least

    def _gaps(self, cars: Cars) -> Floats:
        """To each other car; infinite unless it overlaps the AV sideways."""
        along, across = np.abs(cars.x[:, 1:] - cars.x[:, :1]), np.abs(cars.y[:, 1:] - cars.y[:, :1])
        length, width = cars.touching(self._length, self._width)
        return np.where(across <= width, along - length, np.inf)

    def _watch_the_others(self, cars: Cars) -> None:
        if self._pairs is None:
            self._others_touched |= others_touch(cars, self._length, self._width)
            return
        x, y, (first, second) = cars.x, cars.y, self._pairs
        close = np.abs(x[:, first] - x[:, second]) <= self._length
        if np.count_nonzero(close):
            self._others_touched |= (close & (np.abs(y[:, first] - y[:, second]) <= self._width)).any(axis=1)

    def note(self, cars: Cars, x_before: Floats, rows: Ints, partner: Ints) -> None:
        """Record these tests' crashes."""

        def relative(values: Floats) -> Floats:
            return np.asarray(values[rows, partner] - values[rows, 0])

        before, moving = relative(x_before), cars.lateral_speed != 0
        length = self._length if cars.alike else (self._length + cars.sizes[rows, 0, partner]) / 2
        self._crash_type[rows] = np.where(np.abs(before) <= length, 3, np.where(before > 0, 1, 2))
        self._changing[rows] = moving[rows, 0] + 2 * moving[rows, partner]
        self._impact_speed[rows] = np.hypot(relative(cars.speed), relative(cars.lateral_speed))
        self._partner[rows] = partner
        slowed = cars.speed[rows, 0] <= self._first_speed[rows] - _SLOWED
        braked = (before < 0) & (slowed | (cars.acceleration[rows, 0] <= -_HARD))
        signs = self._changing[rows] == 3, braked, moving[rows, 0], self._crash_type[rows] == FRONT
        self._action[rows] = np.select(signs, range(1, len(ACTIONS)))

    def verdicts(self) -> dict[str, Any]:
        crashed = self._partner != NONE
        with np.errstate(divide="ignore"):
            min_ttc = np.where(crashed, 0.0, 1 / np.abs(self._urgency))
        return {"crashed": crashed, "min_ttc": min_ttc} | {name: getattr(self, f"_{name}") for name in _VERDICTS}
