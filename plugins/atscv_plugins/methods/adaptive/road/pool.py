"""A pool of natural scenes, with the manoeuvres that a model of the AV meets in each. It costs no AV test.

It is made of independent replicates, so that its own error can be measured.
"""

from dataclasses import dataclass

import numpy as np

from atscv_framework.plugin import Floats, Ints, Road, Threats, replicated_points, survey

from ...sampling.pool import thin
from ...sampling.threat_grid import Grid
from .driving_model import Driving

_SCENES = 64  # in each replicate, at scale 1: more have less error, and take longer
_SAMPLED = 48  # meetings for each scene, most of them dangerous: more follow a fault better, and take longer
_SURE = 32  # the most dangerous, among which rarity counts no more


@dataclass(frozen=True)
class Meetings:
    """One entry for each scene and each manoeuvre that could be its first."""

    scenes: int
    scene: Ints
    cell: Ints
    mass: Floats
    """Its natural probability in that scene."""

    def by_scene(self, values: Floats) -> Floats:
        """Each scene's natural mean."""
        return np.asarray(np.bincount(self.scene, self.mass * values, self.scenes), float)

    def by_cell(self, cells: int) -> Floats:
        return np.asarray(np.bincount(self.cell, self.mass, cells) / self.scenes, float)


@dataclass(frozen=True)
class Met:
    """What one model of the driving meets. Faults take long to look up, so they are looked up for a sample."""

    every: Meetings
    sample: Meetings
    variables: Floats
    """Of the sample."""

    def by_scene(self, by_cell: Floats, sampled: Floats) -> Floats:
        """Each scene's natural mean of a value that is roughly `by_cell`, and is known exactly for the sample."""
        rest = sampled[: len(self.sample.cell)] - by_cell[self.sample.cell]
        return self.every.by_scene(by_cell[self.every.cell]) + self.sample.by_scene(rest)


def variables(threats: Threats, step: Ints, manoeuvre: Ints) -> Floats:
    """What the AV can see when manoeuvres start; (variables, manoeuvres)."""
    gap, closing, speed = threats.gap, threats.closing_speed, threats.av_speed
    seen = [gap, closing, speed, speed - closing, gap / np.maximum(closing, 1e-3), threats.av_acceleration]
    return np.reshape(np.broadcast_arrays(*seen, np.round(threats.offset, 1), step, manoeuvre), (len(seen) + 3, -1))


def make_scenes(road: Road, scale: int, rng: np.random.Generator) -> dict[str, Floats]:
    return road.initial.from_unit(replicated_points(_SCENES * scale, road.initial.dimension, rng))


def meetings(road: Road, grid: Grid, initial: dict[str, Floats], driving: Driving, danger: Floats) -> Met:
    """For a model that is a little slower than the AV seems to be, and one a little faster. `danger` ranks cells."""
    size = len(next(iter(initial.values())))
    found = survey(road, driving.as_av(), {name: np.repeat(values, 2) for name, values in initial.items()})[0]
    every = Meetings(size, found.scene // 2, grid.cells(found.threat, found.manoeuvre), found.mass / 2)
    rows = np.argsort(-danger[every.cell], kind="stable")
    mass = every.mass[rows]
    if len(rows) > _SAMPLED * size:
        kept, mass = thin(mass, np.arange(len(rows)) < _SURE, _SAMPLED * size, np.random.default_rng(0))
        rows = rows[kept]
    seen = variables(found.threat.take(rows), found.step[rows], found.manoeuvre[rows])
    return Met(every, Meetings(size, every.scene[rows], every.cell[rows], mass), seen)
