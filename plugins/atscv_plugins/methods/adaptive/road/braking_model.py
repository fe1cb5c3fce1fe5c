"""What the tests so far say about the AV's reaction to a car that brakes ahead of it.

One posterior over idealised drivers serves every strength of braking, so that a test of one teaches about the others.
"""

import numpy as np

from atscv_framework.plugin import Bools, Floats, Manoeuvre, RoadOutcomes, RoadScenario

from ...sampling.threat_grid import CLOSING_SPEEDS, GAPS, effective_closing
from ..drivers.correction import corrected, features
from ..drivers.library import Brakers, library, margin_of
from ..drivers.posterior import Posterior
from ..proposal import Forecast, normalised

# A cell leaves out the speed and what the car does afterwards, so the boundary is blurred: by this much in the log of
# the danger, until tests tell more. More tests a wider band around it.
_BLUR, _BLUR_IF_SHIELDED = 0.06, 0.1
_SHIFTS, _SHARPER = np.linspace(-2, 2, 33), np.array([0.7, 1, 1.5, 2.5, 4, 8])  # in blurs, and factors on the blur
_STRAY = 0.02  # the likelihood of a verdict on the wrong side of the boundary
_REACHES = 0.75  # no crash is predicted below this share of the mildest crash's danger
_SECONDS = 5.0  # for which a braking without an end is taken to last


def _closed(drivers: Brakers, room: Floats, closing: Floats, horizon: float, brakes: float, lasts: float) -> Floats:
    """By how much the gap would shrink behind a car that `brakes` for `lasts` seconds, and then keeps its speed."""
    rate = closing + drivers.trigger * brakes
    alarm = (np.sqrt(np.maximum(rate**2 + 2 * brakes * (room - drivers.trigger * closing), 0.0)) - rate) / brakes
    start, final = np.maximum(alarm, 0.0) + drivers.delay, closing + brakes * lasts
    early = (closing + drivers.brake * start) / np.maximum(drivers.brake - brakes, 1e-9)
    end = np.clip(np.where(early < lasts, early, start + final / drivers.brake), 0.0, horizon)
    slowing = np.minimum(end, lasts)
    own = drivers.brake / 2 * np.maximum(end - start, 0.0) ** 2
    return np.asarray(closing * end + brakes * slowing * (end - slowing / 2) - own)


class _Followers(Brakers):
    def margin(self, room: Floats, closing: Floats, horizon: float, *more: float) -> Floats:
        brakes, lasts = more
        left, typical = room - _closed(self, room, closing, horizon, brakes, lasts), closing + brakes * lasts / 2
        return margin_of(left <= 0, left, -2 * self.brake * left, room, typical)


def _predicted(shares: Floats, dangers: Floats, shift: Floats | float, blur: Floats | float) -> Floats:
    """The probability of a crash, from each driver's log danger."""
    return np.asarray(np.minimum(shares @ np.clip(0.5 + (dangers - shift) / (4 * blur), 0.0, 1.0), 1.0))


def _boundary(shares: Floats, dangers: Floats, crashed: Bools, blur: float) -> tuple[float, float]:
    """The log danger from which the AV crashes, and the blur: their posterior means, given these tests.

    An AV that brakes late uses nearly the whole gap however long it is, so a fixed blur puts every gap in doubt.
    """
    shift, sharper = (axis.reshape(-1, 1, 1) for axis in np.meshgrid(_SHIFTS, _SHARPER))
    crash = _predicted(shares, dangers, blur * shift, blur / sharper)
    log_posterior = np.log(_STRAY + np.where(crashed, crash, 1 - crash)).sum(axis=1) - shift.ravel() ** 2 / 2
    posterior = normalised(np.exp(log_posterior - log_posterior.max()))
    return blur * float(posterior @ shift.ravel()), blur * float(posterior @ (1 / sharper.ravel()))


def is_braking(manoeuvre: Manoeuvre) -> bool:
    return manoeuvre.lane_change == 0 and manoeuvre.acceleration < 0


class BrakingModel:
    """Learns all sorts of manoeuvre that are `is_braking`."""

    def __init__(self, scenario: RoadScenario, sorts: list[Manoeuvre]) -> None:
        self._sorts, self._horizon = sorts, scenario.following_time or scenario.duration
        self._brakings = [(-sort.acceleration, min(sort.duration or np.inf, _SECONDS)) for sort in sorts]
        drivers, log_prior = library(-scenario.min_acceleration)
        self._posterior = Posterior(_Followers(drivers.trigger, drivers.delay, drivers.brake), log_prior, self._horizon)

    def forecasts(self, sheets: list[RoadOutcomes | None]) -> list[Forecast]:
        told = []
        for sort, (brakes, lasts), tested in zip(self._sorts, self._brakings, sheets, strict=True):
            if tested and not sort.shielded:
                gap, closing = np.maximum(tested.threat.gap, 1e-6), effective_closing(tested.threat)
                typical = closing + brakes * lasts / 2
                margins = margin_of(tested.crashed, tested.min_gap, tested.impact_speed**2, gap, typical)
                # The room that an AV leaves behind a mild braking is its choice, not its limit.
                margins = np.where(margins < 0.5, margins, np.inf)
                told += [(*test, brakes, lasts) for test in np.transpose([gap, closing, margins]).tolist()]
        drivers, shares = self._posterior.given(told)
        known = {braking: self._log_dangers(drivers, GAPS, CLOSING_SPEEDS, braking) for braking in set(self._brakings)}
        crashes = [tested.threat.take(tested.crashed) if tested else None for tested in sheets]
        seen = [
            shares @ self._log_dangers(drivers, threat.gap, effective_closing(threat), braking)
            for threat, braking in zip(crashes, self._brakings, strict=True)
            if threat
        ]
        least = float(np.concatenate([[0.0], *seen]).min()) + np.log(_REACHES)
        return [
            self._forecast(drivers, shares, known[braking], least, sort, braking, tested)
            for sort, braking, tested in zip(self._sorts, self._brakings, sheets, strict=True)
        ]

    def _log_dangers(self, drivers: Brakers, gap: Floats, closing: Floats, braking: tuple[float, float]) -> Floats:
        """The fraction of the gap that each driver needs, with a tenth of the speed that the car sheds as a reserve."""
        gap = np.maximum(gap, 0.1)
        closed = np.maximum(_closed(drivers, gap, closing, self._horizon, *braking), 0.0)
        return np.asarray(np.log(np.hypot(closed, 0.1 * braking[0] * braking[1]) / gap))

    def _forecast(
        self,
        drivers: Brakers,
        shares: Floats,
        dangers: Floats,
        least: float,
        sort: Manoeuvre,
        braking: tuple[float, float],
        tested: RoadOutcomes | None,
    ) -> Forecast:
        blur, danger = _BLUR_IF_SHIELDED if sort.shielded else _BLUR, shares @ dangers
        if tested:
            gap, closing = tested.threat.gap, effective_closing(tested.threat)
            own = self._log_dangers(drivers, gap, closing, braking)
            boundary = _boundary(shares, own, tested.crashed, blur)
            regular = _predicted(shares, dangers, *boundary)
            cells, tests = features(2 * danger, GAPS, CLOSING_SPEEDS), features(2 * shares @ own, gap, closing)
            crash, doubt = corrected(regular, cells, tests, tested.crashed - _predicted(shares, own, *boundary))
        else:
            crash = regular = _predicted(shares, dangers, 0.0, blur)
            doubt = crash * (1 - crash)
        plausible = (danger >= least) & (GAPS > 0)
        return Forecast(crash * plausible, doubt * plausible, np.exp(danger) * (GAPS > 0), False, regular * plausible)
