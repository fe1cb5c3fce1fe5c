"""The AV's acceleration behind a leader, as a neural network with one small hidden layer.

A cruise control takes the lesser of what its set speed and its leader allow, which no sum of smooth parts can follow.
The fit has to be close, since a metre decides which cut-ins the AV meets while it passes a car.
"""

import numpy as np

from atscv_framework.plugin import Floats, RoadScenario

_AT_SPEED = 15.0  # m/s; a leader's distance is that of the same time headway at this speed
_HIDDEN, _ITERATIONS = 24, 400  # more fit more closely, and take longer
_RIDGE = 0.1
# The sign of each input's effect, or 0 for either. So the model brakes at least as hard where it is closer or faster
# than in any sample. One that runs into its leader in one scene of a thousand would predict twice the rate.
_EFFECTS = np.array([0, -1, 0, 0, 1, 1, -1, -1])
_OUTLIER = 0.03  # m/s²; a larger error counts by its size and not its square, so that an emergency brake bends nothing


def following(scenario: RoadScenario, speed: Floats, gap: Floats, closing: Floats) -> list[Floats]:
    """The leader's distance and closing speed, and that it is in the AV's lane."""
    return [scenario.car_length + gap * _AT_SPEED / np.maximum(speed, 1.0), closing, np.ones(len(gap))]


class FollowingModel:
    """Without samples it is an AV that keeps its speed."""

    deviations = np.zeros(1)
    """Twice the scenes help more than driving each a little slower and a little faster."""

    def __init__(self, scenario: RoadScenario, samples: Floats) -> None:
        self._scenario = scenario
        *columns, seen = samples.astype(float).T
        self._least, self._most = seen.min(initial=0.0), seen.max(initial=0.0)
        if self._least < self._most:
            self._usual_speed = columns[0].mean()
            self._weights = _fit(self._inputs(*columns), seen)

    def _inputs(self, speed: Floats, time: Floats, distance: Floats, closing: Floats, _: Floats) -> Floats:
        """Each varies by about 1."""
        headway = np.maximum(distance - self._scenario.car_length, 2.0) / _AT_SPEED
        gap = headway * np.maximum(speed, 1.0)
        own = [np.ones(len(speed)), (speed - self._usual_speed) / 3, 2 * time / self._scenario.duration - 1]
        ahead = [
            2 * np.log(headway / 2),
            np.minimum(gap, 120) / 30 - 2,
            closing / 3,
            np.clip(15 * closing / gap, -3, 6),
        ]
        return np.transpose([*own, np.exp(-time), *ahead])

    def at(self, *columns: Floats) -> Floats:
        if self._least == self._most:
            return np.zeros(len(columns[0]))
        return np.asarray(np.clip(_forward(self._weights, self._inputs(*columns))[0], self._least, self._most))


def _forward(weights: Floats, inputs: Floats) -> tuple[Floats, Floats]:
    """The output and the hidden layer. The weights are those of the output, of the inputs in it, and of that layer."""
    outer, direct, inner = np.split(weights, [_HIDDEN, _HIDDEN + inputs.shape[1]])
    hidden = np.maximum(inputs @ inner.reshape(-1, _HIDDEN), 0.0)
    return hidden @ outer + inputs @ direct, hidden


def _fit(inputs: Floats, wanted: Floats) -> Floats:
    from scipy.optimize import Bounds, minimize

    def loss(weights: Floats) -> tuple[float, Floats]:
        output, hidden = _forward(weights, inputs)
        sizes = np.hypot(output - wanted, _OUTLIER)
        slope = (output - wanted) / sizes
        inner = (inputs.T * slope) @ (hidden > 0) * weights[:_HIDDEN]
        gradient = np.concatenate([slope @ hidden, slope @ inputs, inner.ravel()])
        return float(sizes.sum() + _RIDGE / 2 * weights @ weights), gradient + _RIDGE * weights

    outer = np.resize([1, -1, -1], _HIDDEN)
    signs = np.concatenate([outer, _EFFECTS, np.outer(_EFFECTS, outer).ravel()])
    start = np.random.default_rng(0).normal(0.0, 0.3, len(signs))
    start = np.where(signs, signs * np.abs(start), start)
    bounds = Bounds(np.where(signs > 0, 0.0, -np.inf), np.where(signs < 0, 0.0, np.inf))
    found = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxiter": _ITERATIONS})
    return np.asarray(found.x)
