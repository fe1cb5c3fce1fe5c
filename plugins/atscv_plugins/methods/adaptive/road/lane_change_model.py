"""When the AV changes lanes while nothing rare happens, learnt from its tests.

It is taken to change to a side when four conditions hold at once: its speed suits, it has a reason in the cars ahead,
there is room ahead, and there is room behind. Each is a logistic function of a few things that it sees.
"""

import numpy as np

from atscv_framework.plugin import Bools, Cars, Floats, Ints, RoadObservation, RoadScenario

COLUMNS = 14
_SIDES = (1, -1)
_SEEN = 8  # cars, as in an observation
_FAR = 150.0  # m, centre to centre, from which a car is as good as absent
# A side's terms are 1, the AV's speed, and the distance and relative speed of its leader, the car ahead and the one
# behind on that side. The rows say which of them each condition reads.
_READS = np.array(
    [[1, 1, 0, 0, 0, 0, 0, 0], [1, 0, 1, 1, 1, 1, 0, 0], [1, 0, 0, 0, 1, 1, 0, 0], [1, 0, 0, 0, 0, 0, 1, 1]], bool
)
_RIDGE = 0.002  # more suits few changes, less an AV with sharp rules
_REMEMBERED = 1000  # the latest tests that the fit uses; most have no change
_FEWEST = 8  # changes to a side, below which the AV is taken to make none
_LIKELY = 0.5  # the probability from which the model changes lanes


def _around(scenario: RoadScenario, speed: Floats, dx: Floats, lane: Floats, relative_speed: Floats) -> Floats:
    """The AV's speed, and five neighbours' distances and relative speeds. `lane` is each car's, from the AV's."""
    found, each = [(speed - 0.75 * scenario.speed_limit) / 5], np.arange(len(dx))
    for side, way in ((0, 1), (1, 1), (1, -1), (-1, 1), (-1, -1)):
        distance = np.where((np.abs(lane - side) < 0.8) & (way * dx >= 0), way * dx, np.inf)
        at = each, distance.argmin(axis=1)
        found += [np.log((np.minimum(distance[at], _FAR) + 5) / 40), relative_speed[at] * (distance[at] < _FAR) / 5]
    return np.transpose(found)


def lane_choice(cars: Cars, scenario: RoadScenario) -> Floats:
    """What the model reads, whether each side has a lane, and the side of a change that has just begun, or 0.

    That is NaN later in a change; (tests, `COLUMNS`).
    """
    width, left = scenario.lane_width, cars.goal[:, 0] - cars.y[:, 0]
    lane = np.rint(cars.goal[:, 0] / width) - np.sign(left)
    dx, dy, faster = (part[:, 1:] - part[:, :1] for part in (cars.x, cars.y, cars.speed))
    seen = np.hypot(dx, dy).argsort(axis=1).argsort(axis=1) < _SEEN
    lanes = np.where(seen, cars.y[:, 1:] / width - lane[:, None], np.inf)
    around = _around(scenario, cars.speed[:, 0], dx, lanes, faster)
    begun = width - np.abs(left) < scenario.lateral_speed * scenario.step * (scenario.decision_steps + 0.5)
    side = np.where(begun | (left == 0), np.sign(left), np.nan)
    return np.column_stack([around, lane < scenario.lanes - 1, lane > 0, side])


def _terms(around: Floats, side: int) -> Floats:
    return np.column_stack([np.ones(len(around)), around[:, :3], around[:, 3:7] if side > 0 else around[:, 7:11]])


def _log_conditions(terms: Floats, factors: Floats) -> Floats:
    return np.asarray(-np.logaddexp(0.0, -terms @ factors.T))


def _fit(terms: Floats, changed: Bools) -> Floats:
    """The factors of each condition, by penalised maximum likelihood."""
    from scipy.optimize import minimize

    def loss(flat: Floats) -> tuple[float, Floats]:
        logs = _log_conditions(terms, flat.reshape(_READS.shape))
        log_change = np.minimum(logs.sum(axis=1), -1e-9)
        stays = -np.expm1(log_change)
        slopes = (np.where(changed, -1.0, (1 - stays) / stays)[:, None] * -np.expm1(logs)).T @ terms
        value = _RIDGE / 2 * flat @ flat - np.where(changed, log_change, np.log(stays)).sum()
        return float(value), (slopes * _READS).ravel() + _RIDGE * flat

    start = np.zeros(_READS.shape)
    start[-2:, 0] = start[-2, 4] = start[-1, 6] = 2.0  # more room is better
    return np.asarray(minimize(loss, start.ravel(), jac=True, method="L-BFGS-B").x.reshape(_READS.shape))


class LaneChangeModel:
    """`samples` are rows of `lane_choice`. Without any, it is an AV that keeps its lane."""

    def __init__(self, scenario: RoadScenario, samples: Floats | None) -> None:
        self._scenario, self._factors = scenario, {}
        rows = np.zeros((0, COLUMNS)) if samples is None else samples[-_REMEMBERED:].reshape(-1, COLUMNS).astype(float)
        for side, has_lane in zip(_SIDES, rows.T[-3:-1], strict=True):
            own = rows[(has_lane == 1) & np.isin(rows[:, -1], (0, side))]
            if np.count_nonzero(own[:, -1]) >= _FEWEST:
                self._factors[side] = _fit(_terms(own, side), own[:, -1] == side)

    def wishes(self, obs: RoadObservation) -> Ints:
        """Each test's lane change. Like the samples, it looks only when the other cars decide."""
        wishes = np.zeros(len(obs.speed), np.int64)
        if not self._factors or round(obs.time[0] / self._scenario.step) % self._scenario.decision_steps:
            return wishes
        cars, best = obs.others, np.full(len(wishes), np.log(_LIKELY))
        lanes = np.where(cars.present, cars.dy / self._scenario.lane_width, np.inf)
        around = _around(self._scenario, obs.speed, cars.dx, lanes, cars.relative_speed)
        for side, factors in self._factors.items():
            log_change = _log_conditions(_terms(around, side), factors).sum(axis=1)
            better = (log_change > best) & (obs.lane + side >= 0) & (obs.lane + side < obs.lanes)
            wishes[better], best[better] = side, log_change[better]
        return wishes
