"""Tests that search for failure regions which the model does not know. They teach, and have the weight 0.

A fault that matters may be as rare as the crashes, so natural cases would not meet it. But it usually goes on into the
extremes, and one test can try the extremes of many parameters at once.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from atscv_framework.plugin import Floats, Ints, Parameters, Records

from .mixture import Mixture

_CANDIDATES = 256
_FURTHEST = 6.0  # standard deviations
_FIRST_SPREADS = (1.0, 3.2)  # of the coordinates while nothing is known: the least and the most
_TAIL = 2.0  # standard deviations at which a tail begins
_CLOSE_CALLS = (2.0, 10.0)  # depths
_LIKELIEST = 3  # crashes
_BEYOND = 0.9  # standard deviations past the rate's own, where a tail holds a thirtieth of it
_INFLUENCE = 0.2  # a coordinate whose crashes lie so far out, squared, is half as often moved as an idle one
# Depths: from which a probe can surprise, at which it tells half, and the last.
_SAFE, _DEEP, _DEEPEST = 1.3, 30.0, 100.0


class Probes(NamedTuple):
    points: Floats
    telling: Floats
    """How much each would say against a fault in its tails, if it were a close call and ended well."""

    def take(self, rows: Ints) -> "Probes":
        return Probes(self.points[rows], self.telling[rows])


def first_probes(parameters: Parameters, size: int, rng: np.random.Generator) -> Probes:
    least, most = _FIRST_SPREADS
    spread = least + (most - least) * np.sqrt(rng.random((max(_CANDIDATES, 4 * size), 1)))
    points = np.clip(spread * rng.standard_normal((len(spread), parameters.dimension)), -_FURTHEST, _FURTHEST)
    points = _any_value(parameters, points, rng)
    points = points[parameters.allows(parameters.cases(points))][:size]
    return Probes(points, np.zeros(len(points)))


def _any_value(parameters: Parameters, points: Floats, rng: np.random.Generator) -> Floats:
    """A choice or a table has no extremes, so each of its values is as likely as the others."""
    for axis, values in enumerate(parameters.levels):
        if values is not None:
            points[:, axis] = rng.choice(values, len(points))
    return points


def _closeness(depth: Floats) -> Floats:
    return np.asarray((depth > _SAFE) / (1 + depth / _DEEP))


@dataclass(frozen=True)
class Search:
    """Each of its ways gives the best probes first."""

    parameters: Parameters
    past: Records
    mixture: Mixture
    depth: Callable[[Floats], Floats]
    """Of points, by the model; 0 where a constraint is broken."""
    natural: Callable[[int, float, float], Floats]
    """So many natural points that should end well, evenly over the factors of depth between these two."""
    rng: np.random.Generator

    def _tails(self, cases: dict[str, Floats]) -> Floats:
        """How far each case reaches into each tail, from 0 to 1; (cases, 2 * features)."""
        features, end = self.parameters.features(cases), max(self.mixture.reach + _BEYOND, _TAIL + 1)
        return np.asarray(np.clip((np.hstack([features, -features]) - _TAIL) / (end - _TAIL), 0.0, 1.0) ** 2)

    def in_the_tails(self, size: int) -> Probes:
        """Close calls with some coordinates at an extreme, first those that try the most of the untried tails.

        Mostly the idle coordinates move, so that it stays a close call.
        """
        rng, reach, base = self.rng, self.mixture.reach, self.natural(_CANDIDATES, *_CLOSE_CALLS)
        extreme = rng.choice([-1.0, 1.0], base.shape) * (
            min(reach + _BEYOND, _FURTHEST) - rng.exponential(0.4, base.shape)
        )
        influence = self.mixture.shares @ self.mixture.centres**2 / _INFLUENCE
        moved = rng.random(base.shape) < 0.8 / (1 + influence) + 0.2 / len(influence)
        points = np.where(moved, _any_value(self.parameters, extreme, rng), base)
        probes, closeness = Probes(points, 1 / (1 + np.sqrt(moved @ influence))), _closeness(self.depth(points))
        probes, closeness, extras = (
            probes.take(np.flatnonzero(closeness)),
            closeness[closeness > 0],
            self.past.plan.extras,
        )
        tried = extras["telling"] * _closeness(extras["depth"]) * ~self.past.crashed
        tried = tried @ self._tails(self.past.plan.cases)
        tries = self._tails(self.parameters.cases(probes.points)) * (probes.telling * closeness)[:, None]
        chosen = np.zeros(min(size, len(tries)), np.int64)
        for turn in range(len(chosen)):
            chosen[turn] = best = (tries @ np.exp(-np.minimum(tried, 300.0))).argmax()
            tried, tries[best] = tried + tries[best], -1.0
        return probes.take(chosen)

    def far_out(self, size: int) -> Probes:
        """Points that would lie in any broad region that matters, first in the directions that were tried least."""
        dimension, reach = self.parameters.dimension, self.mixture.reach
        furthest = min(reach + 1.2, _FURTHEST)
        ways = self.rng.standard_normal((_CANDIDATES, dimension))
        ways /= np.linalg.norm(ways, axis=1, keepdims=True)
        points = np.clip(ways * (reach + 1) * max(1.0, np.sqrt(dimension) / 2), -furthest, furthest)
        safe = self.depth(points) > _SAFE
        ways, points = ways[safe], points[safe]
        reached, chosen = (
            (ways @ self.past.plan.extras["point"].T).max(axis=1),
            np.zeros(min(size, len(ways)), np.int64),
        )
        for turn in range(len(chosen)):
            chosen[turn] = best = reached.argmin()
            reached = np.maximum(reached, ways @ points[best])
            reached[best] = np.inf
        return Probes(points[chosen], np.zeros(len(chosen)))

    def like(self, crashes: Floats, cores: Floats, size: int) -> Probes:
        """Likelier cases that resemble surprising crashes. They show what causes those, and how far that reaches.

        Natural cases take over some of a crash's extremes, or its core: the coordinates that the model blames.
        """
        rng, base = self.rng, self.natural(_CANDIDATES, 1.0, _DEEPEST)
        which, by_core = rng.integers(len(crashes), size=len(base)), rng.random((len(base), 1)) < 0.5
        crashes, strength = crashes[which], np.abs(crashes[which]) + rng.standard_normal(base.shape)
        some = (np.abs(crashes) > _TAIL - 0.2) & (rng.random(base.shape) < 0.6)
        taken = np.where(by_core, cores[which] != 0, some | (strength == strength.max(axis=1, keepdims=True)))
        softer = rng.uniform(0.6, 1.0, (len(base), 1)) * rng.uniform(0.9, 1.05, base.shape)
        points = np.where(taken, crashes * np.where([each is None for each in self.parameters.levels], softer, 1), base)
        depth = self.depth(points)
        return Probes(points, np.zeros(len(points))).take(np.flatnonzero((depth > _SAFE) & (depth < _DEEPEST))[:size])

    def likelier(self, size: int) -> Probes:
        """The likeliest crashes, with some coordinates drawn anew from nature and the rest a little softened.

        It needs no model, and keeps to a thin region.
        """
        rng, crashes = self.rng, self.past.plan.extras["point"][self.past.crashed]
        crashes = crashes[rng.choice(np.argsort((crashes**2).sum(axis=1))[:_LIKELIEST], 4 * size)]
        softer = 1 - rng.exponential(0.15, crashes.shape) * (rng.random(crashes.shape) < 0.5)
        points = np.where(rng.random(crashes.shape) < 0.25, rng.standard_normal(crashes.shape), crashes * softer)
        points = points[self.parameters.allows(self.parameters.cases(points))][:size]
        return Probes(points, np.zeros(len(points)))
