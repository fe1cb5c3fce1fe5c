"""Adaptive sampling for the guaranteed interval: independent tests whose terms have bounds known in advance.

Every test has a cut-in. Its term estimates the crash probability given a cut-in, theta, and the rate is theta
times the probability of a cut-in. docs/methods/guaranteed.md has the argument.
"""

from functools import cached_property

import numpy as np

from atscv_framework.plugin import (
    NO_CUT_IN,
    Approach,
    Floats,
    ImportanceFunction,
    InputError,
    Plan,
    Records,
    Road,
    RoadImportanceFunction,
    State,
    Stream,
    Traffic,
    generator,
)

from ..adaptive.cut_in.crash_model import CrashModel, Fitted
from ..adaptive.cut_in.pool import Pool, make_pool

_MOST_UNSTAKED = 32  # no bet is placed on a first batch up to this size, whose predictions are mere guesses
_SLACK = 0.03
_RAREST = 1e-5
_AT_ONCE = 8192
_SAMPLED_CUT_INS = 3000


class Bounded(ImportanceFunction):
    """Natural cut-ins, drawn exactly, with a learnt control variate. For `--interval guaranteed`."""

    learns = True
    batch = 6
    block = 1024

    def __init__(self, traffic: Traffic, seed: int) -> None:
        super().__init__(traffic, seed)
        self._model = CrashModel(traffic.scenario)

    @cached_property
    def _cut_in_chances(self) -> Floats:
        return self.traffic.remember(Bounded, self._sample_chances)

    def _sample_chances(self) -> Floats:
        """The size, mean and variance of an independent sample of each state's probability of a cut-in."""
        traffic, rng = self.traffic, np.random.default_rng(0)

        def chances() -> Floats:
            return np.asarray(traffic.approach(traffic.sample_initial(_AT_ONCE, rng)).probability.sum(axis=1))

        # The size comes from a sample of its own: the bound on the mean needs it fixed in advance.
        parts = int(np.clip(_SAMPLED_CUT_INS / max(chances().sum(), 1.0), 2, 256))
        sample = np.concatenate([chances() for _ in range(parts)])
        return np.array([[len(sample), sample.mean(), sample.var(ddof=1)]])

    @cached_property
    def _chance(self) -> float:
        """The probability of a cut-in."""
        chance = float(self._cut_in_chances[0, 1])
        if chance < _RAREST:
            raise InputError("Cut-ins are too rare in this scenario for a guaranteed interval. Use the default one.")
        return chance

    def known(self) -> dict[str, Floats]:
        return {"cut_in_census": self._cut_in_chances}

    def _with_a_cut_in(self, size: int, rng: np.random.Generator) -> Approach:
        """Initial states as they are in natural traffic given a cut-in: simulate, and reject the others."""
        found, missing = [], size
        while missing > 0:
            states = self.traffic.sample_initial(min(int((missing + 8) / self._chance * 1.2), 8 * _AT_ONCE), rng)
            found.append(states.take(self.traffic.sample_cut_in_steps(states, rng) != NO_CUT_IN))
            missing -= len(found[-1])
        return self.traffic.approach(State.concat(found).take(slice(size)))

    @cached_property
    def _pool(self) -> Pool:
        return make_pool(self.traffic, 1, generator(self.seed, Stream.IMPORTANCE, 0))

    def draw(self, size: int, rng: np.random.Generator, past: Records | None) -> Plan:
        fitted, pool = self._model.fit(past), self._pool
        # All that sets the bounds is fixed before the tests' own states are drawn.
        theta = min(float(pool.mass @ fitted.forecast(pool.cut_in).crash) / self._chance, 1.0)
        twist = 0.5 * max(0.0, 1 - 5 * theta) if self.traffic.has_approach else 0.0
        low = theta - min(1.0, 8 * theta + 1e-3) - _SLACK * min(1.0, 5 * theta)
        high = 1 / (1 - twist) + theta + _SLACK

        approach = self._with_a_cut_in(size, rng)
        natural, crash = _given_a_cut_in(approach, fitted)
        mean = (natural * crash).sum(axis=1, keepdims=True)
        q = np.where(mean > 0, (1 - twist) * natural + twist * natural * crash / np.where(mean > 0, mean, 1), natural)
        weight = np.divide(natural, q, out=np.zeros_like(q), where=q > 0)
        # The control has mean 0 for each state, so it may be scaled down wherever it would break the bounds.
        control = np.where(q > 0, mean - weight * crash, 0.0)
        with np.errstate(divide="ignore", invalid="ignore"):
            room = np.where(control < 0, low / control, np.where(control > 0, (high - weight) / control, 1.0))
        limited = control * np.minimum(room.min(axis=1, keepdims=True), 1.0)
        cumulative = np.cumsum(q, axis=1)
        steps = (cumulative <= rng.random((size, 1)) * cumulative[:, -1:]).sum(axis=1)
        at = np.arange(size), steps
        extras = {
            "conditional_weight": weight[at],
            "control": limited[at],
            "free_control": theta - (weight * crash)[at],
            "term_low": np.full(size, low),
            "term_high": np.full(size, high),
            "stake": np.full(size, float(past is not None or size > _MOST_UNSTAKED)),
        }
        return Plan(approach.initial, steps, weight[at] * self._chance, None, extras)


def _given_a_cut_in(approach: Approach, fitted: Fitted) -> tuple[Floats, Floats]:
    """For each state and decision: the probability of that cut-in given that there is one, and of a crash."""
    states, steps = np.nonzero(approach.possible)
    crash = np.zeros(approach.hazard.shape)
    crash[states, steps] = fitted.forecast(approach.cut_ins(states, steps)).crash
    return approach.probability / approach.probability.sum(axis=1, keepdims=True), crash


class NotOnTheRoad(RoadImportanceFunction):
    """On the road, a guaranteed interval needs the method nde."""

    def __init__(self, traffic: Road, seed: int) -> None:
        raise InputError(
            f"In the scenario {traffic.scenario.name}, a guaranteed interval needs --method nde: weights that are "
            "gathered during a test have no small bound."
        )
