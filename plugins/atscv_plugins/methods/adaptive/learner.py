"""The loop that every world shares: keep a pool of natural cases, learn from the tests so far, choose the next batch.

Each test's prediction is a control variate, whose mean over the pool is known. So a poor model of the AV costs tests,
and never biases the rate.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import numpy as np

from atscv_framework.plugin import Floats, Records, Stream, generator, replicate_error

Pool = TypeVar("Pool")
Plan = TypeVar("Plan")

TESTS_WITHOUT_A_CRASH = 32  # then the upper bound is all there is, and more of the tests turn natural to lower it
_POOL_ERROR = 0.025  # the relative error that a pool aims at; more would widen the interval of a short run
_SHORT_RUN = 256  # tests; in a longer one, the pool's error must fall like that of the tests
_TEACHING_TESTS = 6  # about this many count little: less noise from poor predictions, but wasted tests
_LEARNING_TESTS = 60  # from about here, a test counts by its number: right while the model still improves
_FAULTS_MET = 1000  # tests
_NEWS = 0.02  # times the rate: a run does not stop after a batch that has added so much to the suspected faults


@dataclass(frozen=True, kw_only=True)
class Lesson:
    """What one AV's tests so far teach. Its arrays have one entry for each member of the pool."""

    mass: Floats
    """The natural probability, where a test can still tell something."""
    danger: Floats
    interest: Floats
    crash: Floats
    doubt: Floats
    foreseen: Floats
    near: Floats
    suspected: float = 0.0
    """What narrow faults are thought to add to the rate."""
    extras: dict[str, Floats] = field(default_factory=dict)
    """A world's own columns for the tests' records."""


def emphasis(test: float) -> float:
    """A test's weight in the mean. The first mostly teach, and in a long run the later ones know more."""
    return math.hypot(1, test / _LEARNING_TESTS) / (1 + (_TEACHING_TESTS / (test + 1)) ** 4)


def faults_may_be_new(past: Records) -> bool:
    """A long run has met any fault that matters many times. What it suspects then are ripples of a ragged boundary."""
    return "suspected" in past.plan.extras and past.tests <= _FAULTS_MET


class Learner(Generic[Pool, Plan]):
    """The part of a sampler that learns. `pasts` holds the tests so far of each AV that runs the same tests."""

    learns = True
    max_tests = 20_000
    slower = 1.0
    """A model that learns more slowly has more first tests that count little."""
    largest_scale = 8
    """Of a pool. A larger one has less error of its own, and takes longer to make."""
    seed: int
    _key, _avs, _pool = (-1, 0), 0, None

    def pool_is_due(self, past: Records, made: int, scale: int, excess: float) -> bool:
        """Whether to replace the pool that was `made` after so many tests, and has `excess` times the wanted error."""
        raise NotImplementedError

    def new_pool(self, made: int, scale: int, rng: np.random.Generator, pasts: list[Records | None]) -> Pool:
        raise NotImplementedError

    def lessons(self, pool: Pool, pasts: list[Records | None]) -> Sequence[Lesson]:
        raise NotImplementedError

    def choose(self, size: int, rng: np.random.Generator, pool: Pool, pasts: list[Records | None]) -> list[Plan]:
        """The next batch for each AV, with its `extras`."""
        raise NotImplementedError

    def draw(self, size: int, rng: np.random.Generator, past: Records | None) -> Plan:
        return self.draw_shared(size, rng, [past])[0]

    def draw_shared(self, size: int, rng: np.random.Generator, pasts: list[Records | None]) -> list[Plan]:
        return self.choose(size, rng, self._pool_for(pasts), pasts)

    def suspicious(self, pasts: list[Records]) -> bool:
        """Whether the last batch has raised the suspicion of a fault, which the estimate does not hold yet."""
        return faults_may_be_new(pasts[0]) and any(
            lesson.suspected - _last(past, "suspected") > _NEWS * _last(past, "prediction_mean")
            for lesson, past in zip(self.lessons(self._pool_for([*pasts]), [*pasts]), pasts, strict=True)
        )

    def _pool_for(self, pasts: list[Records | None]) -> Pool:
        """It follows from the past alone, so that a resumed run gets the same."""
        made, scale = 0, 1
        if first := pasts[0]:
            made, scale = int(_last(first, "pool")), int(_last(first, "pool_scale"))
            errors = [_last(past, "pool_error") / (_last(past, "prediction_mean") or np.inf) for past in pasts if past]
            excess = max(errors) / _POOL_ERROR * max(1.0, math.sqrt(first.tests / _SHORT_RUN))
            if self.pool_is_due(first, made, scale, excess):
                growth = self.growth(made, excess)
                made, scale = first.tests, min(scale * growth, self.largest_scale)
        if self._pool is None or (self._key, self._avs) != ((made, scale), len(pasts)):
            self._pool = self.new_pool(made, scale, generator(self.seed, Stream.IMPORTANCE, made), pasts)
            self._key, self._avs = (made, scale), len(pasts)
        return self._pool

    def growth(self, made: int, excess: float) -> int:
        """The factor on the scale of a pool that is replaced."""
        return 1 if excess < 1 else 2 if excess < 2 else 4

    def extras(
        self, size: int, past: Records | None, lesson: Lesson, means: Floats, weight: Floats, **more: Any
    ) -> dict[str, Floats]:
        """What the estimator needs to know of a batch. A run that began without some of it goes on without.

        `means` is the prediction's mean in each replicate of the pool, and `weight` what a test of each case would get.
        """
        values = {
            "prediction_mean": means.mean(),
            "pool": self._key[0],
            "pool_scale": self._key[1],
            "pool_error": replicate_error(means),
            "surprise_down": lesson.foreseen @ weight,
            "surprise_up": lesson.near @ weight,
            "largest_weight": weight.max(initial=0.0),
            "expected_variance": (lesson.mass * weight) @ lesson.doubt,
            "suspected": lesson.suspected,
            "emphasis": emphasis(((past.tests if past else 0) + (size - 1) / 2) / self.slower),
        } | more
        kept = {name: value for name, value in values.items() if past is None or name in past.plan.extras}
        return {name: np.full(size, value, float) if np.ndim(value) < 2 else value for name, value in kept.items()}


def _last(past: Records, name: str) -> float:
    return float(past.plan.extras[name][-1])
