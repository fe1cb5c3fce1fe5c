"""What the tests so far say about the AV's reaction: for every cell, the probability of a crash.

As in the planned world, it is a posterior over idealised drivers, and then a local correction where they were wrong.
"""

from dataclasses import replace

import numpy as np

from atscv_framework.plugin import Floats, Manoeuvre, RoadOutcomes, RoadScenario

from ...sampling.threat_grid import CLOSING_SPEEDS, GAPS, SHAPE, Grid, effective_closing
from ..drivers.correction import MOST_THREAT, corrected, features
from ..drivers.library import Brakers, Typical, library, margin_of
from ..drivers.posterior import REMEMBERED, Posterior
from ..proposal import FRONT, Forecast
from .braking_model import BrakingModel, is_braking

_SIDE = 3  # the type of a crash in which the cars were alongside
_ANTICIPATION = (0.2, 0.6)  # of the time until a car is in the lane: drivers that react to its sideways motion
_AGAINST_ANTICIPATION = 1.0  # in the log prior
_BRAKING_SECONDS = 1.0  # for which a car's own braking is taken to add to the closing speed
# In a milder manoeuvre, the room that an AV leaves is its choice, not its limit. Less takes the one for the other.
_URGENT = 0.6
# No crash is predicted where the urgency is below this share of the mildest crash's. Those cells are so much more
# common that a wrong guess there would swamp the estimate. More takes longer to follow a true one.
_REACHES = 0.75
_LAPSE = 0.35  # of the margin's scale, on which 1 is a crash at full speed; less calls more AVs erratic
_NOTICEABLE = 2.5  # m/s of impact speed that never count as one, since slow crashes are hard to predict
_CLEARS = 2.0  # m by which the danger of a manoeuvre that the AV outruns falls to 37%


class _CutInModel:
    """Learns one sort of manoeuvre."""

    def __init__(self, scenario: RoadScenario, manoeuvre: Manoeuvre) -> None:
        sideways = abs(manoeuvre.lane_change) / scenario.lateral_speed
        self._in_lane = sideways * (scenario.lane_width - scenario.reach)
        self._touching = sideways * (scenario.lane_width - scenario.car_width)
        self._length, self._horizon = scenario.car_length, scenario.following_time or scenario.duration
        self._in_traffic = any(map(is_braking, scenario.manoeuvres))
        self._added = -manoeuvre.acceleration * min(_BRAKING_SECONDS, manoeuvre.duration or np.inf)
        drivers, log_prior = library(-scenario.min_acceleration)
        prompt = np.flatnonzero(drivers.delay == 0)
        parts = [(drivers, log_prior, self._in_lane)]
        parts += [
            (drivers.take(prompt), log_prior[prompt] - _AGAINST_ANTICIPATION, self._in_lane * share)
            for share in _ANTICIPATION
        ]
        later = np.concatenate(
            [[some.trigger + wait, some.delay + wait, some.brake] for some, _, wait in parts], axis=1
        )
        self._posterior = Posterior(Brakers(*later), np.concatenate([prior for _, prior, _ in parts]), self._horizon)

    def _clearance(self, gap: Floats, closing: Floats) -> Floats:
        """How far the AV is past the car when that could first touch it."""
        return closing * self._touching - gap - 2 * self._length

    def _urgency(self, gap: Floats, closing: Floats) -> Floats:
        """The fraction of the gap that a typical driver needs."""
        return Typical(self._in_lane + Typical().delay).need(np.maximum(gap, 0.1), closing, self._horizon)

    def _by_drivers(self, drivers: Brakers, shares: Floats, gap: Floats, closing: Floats) -> Floats:
        closed, _ = drivers.closes(gap, closing, self._horizon)
        alongside = gap - np.minimum(closing, 0.0) * self._touching
        return np.asarray((shares @ (closed >= alongside)) * (self._clearance(gap, closing) < 0))

    def _danger(self, driver: Typical, gap: Floats, closing: Floats) -> Floats:
        danger = driver.need(np.maximum(gap, 0.1), closing, self._horizon)
        past = self._clearance(gap, closing)
        return np.where(past < 0, danger, np.minimum(danger, np.exp(-np.maximum(past, 0) / _CLEARS)))

    def forecast(self, tested: RoadOutcomes | None) -> Forecast:
        closing_speeds = CLOSING_SPEEDS + self._added
        if not tested:
            drivers, shares = self._posterior.given([])
            crash = self._by_drivers(drivers, shares, GAPS, closing_speeds).round()
            danger = self._danger(Typical.of(drivers, shares), GAPS, closing_speeds)
            return Forecast(crash, 0 * crash, danger, False, crash)
        gap, closing = tested.threat.gap, effective_closing(tested.threat) + self._added
        margins = margin_of(tested.crashed, tested.min_gap, tested.impact_speed**2, np.maximum(gap, 1e-6), closing)
        # Only a test in which the AV stayed behind the car, and could have seen it, tells how it brakes.
        telling = (gap > closing * self._in_lane) & np.isin(tested.crash_type, (0, FRONT))
        urgency = self._urgency(gap, closing)
        told = np.where(tested.crashed | (urgency > _URGENT), margins, np.inf)
        heard = telling
        if self._in_traffic:
            # An AV that brakes well crashes only into the side of cars that it is passing. That tells a verdict,
            # and no margin. A manoeuvre in the first step tells nothing, since the AV's acceleration does not show yet.
            grazed = tested.crash_type == _SIDE
            told, heard = np.where(grazed, -np.inf, told), (telling | grazed) & (tested.manoeuvre_step > 0)
        drivers, shares = self._posterior.given(np.transpose([gap, closing, told])[heard].tolist())
        shortfall = shares @ drivers.margin(np.maximum(gap, 1e-6), closing, self._horizon) - margins
        erratic = bool(
            (telling & tested.crashed & (shortfall > _LAPSE + (_NOTICEABLE / np.maximum(closing, 0.1)) ** 2)).any()
        )

        def described(gap: Floats, closing: Floats) -> Floats:
            danger = self._danger(Typical.of(drivers, shares), gap, closing)
            return features(np.minimum(np.log(danger + 1e-9), MOST_THREAT), gap, closing)

        regular = _blurred(self._by_drivers(drivers, shares, GAPS, closing_speeds))
        errors = tested.crashed - self._by_drivers(drivers, shares, gap, closing)
        crash, doubt = corrected(regular, described(GAPS, closing_speeds), described(gap, closing), errors)
        plausible = self._urgency(GAPS, closing_speeds) >= _REACHES * urgency[tested.crashed].min(initial=1.0)
        danger = self._danger(Typical.of(drivers, shares, erratic), GAPS, closing_speeds)
        return Forecast(crash * plausible, doubt * plausible, danger, erratic, regular * plausible)


def _blurred(cells: Floats) -> Floats:
    """A threat lies anywhere in its cell, so a boundary through the grid is not sharp."""
    padded = np.pad(cells.reshape(SHAPE), 1, mode="edge")
    around = padded[2:, 1:-1] + padded[:-2, 1:-1] + padded[1:-1, 2:] + padded[1:-1, :-2]
    return np.asarray(np.clip(0.6 * cells + 0.1 * around.ravel(), 0.0, 1.0))


class CrashModel:
    """Forecasts for all cells of a grid."""

    def __init__(self, scenario: RoadScenario, grid: Grid) -> None:
        self._grid = grid
        self._sheets = {at: _CutInModel(scenario, sort) for at, sort in enumerate(grid.sorts) if not is_braking(sort)}
        self._slowing = [at for at, sort in enumerate(grid.sorts) if is_braking(sort)]
        self._braking = BrakingModel(scenario, [grid.sorts[at] for at in self._slowing]) if self._slowing else None

    def forecast(self, past: RoadOutcomes | None) -> Forecast:
        sheets: list[RoadOutcomes | None] = [None] * len(self._grid.sorts)
        elsewhere = 0.0
        if past is not None:
            in_time = self._grid.in_time(past.threat, past.manoeuvre, past.manoeuvre_step)
            tested = past.take(np.flatnonzero((past.manoeuvre >= 0) & in_time)[-REMEMBERED:])
            sheet = self._grid.cells(tested.threat, tested.manoeuvre) // len(GAPS)
            tested = replace(
                tested, threat=replace(tested.threat, gap=self._grid.gaps(tested.threat, tested.manoeuvre))
            )
            sheets = [tested.take(sheet == index) for index in range(len(sheets))]
            outside = tested.crashed[sheet == len(sheets)]
            elsewhere = outside.sum() / (len(outside) + 1)
        by_sheet = {at: learner.forecast(sheets[at]) for at, learner in self._sheets.items()}
        if self._braking:
            by_sheet |= zip(self._slowing, self._braking.forecasts([sheets[at] for at in self._slowing]), strict=True)
        found = [by_sheet[at] for at in range(len(sheets))]
        return Forecast(
            np.concatenate([*(each.crash for each in found), [elsewhere]]),
            np.concatenate([*(each.doubt for each in found), [elsewhere * (1 - elsewhere)]]),
            np.concatenate([*(each.danger for each in found), [0.0]]),
            any(each.erratic for each in found),
            np.concatenate([*(each.regular for each in found), [elsewhere]]),
        )
