"""From what is believed about one AV to how much each case is wanted as a test, guard tests included.

A forecast is made for *cells*: the members of a pool, or the cells of a grid. A narrow fault can cut across them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from atscv_framework.plugin import Bools, Floats, Ints, Records, replicate_error

from .cut_in.crash_model import Forecast
from .narrow_faults import Faults, fit_faults, levels, places
from .proposal import DOUBT, Proposal, normalised

_GUARD = 0.28  # the share of guard tests: more find a narrow fault sooner, and take their share from the estimate
_NEWS = 0.02  # times the rate: a run does not stop after a batch that has added so much to the suspected faults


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


class Wish(NamedTuple):
    """What one AV's tests so far ask of the next batch. Its arrays have one entry for each member of the pool."""

    steering: Steering
    danger: Floats
    interest: Floats
    crash: Floats
    doubt: Floats
    foreseen: Floats
    near: Floats
    suspected: float
    """What narrow faults are thought to add to the rate."""


Learn = Callable[[Bools], tuple[Forecast, Proposal]]
"""From those of the tests that are marked."""


def wish(pool: Cases, mass: Floats, learn: Learn, tested: Cases, crashed: Bools) -> Wish:
    """`mass` is the natural probability of each member that a test can still tell something about."""
    forecast, proposal = learn(np.ones(len(crashed), bool))
    level, calm, size = levels(proposal.depth), forecast.regular[tested.cell] < 0.5, mass / proposal.rate
    where, tests = places(pool.bins, level[pool.cell]), places(tested.bins, level[tested.cell])
    faults = fit_faults(where, size * (1 - forecast.regular[pool.cell]), tests[:, calm], crashed[calm])
    unseen = faults.unseen * proposal.rate
    if (blamed := crashed & calm & (faults.crash(tests) > 0)).any():
        forecast, proposal = learn(~blamed)  # or it would expect such crashes outside the fault too
    rate, regular, usual = proposal.rate, forecast.regular, forecast.crash[pool.cell]
    fault, guard = faults.crash(where), (1 - regular) ** 4 / (1 + proposal.depth)
    guard *= _GUARD / max(float(mass @ (guard[pool.cell] * faults.telling(where) * _unlike(fault))), 1e-200)
    scale = (1 - _GUARD) / (1 + float(mass @ _worth(fault, usual)) / (3 * rate))
    steering = Steering(forecast.crash, scale * proposal.interest, level, faults, guard, scale / (3 * rate))
    interest, crash = steering.at(pool)
    return Wish(
        steering,
        forecast.danger[pool.cell],
        interest,
        crash,
        np.maximum(forecast.doubt[pool.cell] * (1 - fault), (1 - usual) * fault * (1 - fault)),
        normalised(mass * (proposal.foreseen[pool.cell] + crash - usual)),
        normalised(mass * proposal.near[pool.cell] * (1 - fault)),
        float(mass @ (fault * (1 - regular[pool.cell]))) + unseen,
    )


def allowance(key: tuple[int, int], means: Floats, wished: Wish, mass: Floats, weight: Floats) -> dict[str, Any]:
    """What the estimator needs to know of a batch. `weight` is the one that a test of each member would have."""
    return {
        "prediction_mean": means.mean(),
        "pool": key[0],
        "pool_scale": key[1],
        "pool_error": replicate_error(means),
        "surprise_down": wished.foreseen @ weight,
        "surprise_up": wished.near @ weight,
        "largest_weight": weight.max(initial=0.0),
        "expected_variance": (mass * weight) @ wished.doubt,
        "suspected": wished.suspected,
    }


def columns(values: dict[str, Any], size: int, past: Records | None) -> dict[str, Floats]:
    """The extras of a batch. A run that began without some of them goes on without."""
    kept = [name for name in values if past is None or name in past.plan.extras]
    return {name: np.full(size, values[name], float) if np.ndim(values[name]) < 2 else values[name] for name in kept}


def is_news(wished: Wish, past: Records) -> bool:
    """Whether the last batch has raised the suspicion of a fault, which the estimate does not hold yet."""
    extras = past.plan.extras
    return "suspected" in extras and wished.suspected - extras["suspected"][-1] > _NEWS * extras["prediction_mean"][-1]
