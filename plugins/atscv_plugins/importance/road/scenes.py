"""A pool of natural scenes, with the manoeuvres that a model of the AV meets in each. It costs no AV test.

It is made of independent replicates, so that its own error can be measured.
"""

from dataclasses import dataclass

import numpy as np

from atscv_framework.plugin import Floats, Ints, Road, replicated_points, survey

from .driving import Driving
from .grid import Grid

_SCENES = 64  # in each replicate, at scale 1: more have less error, and take longer


@dataclass(frozen=True)
class Meetings:
    """One entry for each scene and each manoeuvre that could be its first."""

    scenes: int
    scene: Ints
    cell: Ints
    mass: Floats
    """Its natural probability in that scene."""

    def by_scene(self, table: Floats) -> Floats:
        """Each scene's natural mean of a table of cells."""
        return np.asarray(np.bincount(self.scene, self.mass * table[self.cell], self.scenes), float)

    def by_cell(self, cells: int) -> Floats:
        return np.asarray(np.bincount(self.cell, self.mass, cells) / self.scenes, float)


def make_scenes(road: Road, scale: int, rng: np.random.Generator) -> dict[str, Floats]:
    return road.initial.from_unit(replicated_points(_SCENES * scale, road.initial.dimension, rng))


def meetings(road: Road, grid: Grid, initial: dict[str, Floats], driving: Driving) -> Meetings:
    """For a model that is a little slower than the AV seems to be, and one that is a little faster."""
    size = len(next(iter(initial.values())))
    found = survey(road, driving.as_av(), {name: np.repeat(values, 2) for name, values in initial.items()})[0]
    return Meetings(size, found.scene // 2, grid.cells(found.threat, found.manoeuvre), found.mass / 2)
