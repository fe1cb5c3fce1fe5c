"""Where the next tests should go, given what is believed about the AV."""

import math
from dataclasses import dataclass

import numpy as np

from atscv_framework.plugin import Bools, Floats, Ints

FRONT = 1  # the type of a crash on the road in which the AV runs into a car
_TRACE = 1e-40  # the mass of a cell that has none, so that it has an interest all the same
_STAND_INS = 8  # the most dangerous cut-ins, whose mass stands for the rate while no crash is predicted

# The near region holds this many times the crash rate: without and with signs of an erratic AV. A wider one
# catches more surprises, and costs tests in proportion.
_NEAR, _NEAR_IF_ERRATIC = 1.25, 4.0
# Shares of the proposal, beside 1 for the doubtful, the foreseen and the near cut-ins together. Each guards
# against faults in its region, and takes its share of the tests from the rest.
_MIDDLE, _FAR, _UNAVOIDABLE, _UNAVOIDABLE_LATER, _EVERYWHERE = 0.1, 0.2, 0.2, 0.06, 0.01
DOUBT = 3.0  # more learns the boundary sooner, and leaves fewer tests to confirm it


@dataclass(frozen=True)
class Forecast:
    """What a crash model says about each cell: a member of a pool, or a cell of a grid."""

    crash: Floats
    """The probability of a crash."""
    doubt: Floats
    """The expected squared error of `crash`."""
    danger: Floats
    """Ranks the cells for this AV."""
    erratic: bool
    """Whether the AV has crashed far harder than the drivers that fit its other tests."""
    regular: Floats
    """The probability of a crash before any correction for single tests."""


@dataclass(frozen=True)
class Proposal:
    """Where to test, and the regions where a surprise is plausible. Its arrays have one entry a cell."""

    interest: Floats
    """q/p: how many times more often than in nature a cell is tested."""
    foreseen: Floats
    """The probability of a crash that a better AV would avoid."""
    near: Floats
    """The share of it that is among the most dangerous cases that are predicted to be safe."""
    depth: Floats
    """The probability of the safe cases that are more dangerous, over the rate."""
    rate: float


def normalised(density: Floats) -> Floats:
    total = density.sum()
    return density / total if total > 0 else density


def propose(
    mass: Floats,
    unavoidable: Bools,
    forecast: Forecast,
    crashed: bool = False,
    known: Bools | None = None,
    afar: float = 1.0,
) -> Proposal:
    """Spend tests where a surprise would matter, and some everywhere else.

    The foreseen and the near region get tests by the square root of their mass, which makes the sum of their
    weights, and so the interval, smallest. Beyond them, each factor of rarity gets about as many as the next.
    Unavoidable crashes teach little, and get few tests once the AV has `crashed`. Cells whose outcome is
    `known` get none. `afar` scales the tests beyond the near region, for a world that has other ways to search there.
    """
    crash = forecast.crash
    order = np.argsort(-forecast.danger)
    rate = float(mass @ crash)
    mass = (mass if known is None else mass * ~known) + _TRACE
    if rate < 1e9 * _TRACE:
        rate = float(mass[order[mass[order] > _TRACE][:_STAND_INS]].sum()) or _TRACE
    safe, more_dangerous = mass * (1 - crash), np.empty(len(mass))
    more_dangerous[order] = np.cumsum(safe[order]) - safe[order]
    near = np.clip((_NEAR_IF_ERRATIC if forecast.erratic else _NEAR) * rate - more_dangerous, 0.0, safe)
    rarity = more_dangerous + safe + rate
    far, foreseen = (safe - near) / rarity, mass * crash * ~unavoidable
    q = (
        normalised(
            DOUBT * mass * np.sqrt(forecast.doubt)
            + math.sqrt(rate * foreseen.sum()) * normalised(foreseen)
            + math.sqrt(rate * near.sum()) * normalised(near)
        )
        + afar * min(1.0, far.sum() / 2) * (_FAR * normalised(far) + _MIDDLE * normalised(far / rarity))
        + (_UNAVOIDABLE_LATER if crashed else _UNAVOIDABLE) * mass * unavoidable / rate
        + _EVERYWHERE * normalised(mass)
    )
    return Proposal(q / q.sum() / mass, foreseen / mass, near / mass, more_dangerous / rate, rate)


def systematic(q: Floats, order: Ints, size: int, rng: np.random.Generator) -> Ints:
    """Evenly spaced draws along `order`, shuffled. Each on its own follows `q` exactly."""
    cumulative = np.cumsum(q[order])
    points = (rng.permutation(size) + rng.random()) / size * cumulative[-1]
    return np.asarray(order[np.minimum(np.searchsorted(cumulative, points, "right"), len(order) - 1)], np.int64)


def at_most_once(q: Floats, size: int) -> Floats:
    """The nearest probabilities under which `systematic` draws no member twice in a batch of that size."""
    if len(q) <= size:
        return np.full(len(q), 1 / len(q))
    falling = np.sort(q)[::-1]
    scales = (1 - np.arange(size) / size) / np.cumsum(falling[::-1])[::-1][:size]  # with so many members at the limit
    return np.asarray(np.minimum(q * scales.max(), 1 / size))
