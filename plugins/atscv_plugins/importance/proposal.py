"""Where the next tests should go, given what is believed about the AV."""

import math
from dataclasses import dataclass

import numpy as np

from atscv_framework.plugin import Bools, Floats, Ints

from .belief import Forecast

_STAND_INS = 8  # the most dangerous cut-ins, whose mass stands for the rate while no crash is predicted

# The near region holds this many times the crash rate: without and with signs of an erratic AV. A wider one
# catches more surprises, and costs tests in proportion.
_NEAR, _NEAR_IF_ERRATIC = 1.25, 4.0
# Shares of the proposal, beside 1 for the doubtful, the foreseen and the near cut-ins together. Each guards
# against faults in its region, and takes its share of the tests from the rest.
_MIDDLE, _FAR, _UNAVOIDABLE, _UNAVOIDABLE_LATER, _EVERYWHERE = 0.1, 0.2, 0.2, 0.06, 0.01
_DOUBT = 3.0  # more learns the boundary sooner, and leaves fewer tests to confirm it

_TEACHING_TESTS = 6  # about this many count little: less noise from poor predictions, but wasted tests
_LEARNING_TESTS = 60  # from about here, a test counts by its number: right while the belief still improves


@dataclass(frozen=True)
class Proposal:
    """Sampling probabilities over a pool, and the natural mass of the regions where a surprise is plausible."""

    q: Floats
    foreseen: Floats
    """Predicted crashes that a better AV would avoid."""
    near: Floats
    """The most dangerous of the cut-ins that are predicted to be safe."""


def normalised(density: Floats) -> Floats:
    total = density.sum()
    return density / total if total > 0 else density


def propose(mass: Floats, unavoidable: Bools, forecast: Forecast, crashed: bool = False) -> Proposal:
    """Spend tests where a surprise would matter, and some everywhere else.

    The foreseen and the near region get tests by the square root of their mass, which makes the sum of their
    weights, and so the interval, smallest. Beyond them, each factor of rarity gets about as many as the next.
    Unavoidable crashes teach little, and get few tests once the AV has `crashed`.
    """
    crash = forecast.crash
    order = np.argsort(-forecast.danger)
    rate = float(mass @ crash) if crash.any() else float(mass[order[:_STAND_INS]].sum())
    safe, more_dangerous = mass * (1 - crash), np.empty(len(mass))
    more_dangerous[order] = np.cumsum(safe[order]) - safe[order]
    near = np.clip((_NEAR_IF_ERRATIC if forecast.erratic else _NEAR) * rate - more_dangerous, 0.0, safe)
    rarity = more_dangerous + safe + rate
    far, foreseen = (safe - near) / rarity, mass * crash * ~unavoidable
    q = (
        normalised(
            _DOUBT * mass * np.sqrt(forecast.doubt)
            + math.sqrt(rate * foreseen.sum()) * normalised(foreseen)
            + math.sqrt(rate * near.sum()) * normalised(near)
        )
        + min(1.0, far.sum() / 2) * (_FAR * normalised(far) + _MIDDLE * normalised(far / rarity))
        + (_UNAVOIDABLE_LATER if crashed else _UNAVOIDABLE) * mass * unavoidable / rate
        + _EVERYWHERE * normalised(mass)
    )
    return Proposal(q / q.sum(), foreseen, near)


def systematic(q: Floats, order: Ints, size: int, rng: np.random.Generator) -> Ints:
    """Evenly spaced draws along `order`, shuffled. Each on its own follows `q` exactly."""
    cumulative = np.cumsum(q[order])
    points = (rng.permutation(size) + rng.random()) / size * cumulative[-1]
    return np.asarray(order[np.minimum(np.searchsorted(cumulative, points, "right"), len(order) - 1)], np.int64)


def emphasis(test: float) -> float:
    """A test's weight in the mean. The first mostly teach, and in a long run the later ones know more."""
    return math.hypot(1, test / _LEARNING_TESTS) / (1 + (_TEACHING_TESTS / (test + 1)) ** 4)
