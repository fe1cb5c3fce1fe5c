"""A weighted sample of natural scenes, rich in the dangerous ones, in independent replicates. It costs no AV test."""

from dataclasses import dataclass

import numpy as np

from atscv_framework.plugin import REPLICATES, Floats, Hazard, Ints, Road, Script, replicated_points

from ..tails import Sample, tail_focus, thin, warp

_CANDIDATES, _KEPT = 16_384, 768  # in each replicate, at scale 1: more have less error, and take longer
_SURE = 32  # the most dangerous, among which rarity counts no more


@dataclass(frozen=True)
class Scenes(Sample):
    initial: dict[str, Floats]

    def take(self, rows: Ints) -> dict[str, Floats]:
        return {name: values[rows] for name, values in self.initial.items()}


def hazard_of(road: Road, initial: dict[str, Floats]) -> Hazard:
    assert isinstance(road.kind, Script)
    return road.kind.hazard(initial)


def make_scenes(road: Road, scale: int, rng: np.random.Generator) -> Scenes:
    def danger(initial: dict[str, Floats]) -> Floats:
        return hazard_of(road, initial).danger(road.scenario.car_length)

    states, most = road.initial, round(_KEPT * scale**0.5)
    if (listed := states.enumerate()) is not None and len(listed[1]) <= 4 * most:
        replicate, rows = np.indices((REPLICATES, len(listed[1]))).reshape(2, -1)
        return Scenes(
            {name: v[rows] for name, v in listed[0].items()}, mass=listed[1][rows] / REPLICATES, replicate=replicate
        )
    focus = road.remember(
        Scenes, lambda: tail_focus(states.dimension, lambda at: danger(states.from_unit(at)), np.random.default_rng(0))
    )
    points, weights = warp(replicated_points(_CANDIDATES * scale, states.dimension, rng), focus)
    initial = states.from_unit(points)
    members, masses = [], []
    for index, threat in enumerate(danger(initial).reshape(REPLICATES, -1)):
        own = index * len(threat) + np.argsort(-threat)
        chosen, mass = thin(weights[own] / len(points), np.arange(len(own)) < _SURE, most, rng)
        members.append(own[chosen])
        masses.append(mass)
    rows = np.concatenate(members)
    replicates = rows // (len(points) // REPLICATES)
    return Scenes(
        {name: values[rows] for name, values in initial.items()}, mass=np.concatenate(masses), replicate=replicates
    )
