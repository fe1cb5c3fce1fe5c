"""A pool of the natural scenes of a scripted kind."""

from dataclasses import dataclass

import numpy as np

from atscv_framework.plugin import REPLICATES, Floats, Hazard, Ints, Road, Script, replicated_points

from .pool import MOST_LISTED, Sample, tail_focus, thin, warp

_CANDIDATES, _KEPT = 16_384, 768  # in each replicate, at scale 1: more have less error, and take longer
_HEEDS = (0.0, 0.5, 1.0)  # a scene is as dangerous as it ranks for an early, a middling or a late driver


@dataclass(frozen=True)
class Scenes(Sample):
    initial: dict[str, Floats]

    def take(self, rows: Ints) -> dict[str, Floats]:
        return {name: values[rows] for name, values in self.initial.items()}


def hazard_of(road: Road, initial: dict[str, Floats]) -> Hazard:
    assert isinstance(road.kind, Script)
    return road.kind.hazard(initial)


def _rarity(danger: Floats, mass: Floats) -> Floats:
    """The mass of the scenes that are at least as dangerous as each."""
    order, rarity = np.argsort(-danger), np.empty(len(mass))
    rarity[order] = np.cumsum(mass[order])
    return rarity


def make_scenes(road: Road, scale: int, rng: np.random.Generator) -> Scenes:
    def danger(initial: dict[str, Floats], heeds: float) -> Floats:
        return hazard_of(road, initial).danger(road.scenario.car_length, heeds=heeds)

    def focus(heeds: float) -> Floats:
        return tail_focus(states.dimension, lambda at: danger(states.from_unit(at), heeds), np.random.default_rng(0))

    states, most = road.initial, round(_KEPT * scale**0.5)
    if (listed := states.enumerate()) is not None and len(listed[1]) <= MOST_LISTED:
        rows = np.flatnonzero(listed[1])
        return _scenes(listed[0], rows, listed[1][rows], None)
    shares = road.remember(Scenes, lambda: np.mean([focus(heeds) for heeds in _HEEDS], axis=0))
    points, weights = warp(replicated_points(_CANDIDATES * scale, states.dimension, rng), shares)
    initial = states.from_unit(points)
    dangers = np.array([danger(initial, heeds) for heeds in _HEEDS])
    parts = np.arange(len(points)).reshape(REPLICATES, -1)
    orders = (
        rows[np.argsort(np.min([_rarity(one, weights[rows]) for one in dangers[:, rows]], axis=0))] for rows in parts
    )
    rows, mass = thin(orders, weights / len(points), most, rng)
    return _scenes(initial, rows, mass, rows // parts.shape[1])


def _scenes(initial: dict[str, Floats], rows: Ints, mass: Floats, replicate: Ints | None) -> Scenes:
    initial = {name: values[rows] for name, values in initial.items()}
    identity = np.array(list(initial.values()))
    return Scenes(initial, mass=mass, replicate=replicate, unavoidable=np.zeros(len(rows), bool), identity=identity)
