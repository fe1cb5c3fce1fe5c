"""The rate of some of a run's crashes, such as those that braking could have avoided."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..base.columns import Bools, Floats
from ..base.records import Records
from ..results.figures import PartialRate
from .estimate import Estimate
from .intervals import clopper_pearson, mean_interval


def contributions(rows: Records, estimate: Estimate) -> Floats:
    """Each row's part in the weighted sum of crashes."""
    if estimate.contributions is not None:
        return estimate.contributions
    assert estimate.shares is not None
    return rows.standing_for(estimate.shares) * rows.crashed


def as_partial_rate(part: Estimate, crashes: int) -> PartialRate:
    return PartialRate(float(part.estimate), float(part.low), float(part.high), crashes)


def _only(records: Records, crashes: Bools) -> Records:
    """As if only these were crashes."""
    return replace(records, outcomes=replace(records.outcomes, crashed=crashes))


def part_of(
    records: Records, crashes: Bools, estimator: Callable[[Records], Estimate], overall: Estimate
) -> PartialRate:
    """The run's own estimator, applied as if only these were crashes."""
    return as_partial_rate(_within(estimator(_only(records, crashes)), overall), int(crashes.sum()))


def rare_part(rows: Records, crashes: Bools, overall: Estimate, confidence: float) -> PartialRate:
    """The weighted mean of crashes that the method did not aim at, so that no control variate helps."""
    assert overall.shares is not None
    weights, each = rows.weight[crashes], (overall.shares / rows.count)[crashes]
    surprise = float((weights * each) @ (weights * each) / (weights @ each))
    values = mean_interval(rows.weight * crashes, overall.shares, rows.count, (0.0, surprise), 0.0, confidence)
    estimate, low, high = np.clip(values, 0.0, 1.0).tolist()
    return PartialRate(estimate, low, high, int(crashes.sum()))


def share_interval(contribution: Floats, among: Bools, confidence: float | None) -> tuple[float, float, float]:
    """The share that some tests have in the weighted crashes, and the ends of its interval, unless it is exact.

    That is the binomial interval of as many equal crashes as would have the share's variance (Korn and Graubard), and
    at most of the effective sample size.
    """
    parts = contribution / contribution.sum()
    share, size = min(float(parts[among].sum()), 1.0), 1 / float(parts @ parts)
    if confidence is None:
        return share, share, share
    if (variance := float(parts**2 @ (among - share) ** 2)) > 1e-20:
        size = min(size, share * (1 - share) / variance)
    return share, *clopper_pearson(share * size, size, confidence)


def share_of(
    contribution: Floats, among: Bools, overall: Estimate, confidence: float, unseen: bool = False
) -> PartialRate:
    """The rate times the share that some tests have in the weighted crashes, so that such parts add up to the rate.

    The share's interval and the rate's own combine as independent errors. With `unseen`, all that the rate's upper
    bound allows for may fall to this part.
    """
    share, least, most = share_interval(contribution, among, confidence)
    rate = float(overall.estimate)
    down = math.hypot(rate * (share - least), share * (rate - overall.low))
    up = math.hypot(rate * (most - share), (1.0 if unseen else share or 1.0) * (overall.high - rate))
    if overall.low == overall.high:  # every case has been run
        down = up = 0.0
    crashes = int(np.count_nonzero(contribution[among]))
    return PartialRate(
        rate * share, max(rate * share - down, 0.0), float(min(rate * share + up, overall.high)), crashes
    )


def split(
    rows: Records, unavoidable: Bools, overall: Estimate, estimator: Callable[[Records], Estimate], confidence: float
) -> tuple[Estimate, Estimate]:
    """The avoidable rate and the unavoidable one. Whatever the tests may have missed counts as avoidable."""
    avoidable, contribution = rows.crashed & ~unavoidable, contributions(rows, overall)
    if overall.anytime or (rows.weight == 1).all():
        return _within(estimator(_only(rows, avoidable)), overall), _within(
            estimator(_only(rows, unavoidable)), overall
        )
    if not contribution.any():
        return overall, overall

    def by_share(among: Bools, unseen: bool) -> Estimate:
        part = share_of(contribution, among, overall, confidence, unseen)
        return Estimate(part.estimate, part.low, part.high, settled=overall.settled)

    if overall.parts is None:
        return by_share(avoidable, True), by_share(unavoidable, False)
    first, second = overall.parts
    if not second.estimate:  # too rare to be known
        return first, by_share(unavoidable, False)
    rest = min(first.estimate, overall.estimate) * bool(avoidable.any())
    return _within(_around(first, rest), overall), _within(_around(second, overall.estimate - rest), overall)


def in_proportion(contribution: Floats, avoidable: Bools, parts: tuple[Estimate, Estimate]) -> Floats:
    """The crashes' contributions, scaled so that each part has its rate. A method may test one part far less."""
    sums = np.array([contribution[avoidable].sum(), contribution[~avoidable].sum()])
    if not (sums.all() and all(part.estimate > 0 for part in parts)):
        return contribution
    return np.asarray(contribution * np.where(avoidable, parts[0].estimate / sums[0], parts[1].estimate / sums[1]))


def _around(part: Estimate, value: float) -> Estimate:
    """With a value by which the parts add up, and an interval that holds it."""
    return replace(part, estimate=value, low=min(part.low, value), high=max(part.high, value))


def _within(part: Estimate, overall: Estimate) -> Estimate:
    value = min(part.estimate, overall.estimate)
    return replace(part, estimate=value, low=min(part.low, value), high=min(part.high, overall.high))
