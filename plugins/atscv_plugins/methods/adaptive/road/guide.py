"""During a test, a manoeuvre is drawn by its interest against the interest that is still to come."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from atscv_framework.plugin import Cars, Floats, Road, RoadPlan, Twist

from ...sampling.look_ahead import LookAhead, TemperedGuide
from ...sampling.threat_grid import Grid
from ..narrow_faults import binned
from ..steering import Cases, Steering
from .driving_model import COLUMNS, SAMPLES, situation
from .lane_change_model import COLUMNS as LANE_COLUMNS
from .lane_change_model import lane_choice
from .pool import variables

_PASSED = 0.1  # of the interest that a test has met: more guards against a wrong look ahead, and provokes less
_SPENT = 0.01  # a test that is twisted less than this gets no new look ahead, which would take time and change nothing


@dataclass(frozen=True)
class Briefing:
    edges: Floats
    steerings: list[Steering]
    """Of every AV that runs these tests."""
    own: int
    quiet: float

    def challenges(self, road: Road, grid: Grid, cars: Cars) -> Floats:
        """Each manoeuvre's interest, and the probability of a crash after it."""
        threats = road.threats(cars)
        cell = grid.cells(threats, step=cars.step[:, None])
        seen = variables(threats, cars.step[:, None], np.arange(cell.shape[1]))
        found = [each.at(Cases(cell.ravel(), binned(self.edges, seen))) for each in self.steerings]
        return np.reshape([sum(each[0] for each in found) / len(found), found[self.own][1]], (2, *cell.shape))


class AdaptiveGuide(TemperedGuide):
    controls = 1

    def __init__(self, road: Road, grid: Grid, plan: RoadPlan) -> None:
        super().__init__(len(plan))
        self._scenario, self._quiet = road.scenario, plan.briefing.quiet
        challenges, expected = partial(plan.briefing.challenges, road, grid), plan.extras["expected"].T
        timing = plan.extras["timing"].reshape(len(plan), 2, -1).swapaxes(0, 1) if "timing" in plan.extras else None
        self._look_ahead = LookAhead(road, challenges, expected, timing)
        self._passed, self._samples = np.zeros(len(plan)), np.full((len(plan), SAMPLES, COLUMNS), np.nan)
        self._lanes = np.full((len(plan), SAMPLES, LANE_COLUMNS), np.nan) if timing is not None else None

    def twist(self, cars: Cars, p: Floats) -> Twist:
        self._sample(cars, p)
        interest, crash = self._look_ahead.challenges(cars, p * (self._keen > _SPENT))
        wanted = interest[:, :-1] * p
        now = wanted.sum(axis=1)
        self._passed += now
        q = wanted / (now + interest[:, -1] + self._quiet + _PASSED * self._passed)[:, None]
        natural = self._quiet / (1 + self._quiet)
        q = natural * p + (1 - natural * p.sum(axis=1, keepdims=True)) * q
        return Twist(self.tempered(p, q), values=crash[None])

    def _sample(self, cars: Cars, p: Floats) -> None:
        step = int(cars.step[0])
        at, calm = (step - 1) * SAMPLES // self._scenario.steps, p.any(axis=1) & (self._keen[:, 0] == 1) & (step > 0)
        if (due := calm & np.isnan(self._samples[:, at, 0])).any():
            self._samples[due, at] = situation(cars, self._scenario)[due]
        if self._lanes is not None and (due | (calm & (cars.goal[:, 0] != cars.y[:, 0]))).any():
            choice = lane_choice(cars, self._scenario)
            due |= calm & (np.abs(choice[:, -1]) == 1)  # a change is too rare to miss
            self._lanes[due, at] = choice[due]

    def extras(self) -> dict[str, Floats]:
        taken = {"driving": self._samples} | ({} if self._lanes is None else {"lanes": self._lanes})
        return {name: each.reshape(len(each), -1).astype(np.float32) for name, each in taken.items()}
