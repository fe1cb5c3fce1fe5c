"""What the tests so far say about the AV: for any cut-in, the probability of a crash.

It is fitted in two stages: a posterior over idealised drivers, then a local correction where they were wrong.
A poor fit costs tests, never bias.
"""

import numpy as np

from atscv_framework.plugin import Bools, CutIn, Floats, Outcomes, Records, Scenario, unavoidable

from ..drivers.correction import MOST_THREAT, LocalCorrection, features
from ..drivers.library import Brakers, Typical, danger, margin_of
from ..drivers.posterior import REMEMBERED, Posterior
from ..drivers.stepwise import stepwise_library
from ..proposal import Forecast

_LAPSE = 0.25  # of the margin's scale, on which 1 is a crash at full speed; less calls more AVs erratic


# Mild cut-ins can be ten thousand times as common as crashes, so that a faint suspicion there would swamp the estimate.
_PRIOR_IGNORED = 0.3  # crash probability that is taken for none before any test; less sends tests to mild cut-ins
_MILD, _MILD_IGNORED = 0.1, 0.5  # later, the same where this share of the hardest braking would do and nothing crashed
_SLOWER, _LONGER, _LONGER_BY = 0.7, 1.3, 0.5  # m/s, times and m: a cut-in so much milder is still like a crash
_SURPRISE = 0.5  # an error above this brings in the local correction, which is flexible but noisy

_SPEED_SCALE = 30.0  # m/s, in the correction's features; more makes the AV's speed matter less


def _observed(tested: Outcomes, scenario: Scenario) -> tuple[Floats, Floats, Floats]:
    """The room, closing speed and margin of each test."""
    room, closing = np.maximum(tested.cut_in.gap - scenario.crash_gap, 1e-6), tested.cut_in.closing_speed
    left = tested.min_gap - scenario.crash_gap
    return room, closing, margin_of(tested.crashed, left, tested.impact_speed**2, room, closing)


class CrashModel:
    """It keeps what each test has said about the drivers, so that a new fit is quick."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._posterior = Posterior(
            *stepwise_library(-scenario.min_acceleration, scenario.step), scenario.following_time
        )

    def fit(self, past: Records | None) -> "Fitted":
        tested = past.outcomes.take(np.flatnonzero(past.eventful)[-REMEMBERED:]) if past else None
        tests = np.transpose([*_observed(tested, self._scenario), tested.min_ttc]).tolist() if tested else []
        return Fitted(self._scenario, *self._posterior.given(tests), tested)


class Fitted:
    """A few drivers from the posterior, with their `shares`, and what they got wrong in the tests."""

    def __init__(self, scenario: Scenario, drivers: Brakers, shares: Floats, tested: Outcomes | None) -> None:
        self._scenario, self._drivers, self._shares = scenario, drivers, shares
        self._typical = Typical.of(drivers, shares)
        self._erratic = False
        self._correction: LocalCorrection | None = None
        self._crashes = tested.cut_in.take(tested.crashed) if tested else None
        if tested:
            room, closing, margins = _observed(tested, scenario)
            shortfall = shares @ drivers.margin(room, closing, scenario.following_time) - margins
            self._erratic = bool((shortfall[tested.crashed] > _LAPSE).any())
            errors = tested.crashed - self._by_drivers(tested.cut_in)
            if np.abs(errors).max() > _SURPRISE:
                self._correction = LocalCorrection(self._features(tested.cut_in), errors)

    def _by_drivers(self, cut_ins: CutIn) -> Floats:
        room = cut_ins.gap - self._scenario.crash_gap
        closed, _ = self._drivers.closes(room, cut_ins.closing_speed, self._scenario.following_time)
        ignored = np.full(len(cut_ins), _PRIOR_IGNORED)
        if self._crashes is not None:
            mild = cut_ins.closing_speed**2 < -2 * _MILD * self._scenario.min_acceleration * room
            ignored = np.where(mild & ~self._like_a_crash(cut_ins), _MILD_IGNORED, 0.0)
        crash = np.clip((self._shares @ (closed >= room) - ignored) / (1 - ignored), 0.0, 1.0)
        return np.where(unavoidable(cut_ins, self._scenario), 1.0, crash)

    def _features(self, cut_ins: CutIn) -> Floats:
        threat = np.minimum(np.log(danger(cut_ins, self._scenario, self._typical)), MOST_THREAT)
        room = cut_ins.gap - self._scenario.crash_gap
        return features(threat, room, cut_ins.closing_speed, cut_ins.av_speed / _SPEED_SCALE)

    def _like_a_crash(self, cut_ins: CutIn) -> Bools:
        """Whether the AV has crashed in a cut-in that was hardly worse, in both its gap and its closing speed."""
        assert self._crashes is not None
        order = np.argsort(self._crashes.closing_speed)
        longest = np.maximum.accumulate(np.append(-np.inf, self._crashes.gap[order]))
        slower = np.searchsorted(self._crashes.closing_speed[order], cut_ins.closing_speed + _SLOWER)
        return np.asarray(cut_ins.gap <= _LONGER * longest[slower] + _LONGER_BY)

    def forecast(self, cut_ins: CutIn) -> Forecast:
        crash = regular = self._by_drivers(cut_ins)
        doubt = crash * (1 - crash)
        if self._correction is not None:
            plausible = self._like_a_crash(cut_ins) | (crash > 0)
            crash, doubt = self._correction.applied(crash, self._features(cut_ins), plausible)
            sure = unavoidable(cut_ins, self._scenario)
            crash, doubt = np.where(sure, 1.0, crash), np.where(sure, 0.0, doubt)
        ranking = danger(cut_ins, self._scenario, Typical.of(self._drivers, self._shares, self._erratic))
        return Forecast(crash, doubt, ranking, self._erratic, regular)
