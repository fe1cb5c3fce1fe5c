"""Threats sorted into cells, so that what is known about them can be looked up in every step of a test."""

import numpy as np

from atscv_framework.plugin import Bools, Floats, Ints, Manoeuvre, RoadScenario, Threats

# Finer cells predict more sharply, and take longer to fill. Gaps are even in their signed root.
_ROOT_STEP, _ROOTS = 0.125, np.arange(-32, 97)
_SPEED_STEP, _SPEEDS = 0.5, np.arange(-10, 51)
_KEPT_UP = 0.45  # s; the AV is taken to keep its acceleration this long, which adds to the closing speed
_SHIELD = 1.3  # s; a car in between passes a braking on, and uses up about this much headway
_SOON = 3.0  # s before a test's end, from which a manoeuvre can be too late; in more, an AV may speed up into it

GAPS = np.repeat(np.sign(_ROOTS) * (_ROOTS * _ROOT_STEP) ** 2, len(_SPEEDS))
CLOSING_SPEEDS = np.tile(_SPEEDS * _SPEED_STEP, len(_ROOTS))
SHAPE = len(_ROOTS), len(_SPEEDS)


def effective_closing(threats: Threats) -> Floats:
    return threats.closing_speed + _KEPT_UP * threats.av_acceleration


class Grid:
    """One sheet of cells for each sort of manoeuvre, and a last cell for any that misses the AV's lane or is late."""

    def __init__(self, scenario: RoadScenario) -> None:
        def sort(manoeuvre: Manoeuvre) -> tuple[bool, float, float | None, bool]:
            return manoeuvre.lane_change != 0, manoeuvre.acceleration, manoeuvre.duration, manoeuvre.shielded

        examples = {sort(manoeuvre): manoeuvre for manoeuvre in scenario.manoeuvres}
        self.sorts = list(examples.values())
        """One manoeuvre of each sort."""
        self.sheet = np.array([list(examples).index(sort(manoeuvre)) for manoeuvre in scenario.manoeuvres], np.int64)
        self.elsewhere = len(self.sorts) * len(GAPS)
        self.size = self.elsewhere + 1
        self._shift = scenario.lane_width * np.array([manoeuvre.lane_change for manoeuvre in scenario.manoeuvres])
        # A kind that picks the cars itself offers only manoeuvres that end in the AV's way.
        self._reach = scenario.reach if all(manoeuvre.car for manoeuvre in scenario.manoeuvres) else np.inf
        self._shielded = np.array([manoeuvre.shielded for manoeuvre in scenario.manoeuvres], bool)
        self._scenario = scenario
        self._braking = np.array([max(-manoeuvre.acceleration, 0.0) for manoeuvre in scenario.manoeuvres])

    def gaps(self, threats: Threats, manoeuvre: Ints | slice = slice(None)) -> Floats:
        """The gap at which the same manoeuvre would be as urgent with no car in between."""
        if not self._shielded.any():
            return threats.gap
        shortened = np.maximum(threats.gap - _SHIELD * threats.av_speed, threats.gap / 2)
        return np.where(self._shielded[manoeuvre], shortened, threats.gap)

    def in_time(self, threats: Threats, manoeuvre: Ints | slice, step: Ints | None) -> Bools | bool:
        """Whether an AV that does not react could touch the car before the test ends."""
        scenario = self._scenario
        if step is None or scenario.following_time:
            return True
        left = (scenario.steps - step) * scenario.step
        closed = (effective_closing(threats) + self._braking[manoeuvre] * left / 2) * left
        beside = np.minimum(np.abs(threats.offset), scenario.lane_width) - scenario.car_width
        return np.asarray((left > _SOON) | ((threats.gap <= closed) & (beside <= scenario.lateral_speed * left)))

    def cells(self, threats: Threats, manoeuvre: Ints | slice = slice(None), step: Ints | None = None) -> Ints:
        """Of threats from the given manoeuvres, or with one column for each. `step` is that of their start."""
        gap = self.gaps(threats, manoeuvre)
        root = np.rint(np.copysign(np.sqrt(np.abs(gap)), gap) / _ROOT_STEP)
        speed = np.rint(effective_closing(threats) / _SPEED_STEP)
        row = np.minimum(np.maximum(root, _ROOTS[0]), _ROOTS[-1]) - _ROOTS[0]
        column = np.minimum(np.maximum(speed, _SPEEDS[0]), _SPEEDS[-1]) - _SPEEDS[0]
        cell = self.sheet[manoeuvre] * len(GAPS) + (row * len(_SPEEDS) + column).astype(np.int64)
        in_the_way = np.abs(threats.offset + self._shift[manoeuvre]) < self._reach
        return np.where(in_the_way & self.in_time(threats, manoeuvre, step), cell, self.elsewhere)
