"""The criticality of the rest of a test: the paper's backward recursion, from the state that the AV has reached.

The path ahead is foreseen by letting every car keep its lane while its acceleration fades. That is right for the
next seconds, which are the ones that matter when a manoeuvre is weighed against waiting.
"""

import numpy as np

from atscv_framework.plugin import Cars, Floats, Ints, Road

from .grid import Grid

_FADING = 4.0  # s in which an acceleration falls to 37%
_RENEWED = 0.5  # s; sooner follows the AV more closely, and takes longer
_APART = 0.1  # s between the moments that are foreseen


def foreseen(cars: Cars, strides: Ints, step: float) -> Cars:
    """Each test's cars after each of `strides` steps, with the tests' moments one after the other."""
    seconds = strides.astype(np.float64)[:, None] * step
    left = np.exp(-seconds / _FADING)
    gained = _FADING * (1 - left)

    def ahead(now: Floats, *terms: tuple[Floats, Floats]) -> Floats:
        then = now.T[:, :, None] + sum(factor.T[:, :, None] * by.T for factor, by in terms)
        return np.asarray(then.reshape(len(then), -1).T)

    later = cars.take(np.repeat(np.arange(len(cars)), len(strides)))
    later.x = ahead(cars.x, (cars.speed, seconds), (cars.acceleration, _FADING * (seconds - gained)))
    later.speed = np.maximum(ahead(cars.speed, (cars.acceleration, gained)), 0.0)
    later.acceleration = ahead(0 * cars.x, (cars.acceleration, left))
    later.step = later.step + np.tile(strides, len(cars))
    return later


def criticality_to_come(hazard: Floats, criticality: Floats) -> Floats:
    """`F_k = V_{k+1} + (1 - p_{k+1}) F_{k+1}` along the last axis, whose first entry is for the step before."""
    reached = np.cumprod(np.maximum(1 - hazard, 1e-3), axis=-1)
    reached = np.concatenate([np.ones_like(reached[..., :1]), reached[..., :-1]], axis=-1)
    return np.asarray(np.cumsum((criticality * reached)[..., ::-1], axis=-1)[..., ::-1] / np.maximum(reached, 1e-300))


def look_ahead(road: Road, grid: Grid, tables: Floats, cars: Cars) -> Floats:
    """F for each table of challenges, each test, and this step and the later ones; (tables, tests, steps)."""
    scenario = road.scenario
    stride, left = max(round(_APART / scenario.step), 1), scenario.steps - int(cars.step[0])
    later = foreseen(cars, np.arange(1, left + 1, stride), scenario.step)
    p = road.chances(later)
    criticality = (tables[:, grid.cells(road.threats(later))] * p).sum(axis=2).reshape(len(tables), len(cars), -1)
    hazard = p.sum(axis=1).reshape(len(cars), -1)
    return criticality_to_come(np.repeat(hazard, stride, axis=-1), np.repeat(criticality, stride, axis=-1))


class Outlook:
    """For `size` tests, and for `tables` that give a challenge for each cell; (tables, cells)."""

    def __init__(self, road: Road, grid: Grid, tables: Floats, size: int) -> None:
        self._road, self._grid, self._tables = road, grid, tables
        self._every = max(round(_RENEWED / road.scenario.step), 1)
        self._rest, self._due = np.zeros((len(tables), size, self._every)), np.zeros(size, np.int64)
        self._made, self._rows = np.zeros(size, np.int64), np.arange(size)
        self._speeds = np.zeros((size, len(road.scenario.cars)))

    def challenges(self, cars: Cars, p: Floats) -> Floats:
        """The challenge of each manoeuvre now and, last, F; (tables, tests, manoeuvres + 1)."""
        step = int(cars.step[0])
        if len(rows := np.flatnonzero(p.any(axis=1) & (self._due <= step))):
            due = cars.take(rows)
            if step > 1:  # the mean since the last outlook, since many controllers switch back and forth
                seconds = (step - self._made[rows, None]) * self._road.scenario.step
                due.acceleration = np.where(
                    self._due[rows, None] > 0, (due.speed - self._speeds[rows]) / seconds, due.acceleration
                )
            self._speeds[rows] = due.speed
            rest = look_ahead(self._road, self._grid, self._tables, due)[..., : self._every]
            self._rest[:, rows, : rest.shape[2]] = rest
            self._made[rows], self._due[rows] = step, step + (self._every if step else 1)  # at first, none accelerates
        rest = self._rest[:, self._rows, np.minimum(step - self._made, self._every - 1)]
        now = self._tables[:, self._grid.cells(self._road.threats(cars))]
        return np.concatenate([now, rest[..., None]], axis=2)
