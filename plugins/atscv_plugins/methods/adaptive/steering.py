"""From what is believed about one AV to how much each case is wanted as a test, guard tests included.

A crash model speaks of cells. A narrow fault can cut across them, so a case has its variables as well.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from atscv_framework.plugin import Bools, Floats, Ints

from .learner import Lesson
from .narrow_faults import Faults, fit_faults, levels, places
from .proposal import DOUBT, Forecast, Proposal, normalised

_GUARD = 0.28  # the share of guard tests: more find a narrow fault sooner, and take their share from the estimate


class Cases(NamedTuple):
    cell: Ints
    bins: Ints
    """Of each variable that the AV can see; (variables, cases)."""


@dataclass(frozen=True)
class Steering:
    """Its arrays have one entry a cell."""

    crash: Floats
    interest: Floats
    """How many times more often than in nature to test it, if it has no fault."""
    level: Ints
    faults: Faults
    guard: Floats
    """The factor for how telling a guard test would be."""
    in_fault: float
    """The interest in a certain crash by a fault."""

    def at(self, cases: Cases) -> tuple[Floats, Floats]:
        """Each case's interest, and the probability of a crash."""
        where, usual = places(cases.bins, self.level[cases.cell]), self.crash[cases.cell]
        fault = self.faults.crash(where)
        guard = self.guard[cases.cell] * self.faults.telling(where) * _unlike(fault)
        return self.interest[cases.cell] + self.in_fault * _worth(fault, usual) + guard, usual + (1 - usual) * fault


def _unlike(fault: Floats) -> Floats:
    return np.square(np.square(1 - fault))


def _worth(fault: Floats, usual: Floats) -> Floats:
    return (1 - usual) * (fault + DOUBT * np.sqrt(fault * (1 - fault)))


@dataclass(frozen=True, kw_only=True)
class SteeredLesson(Lesson):
    steering: Steering


Fit = Callable[[Bools], tuple[Forecast, Proposal]]
"""Fits the crash model to those of the tests that are marked."""


def learn(pool: Cases, mass: Floats, fit: Fit, tested: Cases, crashed: Bools, share: float = _GUARD) -> SteeredLesson:
    """`share` is that of the guard tests."""
    forecast, proposal = fit(np.ones(len(crashed), bool))
    level, calm, size = levels(proposal.depth), forecast.regular[tested.cell] < 0.5, mass / proposal.rate
    where, tests = places(pool.bins, level[pool.cell]), places(tested.bins, level[tested.cell])
    faults = fit_faults(where, size * (1 - forecast.regular[pool.cell]), tests[:, calm], crashed[calm])
    unseen = faults.unseen * proposal.rate
    if (blamed := crashed & calm & (faults.crash(tests) > 0)).any():
        forecast, proposal = fit(~blamed)  # or it would expect such crashes outside the fault too
    rate, regular, usual = proposal.rate, forecast.regular, forecast.crash[pool.cell]
    fault, guard = faults.crash(where), (1 - regular) ** 4 / (1 + proposal.depth)
    guard *= share / max(float(mass @ (guard[pool.cell] * faults.telling(where) * _unlike(fault))), 1e-200)
    scale = (1 - share) / (1 + float(mass @ _worth(fault, usual)) / (3 * rate))
    steering = Steering(forecast.crash, scale * proposal.interest, level, faults, guard, scale / (3 * rate))
    interest, crash = steering.at(pool)
    return SteeredLesson(
        steering=steering,
        mass=mass,
        danger=forecast.danger[pool.cell],
        interest=interest,
        crash=crash,
        doubt=np.maximum(forecast.doubt[pool.cell] * (1 - fault), (1 - usual) * fault * (1 - fault)),
        foreseen=normalised(mass * (proposal.foreseen[pool.cell] + crash - usual)),
        near=normalised(mass * proposal.near[pool.cell] * (1 - fault)),
        suspected=float(mass @ (fault * (1 - regular[pool.cell]))) + unseen,
    )
