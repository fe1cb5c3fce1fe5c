"""A pool of natural scenes, with the manoeuvres that a model of the AV meets in each. It costs no AV test."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from atscv_framework.plugin import Floats, Ints, Road, Threats, replicated_points, survey

from ...sampling.pool import thin
from ...sampling.threat_grid import Grid
from ..narrow_faults import bin_edges, binned
from ..steering import Cases
from .driving_model import Driving

_DRIVES = 128  # in each replicate, at scale 1: more have less error, and take longer
_SAMPLED = 24  # manoeuvres for each drive, most of them dangerous: more follow a fault better, and take longer
_PARTS = 40  # of a test's duration, by which the guide is told when the model meets its manoeuvres
_PASSIVE = 0.02  # share of an AV that keeps its speed, so that cells which the model never reaches have some mass


def variables(threats: Threats, step: Ints, manoeuvre: Ints) -> Floats:
    """What the AV can see when manoeuvres start; (variables, manoeuvres)."""
    gap, closing, speed = threats.gap, threats.closing_speed, threats.av_speed
    seen = [gap, closing, speed, speed - closing, gap / np.maximum(closing, 1e-3), threats.av_acceleration]
    return np.reshape(np.broadcast_arrays(*seen, np.round(threats.offset, 1), step, manoeuvre), (len(seen) + 3, -1))


class _Manoeuvres(NamedTuple):
    """Those that could be a scene's first, with their natural probabilities in that scene."""

    scenes: int
    scene: Ints
    cell: Ints
    mass: Floats
    part: Ints
    """Of the test's duration, in which it starts."""

    def by_scene(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self.scene, self.mass * values, self.scenes), float)

    def by_part(self, values: Floats, scenes: Ints) -> Floats:
        """For some scenes; (scenes, `_PARTS`)."""
        sums = np.bincount(self.scene * _PARTS + self.part, self.mass * values, self.scenes * _PARTS)
        return np.asarray(sums.reshape(-1, _PARTS)[scenes], float)

    def by_cell(self, cells: int) -> Floats:
        return np.asarray(np.bincount(self.cell, self.mass, cells) / self.scenes, float)


class _Met(NamedTuple):
    """By one model of the driving. Faults take long to look up, so only a sample has its variables."""

    every: _Manoeuvres
    sample: _Manoeuvres
    variables: Floats


@dataclass(frozen=True)
class Natural:
    """The manoeuvres that the model of one AV meets, followed by a small share of those that a passive AV meets."""

    met: _Met
    by_cell: Floats
    cases: Cases
    mass: Floats

    def by_scene(self, by_cell: Floats, by_case: Floats) -> Floats:
        """Each scene's natural mean of a value that is known roughly for each cell, and exactly for the cases."""
        every, sample, _ = self.met
        return every.by_scene(by_cell[every.cell]) + sample.by_scene(by_case[: len(sample.cell)] - by_cell[sample.cell])

    def timing(self, by_cell: Floats, by_case: Floats, scenes: Ints) -> Floats:
        """The share of that mean in each part of the duration, for some scenes."""
        every, sample, _ = self.met
        sums = every.by_part(by_cell[every.cell], scenes)
        sums += sample.by_part(by_case[: len(sample.cell)] - by_cell[sample.cell], scenes)
        return np.asarray(sums / np.maximum(sums.sum(axis=1, keepdims=True), 1e-300))


class Pool(NamedTuple):
    initial: dict[str, Floats]
    edges: Floats
    natural: list[Natural]
    """For each AV."""


class PoolMaker:
    """`danger` ranks the cells of the grid."""

    def __init__(self, road: Road, grid: Grid, danger: Floats) -> None:
        self._road, self._grid, self._danger = road, grid, danger
        passive = Driving(road)
        self._drives = len(passive.acceleration.deviations)  # of each scene
        self._first = self._scenes(1, np.random.default_rng(0))
        self._passive = self._met(self._first, passive)

    def first(self, avs: int) -> Pool:
        """Before any test, an AV is taken to keep its speed."""
        return self._pool(self._first, [self._passive] * avs)

    def make(self, scale: int, rng: np.random.Generator, models: list[Driving]) -> Pool:
        initial = self._scenes(scale, rng)
        return self._pool(initial, [self._met(initial, model) for model in models])

    def _scenes(self, scale: int, rng: np.random.Generator) -> dict[str, Floats]:
        size = _DRIVES * scale // self._drives
        return self._road.initial.from_unit(replicated_points(size, self._road.initial.dimension, rng))

    def _met(self, initial: dict[str, Floats], driving: Driving) -> _Met:
        """By each variant of the model, such as one that is a little slower than the AV seems to be."""
        size, drives = len(next(iter(initial.values()))), self._drives
        repeated = {name: np.repeat(each, drives) for name, each in initial.items()}
        found = survey(self._road, driving, repeated)[0]
        cell = self._grid.cells(found.threat, found.manoeuvre, found.step)
        part = found.step * _PARTS // self._road.scenario.steps
        every = _Manoeuvres(size, found.scene // drives, cell, found.mass / drives, part)
        order = np.argsort(-self._danger[every.cell], kind="stable")
        rows, mass = thin([order], every.mass, _SAMPLED * size * drives, np.random.default_rng(0))
        seen = variables(found.threat.take(rows), found.step[rows], found.manoeuvre[rows])
        return _Met(every, _Manoeuvres(size, every.scene[rows], cell[rows], mass, part[rows]), seen)

    def _pool(self, initial: dict[str, Floats], met: list[_Met]) -> Pool:
        passive, size = self._passive, self._grid.size
        cells = [np.append(each.sample.cell, passive.sample.cell) for each in met]
        seen = [np.hstack([each.variables, passive.variables]) for each in met]
        others = _PASSIVE * passive.sample.mass / passive.sample.scenes
        masses = [np.append((1 - _PASSIVE) * each.sample.mass / each.sample.scenes, others) for each in met]
        edges = bin_edges(np.hstack(seen), np.concatenate(masses), self._danger[np.concatenate(cells)])
        natural = []
        for each, cell, values, mass in zip(met, cells, seen, masses, strict=True):
            by_cell = (1 - _PASSIVE) * each.every.by_cell(size) + _PASSIVE * passive.every.by_cell(size)
            natural.append(Natural(each, by_cell, Cases(cell, binned(edges, values)), mass))
        return Pool(initial, edges, natural)
