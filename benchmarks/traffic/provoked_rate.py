"""The provoked rate on `traffic` by a sum over sampled scenes and moments. No model of the AV takes part.

It is `exact`'s sum, with moments drawn by their natural probability. Brute force would take many times as long.
"""

from typing import Any

import numpy as np

from atscv_framework.av.driver import Driver
from atscv_framework.av.loading import AVSpec, load_av
from atscv_framework.plugin import Floats, Road, survey
from atscv_framework.worlds.road.engine.drive import drive_all
from atscv_framework.worlds.road.engine.importance_weights import forced_plan

from ..intervals import loaded

_SCENES, _AT_ONCE = 40_000, 4000
_URGENT_TESTS, _HARD_TESTS, _MILD_TESTS = 0.6, 0.4, 0.3  # for each scene


def _risks(road: Road, driver: Driver, rng: np.random.Generator) -> Floats:
    """For some natural scenes, an unbiased estimate of each one's probability of a provoked crash."""
    initial = road.natural(_AT_ONCE, rng).initial
    found = survey(road, driver, initial)[0]
    braking = np.array([-each.acceleration * (not each.shielded) for each in road.scenario.manoeuvres])[found.manoeuvre]
    urgent, hard = found.threat.gap < 2 * found.threat.closing_speed + 1, braking == braking.max()
    shares = (_URGENT_TESTS, urgent), (_HARD_TESTS, hard), (_MILD_TESTS, np.ones(len(found)))
    chance = np.minimum(_AT_ONCE * found.mass * sum(tests * some / (found.mass @ some) for tests, some in shares), 1)
    rows = np.flatnonzero(np.diff(np.floor(np.cumsum(chance) + rng.random()), prepend=0))
    scenes = {name: values[found.scene[rows]] for name, values in initial.items()}
    crashed = drive_all(road, driver, forced_plan(scenes, found.step[rows], found.manoeuvre[rows])).crashed
    return np.asarray(np.bincount(found.scene[rows], crashed * found.mass[rows] / chance[rows], _AT_ONCE), float)


def provoked_rate(av: AVSpec, scenes: int = _SCENES) -> dict[str, Any]:
    """With its standard error. The AV must not be random."""
    registry, world = loaded("traffic")
    driver, rng = Driver(load_av(av, registry), world.scenario, 0), np.random.default_rng(0)
    risks = np.concatenate([_risks(world.traffic, driver, rng) for _ in range(scenes // _AT_ONCE)])
    return {"rate": risks.mean(), "error": risks.std() / len(risks) ** 0.5}
