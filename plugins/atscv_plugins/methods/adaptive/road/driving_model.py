"""How the AV drives while nothing rare happens, learnt from its tests. A poor fit costs tests, never bias.

Its acceleration depends on one car. That is its leader where a leader can threaten it, and otherwise the nearest car.
"""

import numpy as np

from atscv_framework.plugin import Cars, Command, Floats, Road, RoadObservation, RoadPlan, RoadScenario, leader

from .following_model import FollowingModel, following
from .lane_change_model import LaneChangeModel
from .nearest_car_model import NearestCarModel

SAMPLES = 20  # of each test: more see short actions, and take more disk space
COLUMNS = 6
_SOON = 1.0  # s; a later sample tells little about the acceleration at the start
_REMEMBERED = 200  # the latest tests that the fit uses


def _minds_its_leader(scenario: RoadScenario) -> bool:
    return any(manoeuvre.lane_change == 0 for manoeuvre in scenario.manoeuvres)


def situation(cars: Cars, scenario: RoadScenario) -> Floats:
    """What the model reads, and last the AV's acceleration; (tests, `COLUMNS`)."""
    dx, dy = cars.x[:, 1:] - cars.x[:, :1], cars.y[:, 1:] - cars.y[:, :1]
    at = np.arange(len(dx)), np.hypot(dx, dy).argmin(axis=1)
    own, in_lane = cars.speed[:, 0], np.abs(dy[at]) < scenario.reach
    minded = [dx[at], own - cars.speed[:, 1:][at], in_lane]
    if _minds_its_leader(scenario):
        gap, relative_speed = leader(cars, scenario)
        minded = following(scenario, own, gap, -relative_speed)
    return np.transpose([own, cars.step * scenario.step, *minded, cars.acceleration[:, 0]])


def _starts(road: Road, plan: RoadPlan, first: Floats) -> Floats:
    """Samples of the tests' starts. By their `first` samples, a cautious AV has already widened a short gap."""
    starts, soon = situation(road.scene(plan.initial), road.scenario), first[:, 1] <= _SOON
    starts[:, -1] = (first[:, 0] - starts[:, 0]) / first[:, 1]
    return np.asarray(starts[soon])


class Driving:
    """A vectorised AV, from what the guide has recorded in some tests. Without any, it keeps its speed and its lane."""

    vectorized = True

    def __init__(self, road: Road, tested: RoadPlan | None = None) -> None:
        self._scenario = scenario = road.scenario
        self._lane_changes = LaneChangeModel(scenario, tested.extras.get("lanes") if tested else None)
        latest = tested.take(slice(-_REMEMBERED, None)) if tested else None
        samples = (latest.extras["driving"] if latest else np.zeros(0)).reshape(-1, SAMPLES, COLUMNS)
        test, _ = taken = np.nonzero(np.isfinite(samples[..., 0]))
        self.acceleration: FollowingModel | NearestCarModel
        if _minds_its_leader(scenario):
            starts = [_starts(road, latest, samples[:, 0])] if latest else []
            self.acceleration = FollowingModel(scenario, np.vstack([samples[taken], *starts]))
        else:
            self.acceleration = NearestCarModel(scenario, samples[taken], test)

    def act(self, obs: RoadObservation) -> Command:
        """The tests take turns with the `deviations` of the acceleration."""
        if _minds_its_leader(self._scenario):
            minded = following(self._scenario, obs.speed, obs.gap, -obs.relative_speed)
        else:
            dx, dy, relative_speed = (part[:, 0] for part in obs.others[1:4])
            minded = [dx, -relative_speed, np.abs(dy) < self._scenario.reach]
        deviations = self.acceleration.deviations
        deviation = deviations[np.arange(len(obs.speed)) % len(deviations)]
        return Command(self.acceleration.at(obs.speed, obs.time, *minded) + deviation, self._lane_changes.wishes(obs))
