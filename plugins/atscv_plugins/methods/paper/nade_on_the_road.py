"""The naturalistic and adversarial driving environment on the road. Shapes: n tests, M manoeuvres, J surrogates."""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from atscv_framework.plugin import (
    REPLICATES,
    Cars,
    Floats,
    Guide,
    Records,
    Road,
    RoadImportanceFunction,
    RoadPlan,
    Twist,
    drive,
    replicated_points,
    roll_out,
    survey,
)

from ..sampling.look_ahead import LookAhead, TemperedGuide, by_cell, look_ahead
from ..sampling.threat_grid import CLOSING_SPEEDS, GAPS, SHAPE, Grid
from .equations import defensive_importance, mixture
from .missed_crashes import missed_crash_warnings

# F is only foreseen. These two keep a test's weight polynomial where it is too low, and leave more tests unprovoked.
_FLOOR = 2.0  # times the criticality of the moment
_PASSED = 0.3  # times the criticality that the test has passed
_OUTRUN = 0.4  # the challenge of a manoeuvre that is closer than one with a crash
_HEAVY = 0.98  # a heavy weight: this quantile among the surrogates' own crashes
_SCENES = 256  # in each replicate of the scenes' known means
_TRIED = np.array([-0.5, 0.0, 0.7, 1.5])  # m/s²; with each, a scene's foreseen risk is a control variate


def maneuver_challenges(road: Road, grid: Grid) -> tuple[Floats, Floats]:
    """Each surrogate's challenge in each cell, by a two-car roll-out, and its impact speed; (J, cells)."""
    speed = float(np.median(road.scene(road.natural(256, np.random.default_rng(0)).initial).speed[:, 0]))
    crashes, impact_speeds = np.zeros((2, len(road.surrogates), grid.size))
    alongside_or_ahead = -2 * road.scenario.car_length < GAPS
    for j, surrogate in enumerate(road.surrogates):
        rolled = cache(partial(roll_out, road, surrogate, gap=GAPS, closing_speed=CLOSING_SPEEDS, av_speed=speed))
        for sheet, manoeuvre in enumerate(grid.sorts):
            found = rolled(manoeuvre.model_copy(update={"shielded": False}))
            cells = slice(sheet * len(GAPS), (sheet + 1) * len(GAPS))
            # A surrogate that outruns a very close car escapes, where an AV that is a little slower does not.
            closer = np.logical_or.accumulate(found.crashed.reshape(SHAPE)[::-1])[::-1].ravel()
            crashes[j, cells] = np.maximum(found.crashed, _OUTRUN * (closer & alongside_or_ahead))
            impact_speeds[j, cells] = np.where(
                crashes[j, cells] > found.crashed, np.inf, np.nan_to_num(found.impact_speed)
            )
    return crashes, impact_speeds


def twisted(p: Floats, criticality: Floats, rest: Floats, epsilon: float) -> Floats:
    """Each `q_j`, with `rest` as the criticality of making no manoeuvre now; (J, n, M)."""
    now = criticality.sum(axis=2, keepdims=True)
    return defensive_importance(p, criticality, np.where(now > 0, now + rest[..., None], 0.0), epsilon)


class _Adversary(TemperedGuide):
    def __init__(self, road: Road, grid: Grid, crashes: Floats, usual: Floats, size: int) -> None:
        super().__init__(size)
        self.components = self.controls = len(crashes)
        self._look_ahead = LookAhead(road, by_cell(road, grid, crashes), np.repeat(usual[:, None], size, axis=1))
        self._passed = np.zeros((len(crashes), size))
        self._alpha, self._epsilon = [each.weight for each in road.scenario.surrogates], road.scenario.epsilon

    def twist(self, cars: Cars, p: Floats) -> Twist:
        challenges = self._look_ahead.challenges(cars, p)
        criticality = challenges[..., :-1] * p
        now = criticality.sum(axis=2)
        rest = np.maximum(challenges[..., -1], _FLOOR * now) + _PASSED * self._passed
        components = self.tempered(p, twisted(p, criticality, rest, self._epsilon))
        self._passed += now
        q = np.where(now.any(axis=0)[:, None], mixture(self._alpha, components), p)
        return Twist(q, components, challenges)


class RoadNADE(RoadImportanceFunction):
    """Twists the rare manoeuvres at the moments at which a surrogate would crash."""

    def __init__(self, traffic: Road, seed: int) -> None:
        super().__init__(traffic, seed)
        self._grid = Grid(traffic.scenario)

    @property
    def _challenges(self) -> tuple[Floats, Floats]:
        return self.traffic.remember(RoadNADE, lambda: maneuver_challenges(self.traffic, self._grid))

    @property
    def _usual_risks(self) -> Floats:
        """Each surrogate's crash rate by its own table, for the part of a test that cannot be foreseen."""
        road, crashes = self.traffic, self._challenges[0]
        if road.kind.foreseeable == np.inf:
            return np.full(len(crashes), np.inf)

        def measure() -> Floats:
            initial = road.natural(_SCENES, np.random.default_rng(0)).initial
            found = (survey(road, model, initial)[0] for model in road.surrogates)
            pairs = zip(crashes, found, strict=True)
            return np.array([table[self._grid.cells(f.threat, f.manoeuvre)] @ f.mass / _SCENES for table, f in pairs])

        return road.remember((RoadNADE, "usual"), measure)

    def _scene_risks(self, initial: dict[str, Floats]) -> Floats:
        """The surrogates' mean risk in each scene, as foreseen for each of some first accelerations of the AV."""
        cars, risks = self.traffic.scene(initial), []
        challenges = by_cell(self.traffic, self._grid, self._challenges[0].mean(axis=0)[None])
        for acceleration in _TRIED:
            cars.acceleration = np.where(np.arange(cars.x.shape[1]) == 0, acceleration, 0 * cars.x)
            risks.append(look_ahead(self.traffic, challenges, cars)[0, :, 0])
        return np.transpose(risks)

    def draw(self, size: int, rng: np.random.Generator, past: Records | None) -> RoadPlan:
        plan = self.traffic.natural(size, rng)
        return replace(plan, extras={"scene_risks": self._scene_risks(plan.initial)})

    def guide(self, plan: RoadPlan) -> Guide:
        return _Adversary(self.traffic, self._grid, self._challenges[0], self._usual_risks, len(plan))

    def known(self) -> dict[str, Floats]:
        return self.traffic.remember((RoadNADE, "known"), self._integrate)

    def _integrate(self) -> dict[str, Floats]:
        initial = self.traffic.initial
        # Among many cars a few scenes carry the risk, and a look ahead is short.
        size = _SCENES * (1 if self.traffic.kind.foreseeable == np.inf else 8)
        points = np.split(replicated_points(size, initial.dimension, np.random.default_rng(0)), REPLICATES)
        risks = np.array([self._scene_risks(initial.from_unit(part)).mean(axis=0) for part in points])
        return {"scene_risks": risks, "heavy_weight": self._heavy_weight(), "largest_weight": np.full(1, np.inf)}

    def _heavy_weight(self) -> Floats:
        """From the crashes of the surrogates themselves under this importance function."""
        plan = replace(self.traffic.natural(_SCENES, np.random.default_rng(0)), guide=self.guide)
        parts = [
            part for model in self.traffic.surrogates for part in drive(self.traffic, model, plan, np.arange(_SCENES))
        ]
        weights = np.concatenate([part.drawn.weight[part.crashed] for part in parts if part.drawn])
        if not weights.any():
            return np.zeros(1)
        return np.asarray(np.quantile(weights, [_HEAVY]))

    def warnings(self, records: Records) -> list[str]:
        provoked = records.outcomes.manoeuvre >= 0
        tested = records.outcomes.take(provoked)
        crashes, impact_speeds = (
            table[:, self._grid.cells(tested.threat, tested.manoeuvre)] for table in self._challenges
        )
        return missed_crash_warnings(
            tested, tested.threat.closing_speed, crashes.max(axis=0) > 0, impact_speeds.max(axis=0)
        )
