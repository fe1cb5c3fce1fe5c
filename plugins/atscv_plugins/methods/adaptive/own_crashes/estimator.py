"""The whole rate as a sum: provoked crashes from the tests that provoke, the AV's own from the search."""

import math
from dataclasses import replace

import numpy as np

from atscv_framework.plugin import Bools, Estimate, Floats, Known, Records, Search, mean_interval

from ..estimator import adaptive_estimate

FEWEST_TESTS, _ENOUGH_CRASHES = 400, 20  # of a search, one of which it needs before the run may stop
_CLOSE_CALLS = 10
_BRAKED = 2  # the action of an AV that has braked hard in front of a car
# An AV is far from any crash if nobody has needed this share of the hardest braking. Two cars that merge give little
# warning, so an AV that changes lanes has a lower limit, and has to keep it for some share of a full search.
_ALARMING, _ALARMING_IF_IT_TURNS, _SHORT_SEARCH = 0.6, 0.4, 0.4
# The stand-in seldom knows what sets off a needless braking. It ranks a part of those crashes as harmless, and no close
# call shows that. So one that was not drawn may stand for this share of them, but for no more than this weight.
_MISRANKED, _MISRANKED_WEIGHT = 0.2, 1 / 3
_IMITATED = 40  # such crashes: a search that finds fewer may misrank most of them


def own_crashes(records: Records) -> Bools:
    return np.asarray(records.crashed & (records.outcomes.manoeuvre < 0))


def searching(records: Records) -> Bools:
    """The tests of the search."""
    return np.asarray(records.plan.extras.get("screened", np.zeros(len(records))) > 0)


def provoking(records: Records) -> Records:
    """The other tests. Once there is a search, it alone counts the AV's own crashes."""
    if not (searched := searching(records)).any():
        return records
    rest = records.take(~searched)
    return replace(rest, outcomes=replace(rest.outcomes, crashed=rest.crashed & ~own_crashes(rest)))


def _closeness(records: Records) -> float:
    """The most braking that anyone has needed, as a share of the hardest possible."""
    extras = records.plan.extras
    return min(float(extras["needed_braking"].max() / extras["hardest_braking"][0]), 1.0)


def _changes_lanes(records: Records) -> bool:
    return bool((np.abs(np.diff(records.plan.extras["av_lane"])) > 0).any())


def may_crash(records: Records) -> bool:
    """Whether the AV is not yet known to be far from any crash."""
    if not _changes_lanes(records):
        return _closeness(records) >= _ALARMING
    return _closeness(records) >= _ALARMING_IF_IT_TURNS or float(records.plan.extras["effort"].sum()) < _SHORT_SEARCH


def own_estimate(records: Records, confidence: float) -> Estimate:
    """The weighted mean of the search's crashes. Its arrays have an entry for each test of the search."""
    rows, extras = searching(records), records.plan.extras
    terms, shares = (records.weight * own_crashes(records))[rows], extras["emphasis"][rows]
    shares = shares / shares.sum()
    parts = shares * terms
    # Close calls that had a heavy weight show that the stand-in overlooks some, and so it may overlook crashes. Mild
    # ones show less. They never lower the bound, since a fault may go from no hint straight to a crash.
    closest = np.argsort(-np.where(terms > 0, 0.0, extras["needed_braking"][rows]))[:_CLOSE_CALLS]
    overlooked = float((shares * records.weight[rows])[closest].mean()) * _closeness(records) ** 2
    likely, seen = float(shares**2 @ extras["surprise_up"][rows]), float(parts @ parts) / (float(parts.sum()) or 1.0)
    after_braking = float(parts[records.outcomes.action[rows] == _BRAKED].sum())
    misranked = min(_MISRANKED * after_braking, _MISRANKED_WEIGHT * float(shares @ shares))
    surprise = max(likely, seen, overlooked, misranked)
    values = mean_interval(terms, shares, records.count[rows], (0.0, surprise), 0.0, confidence)
    estimate, low, high = np.clip(values, 0.0, 1.0).tolist()
    settled = len(terms) >= FEWEST_TESTS or int(np.count_nonzero(terms)) >= _ENOUGH_CRASHES
    return Estimate(estimate, low, high, terms, shares, (0.0, surprise), settled=settled)


def poor_ranking(records: Records) -> list[str]:
    """A warning if the search has found a needless braking, but too seldom to have learnt what sets it off."""
    found = searching(records) & own_crashes(records) & (records.weight != 1)
    braked = found & (records.outcomes.action == _BRAKED)
    if braked.sum() >= _IMITATED or records.weight @ braked <= records.weight @ found / 2:
        return []
    return [
        f"The AV causes crashes by braking hard, and the search has found only {braked.sum()} of those. It may "
        "overlook most, so the rate may lie above the interval. Run more tests, or measure them with --method nde."
    ]


def whole_estimate(records: Records, known: Known, confidence: float) -> Estimate:
    """The weighted mean of `mu_c + W (crash - c)`, with c predicted before each batch, and the AV's own crashes."""
    provoked = adaptive_estimate(others := provoking(records), known, confidence)
    if not (rows := searching(records)).any():
        return provoked
    own, extras, counted = own_estimate(records, confidence), records.plan.extras, may_crash(records)
    search = Search(
        tests=int(rows.sum()),
        scenes=round(float(extras["screened"].sum())),
        needed_braking=None if own_crashes(records).any() else float(extras["needed_braking"].max()),
        high=own.high,
        in_interval=counted,
        spent=counted and float(extras["effort"].sum()) >= 1,
    )

    def joined(of_others: Floats, of_search: Floats | None) -> Floats:
        both = np.empty(len(rows))
        both[~rows], both[rows] = of_others, of_search
        return both

    # Each part's shares add up to 1, so halves of them go with twice the terms.
    shares = joined(np.full(len(others), 1 / len(others)) if provoked.shares is None else provoked.shares, own.shares)
    terms = joined(others.weighted if provoked.adjusted is None else provoked.adjusted, own.adjusted)
    plain = float(shares[~rows] @ others.weighted)
    scale = provoked.estimate / plain if plain and provoked.estimate else 1.0  # so that each part has its rate
    estimate = min(provoked.estimate + own.estimate, 1.0)
    down = math.hypot(provoked.estimate - provoked.low, own.estimate - own.low)
    up = math.hypot(provoked.high - provoked.estimate, (own.high - own.estimate) * counted)
    surprise = np.maximum(provoked.surprise or 0.0, np.multiply(own.surprise or 0.0, counted))
    return replace(
        provoked,
        estimate=estimate,
        low=max(estimate - down, 0.0),
        high=min(estimate + up, 1.0),
        adjusted=2 * terms,
        shares=shares / 2,
        surprise=(float(surprise[0]), float(surprise[1])),
        settled=provoked.settled and (own.settled or not counted),
        contributions=shares * joined(scale * others.weighted, own.adjusted),
        causes=(provoked, own),
        search=search,
    )
