"""Scenes on the road, laid out by hand."""

import numpy as np

from atscv_framework import wrap
from atscv_framework.av.driver import Driver
from atscv_framework.av.loading import as_spec, load_av
from atscv_framework.host.registry import Registry
from atscv_framework.plugin import Cars, Command, Initial, Kind, Road, RoadPlan, RoadScenario
from atscv_framework.scenario.schema import Variable
from atscv_framework.worlds.catalogue import find_scenario, load_world
from atscv_framework.worlds.road.engine.drive import drive

REGISTRY = Registry()


class _Start(Initial):
    av_speed: Variable = 1.0


class _Keys(RoadScenario):
    initial: _Start


def _run(av, road, plan):
    loaded = load_av(as_spec(av), REGISTRY)
    try:
        parts = list(drive(road, Driver(loaded, road.scenario, 0), plan, np.arange(len(plan)), trace=True))
    finally:
        loaded.close()
    return type(parts[0]).concat(parts)


def among(av, *cars, lane=0, lanes=3, seconds=6.0):
    """The outcome for an AV at 30 m/s. Each car is (dx, lane, speed), and may add a lane change."""
    x, start, speed, turn = np.transpose([(0, lane, 30, 0), *[(*car, 0)[:4] for car in cars]])

    class Laid(Kind):
        def scene(self, initial):
            return Cars.placed(list(x), list(3.5 * start), list(speed))

        def drive(self, cars):
            return Command(0.0, turn * (cars.step[:, None] == 0))

    keys = {"name": "laid", "kind": "laid", "cars": ("AV", *(f"C{n}" for n in range(len(cars)))), "initial": {}}
    road = Road(Laid(_Keys.model_validate(keys | {"lanes": lanes, "duration": seconds}), REGISTRY), REGISTRY)
    return _run(av, road, RoadPlan(np.zeros(1), {"av_speed": np.ones(1)}, np.ones(1)))


def passing(av, tests=40, unsafe_factor=1.0):
    """Outcomes on `passing`, with frequent and reckless cut-ins."""
    scenario = find_scenario("passing", {"lane_change.unsafe_factor": unsafe_factor}, lambda: REGISTRY)
    road = load_world(scenario, REGISTRY).traffic
    return _run(av, road, road.natural(tests, np.random.default_rng(0)))


def seen(av, *cars, **options):
    """What a function of `obs` observes and answers in each step, behind the wrappers in `wrap`."""
    log, imperfections = [], options.pop("wrap", {})

    def logging(obs):
        log.append((obs, av(obs)))
        return log[-1][1]

    among(wrap(logging, **imperfections), *cars, **options)
    return log
