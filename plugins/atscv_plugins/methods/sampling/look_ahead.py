"""The criticality of the rest of a test: the paper's backward recursion, from the state that the AV has reached.

The path ahead is foreseen by letting every car keep its lane while its acceleration fades. That is right for the
next seconds, which are the ones that matter when a manoeuvre is weighed against waiting.
"""

from collections.abc import Callable

import numpy as np

from atscv_framework.plugin import Cars, Floats, Guide, Ints, Road

from .threat_grid import Grid

Challenges = Callable[[Cars], Floats]
"""One or more challenges of each manoeuvre, were it to start now; (challenges, tests, manoeuvres)."""

_FADING = 4.0  # s in which an acceleration falls to 37%
_RENEWED = 0.5  # s; sooner follows the AV more closely, and takes longer
_TRUSTED = 2.0  # s; what is foreseen beyond them counts up to `_BEYOND` times what a model of the AV expects
_BEYOND = 1.3
# Where a model says when the manoeuvres come. More of each guards against a wrong model, and blurs a right one.
_OWN_PATH = 0.8  # the weight of the foreseen path against the model's, for the next decision
_MISTIMED = 0.15  # the share of the model's expectation that is spread evenly all the same
_APART = 0.1  # s between the moments that are foreseen


def by_cell(road: Road, grid: Grid, tables: Floats) -> Challenges:
    return lambda cars: tables[:, grid.cells(road.threats(cars))]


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


def look_ahead(road: Road, challenges: Challenges, cars: Cars) -> Floats:
    """F for each challenge, each test, and this decision and the later ones; (challenges, tests, decisions).

    It counts the manoeuvres as far ahead as the kind can be foreseen.
    """
    scenario, unit = road.scenario, road.scenario.decision_steps
    steps = min(scenario.steps - int(cars.step[0]), road.kind.foreseeable / scenario.step)
    stride, left = max(round(_APART / (unit * scenario.step)), 1), max(int(steps) // unit, 1)
    later = foreseen(cars, unit * np.arange(1, left + 1, stride), scenario.step)
    p = road.chances(later)
    criticality = (challenges(later) * p).sum(axis=2).reshape(-1, len(cars), len(later) // len(cars))
    hazard = p.sum(axis=1).reshape(len(cars), -1)
    return criticality_to_come(np.repeat(hazard, stride, axis=-1), np.repeat(criticality, stride, axis=-1))


class LookAhead:
    """`expected` is each test's F at its start, if a model has foreseen that; (challenges, tests).

    Beyond what the kind lets foresee, F is the share of `expected` that falls to the time left. `timing` says when
    the model meets it: the share in each of some equal parts of the duration; (challenges, tests, parts). Without
    that, it is spread evenly.
    """

    def __init__(self, road: Road, challenges: Challenges, expected: Floats, timing: Floats | None = None) -> None:
        size, self._expected, self._timing = expected.shape[1], expected, timing
        self._road, self._challenges = road, challenges
        self._unit = road.scenario.decision_steps
        self._every = max(round(_RENEWED / (self._unit * road.scenario.step)), 1)
        self._rest, self._due = np.zeros((len(expected), size, self._every)), np.zeros(size, np.int64)
        self._made, self._rows = np.zeros(size, np.int64), np.arange(size)
        self._speeds = np.zeros((size, len(road.scenario.cars)))

    def challenges(self, cars: Cars, p: Floats) -> Floats:
        """The challenge of each manoeuvre now and, last, F; (challenges, tests, manoeuvres + 1)."""
        step = int(cars.step[0])
        if len(rows := np.flatnonzero(p.any(axis=1) & (self._due <= step))):
            self._renew(cars.take(rows), rows, step)
        rest = self._rest[:, self._rows, np.minimum((step - self._made) // self._unit, self._every - 1)]
        return np.concatenate([self._challenges(cars), rest[..., None]], axis=2)

    def _renew(self, cars: Cars, rows: Ints, step: int) -> None:
        dt = self._road.scenario.step
        if step > 1:  # the mean since the last look ahead, since many controllers switch back and forth
            mean = (cars.speed - self._speeds[rows]) / ((step - self._made[rows, None]) * dt)
            cars.acceleration = np.where(self._due[rows, None] > 0, mean, cars.acceleration)
        rest, expected = look_ahead(self._road, self._challenges, cars), self._expected[:, rows, None]
        last = np.reshape(self._road.kind.last_steps(cars), (-1, 1))
        if self._timing is not None:
            # The model takes over from the foreseen path gradually, since both would count a moment near a sharp cut.
            modelled = expected * self._still_to_come(self._timing[:, rows], step, last, rest.shape[2])
            trust = _OWN_PATH * (step > 0)
            rest = trust * (rest + np.mean(modelled - rest, axis=2, keepdims=True)) + (1 - trust) * modelled
            far = likely = np.zeros(1)
        elif (foreseeable := self._road.kind.foreseeable) < np.inf:
            beyond = 1 - (step * dt + foreseeable) / (last * dt)
            far, likely = np.zeros(1), expected * np.maximum(beyond, 0.0)
        else:
            far = rest[..., round(_TRUSTED / dt) // self._unit :][..., :1].sum(axis=2, keepdims=True)
            likely = np.minimum(far, _BEYOND * expected) if step else np.where(np.isfinite(expected), expected, far)
        self._rest[:, rows, : rest.shape[2]] = np.maximum(rest[..., : self._every] - far, 0.0) + likely
        self._speeds[rows], self._made[rows] = cars.speed, step
        self._due[rows] = step + (self._every * self._unit if step else 1)  # at first, no car shows an acceleration

    def _still_to_come(self, timing: Floats, step: int, last: Ints, decisions: int) -> Floats:
        """The share of what the model expects that lies after this decision, and after each of the next."""
        steps, parts = step + self._unit * np.arange(1, decisions + 1), timing.shape[2]
        later = np.clip(np.arange(1, parts + 1) - steps[:, None] * parts / self._road.scenario.steps, 0.0, 1.0)
        timed = (timing[:, :, None] * later).sum(axis=3)
        return np.asarray((1 - _MISTIMED) * timed + _MISTIMED * np.maximum(1 - steps / last, 0.0))


class TemperedGuide(Guide):
    """Twists a test less by the factor by which its manoeuvres so far were made likelier.

    A test that stands for little natural traffic needs no second provocation, which would blur the first one's outcome.
    """

    def __init__(self, size: int) -> None:
        self._keen = np.ones((size, 1))

    def drew(self, rows: Ints, ratio: Floats) -> None:
        self._keen[rows, 0] = np.minimum(self._keen[rows, 0] * ratio, 1.0)

    def tempered(self, p: Floats, q: Floats) -> Floats:
        return np.where(self._keen < 1, p + self._keen * (q - p), q)
