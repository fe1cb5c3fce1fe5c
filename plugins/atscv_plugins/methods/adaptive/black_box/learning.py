"""The crash model and the pool's mixture after the tests so far.

Each fit goes on from the one before. A resumed run repeats them all, so that it draws the same tests.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from atscv_framework.plugin import Floats, Parameters, Records, Stream, generator

from .crash_model import CrashModel
from .mixture import Mixture, simplified
from .schedule import FIRST_TESTS, least_rate

_NEWS = 8  # tests that are worth a new fit
_LEADS, _RECENT = 3, 64  # of the latest crashes, so many of the least foreseen and of the probes' lead the mixture


@dataclass(frozen=True)
class Fit:
    tests: int
    model: CrashModel | None
    """None while the tests all look alike."""
    mixture: Mixture


def judge(parameters: Parameters, model: CrashModel, points: Floats) -> tuple[Floats, Floats]:
    cases = parameters.cases(points)
    return model.score(parameters.features(cases)), parameters.density(cases)


class Learning:
    def __init__(self, parameters: Parameters, seed: int) -> None:
        self._parameters, self._seed = parameters, seed
        self._first = self._fit = Fit(0, None, Mixture.natural(parameters.dimension))
        self._seen = b""

    def after(self, past: Records | None) -> Fit:
        if past is None or _outcomes(past, self._fit.tests) != self._seen:
            self._fit = self._first
        if past is not None:
            for tests in [*np.unique(past.plan.extras["first_test"]).astype(int).tolist(), past.tests]:
                if tests >= max(self._fit.tests + _NEWS, FIRST_TESTS // 2):
                    self._fit = self._next(past.take(slice(tests)))
            self._seen = _outcomes(past, self._fit.tests)
        return self._fit

    def _next(self, past: Records) -> Fit:
        parameters, before, outcomes = self._parameters, self._fit, past.outcomes
        features = parameters.features(past.plan.cases)
        model = CrashModel(features, past.crashed, outcomes.margin, outcomes.impact_speed, before.model)
        if not model.knows_anything:
            return Fit(past.tests, None, before.mixture)
        if "point" not in past.plan.extras or past.tests < FIRST_TESTS:
            return Fit(past.tests, model, before.mixture)
        scored = partial(judge, parameters, model)
        recent, by_probes = (
            np.flatnonzero(past.crashed)[-_RECENT:],
            np.flatnonzero(past.crashed & (past.plan.weight == 0)),
        )
        leads = past.plan.extras["point"][
            np.union1d(recent[np.argsort(model.tested[recent])[:_LEADS]], by_probes[-_LEADS:])
        ]
        rng = generator(self._seed, Stream.LEARNING, past.tests)
        return Fit(
            past.tests, model, before.mixture.following(scored, simplified(leads, scored), least_rate(past), rng)
        )


def _outcomes(past: Records, tests: int) -> bytes:
    return bytes(past.crashed[:tests].tobytes() + past.outcomes.margin[:tests].tobytes())
