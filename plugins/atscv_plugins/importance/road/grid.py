"""Threats sorted into cells, so that what is known about them can be looked up in every step of a test."""

import numpy as np

from atscv_framework.plugin import Floats, Ints, Manoeuvre, RoadScenario, Threats

# Finer cells predict more sharply, and take longer to fill. Gaps are even in their signed root.
_ROOT_STEP, _ROOTS = 0.125, np.arange(-32, 97)
_SPEED_STEP, _SPEEDS = 0.5, np.arange(-10, 51)
_KEPT_UP = 0.45  # s; the AV is taken to keep its acceleration this long, which adds to the closing speed

GAPS = np.repeat(np.sign(_ROOTS) * (_ROOTS * _ROOT_STEP) ** 2, len(_SPEEDS))
CLOSING_SPEEDS = np.tile(_SPEEDS * _SPEED_STEP, len(_ROOTS))
SHAPE = len(_ROOTS), len(_SPEEDS)


def effective_closing(threats: Threats) -> Floats:
    return threats.closing_speed + _KEPT_UP * threats.av_acceleration


class Grid:
    """One sheet of cells for each sort of manoeuvre, and a last cell for any that ends outside the AV's lane."""

    def __init__(self, scenario: RoadScenario) -> None:
        def sort(manoeuvre: Manoeuvre) -> tuple[bool, float, float | None]:
            return manoeuvre.lane_change != 0, manoeuvre.acceleration, manoeuvre.duration

        examples = {sort(manoeuvre): manoeuvre for manoeuvre in scenario.manoeuvres}
        self.sorts = list(examples.values())
        """One manoeuvre of each sort."""
        self.sheet = np.array([list(examples).index(sort(manoeuvre)) for manoeuvre in scenario.manoeuvres], np.int64)
        self.elsewhere = len(self.sorts) * len(GAPS)
        self.size = self.elsewhere + 1
        self._shift = scenario.lane_width * np.array([manoeuvre.lane_change for manoeuvre in scenario.manoeuvres])
        self._reach = scenario.reach

    def cells(self, threats: Threats, manoeuvre: Ints | slice = slice(None)) -> Ints:
        """Of threats from the given manoeuvres, or with one column for each."""
        root = np.rint(np.copysign(np.sqrt(np.abs(threats.gap)), threats.gap) / _ROOT_STEP)
        speed = np.rint(effective_closing(threats) / _SPEED_STEP)
        row = np.minimum(np.maximum(root, _ROOTS[0]), _ROOTS[-1]) - _ROOTS[0]
        column = np.minimum(np.maximum(speed, _SPEEDS[0]), _SPEEDS[-1]) - _SPEEDS[0]
        cell = self.sheet[manoeuvre] * len(GAPS) + (row * len(_SPEEDS) + column).astype(np.int64)
        return np.where(np.abs(threats.offset + self._shift[manoeuvre]) < self._reach, cell, self.elsewhere)
