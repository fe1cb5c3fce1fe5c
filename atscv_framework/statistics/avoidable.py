"""A rate in two parts: the crashes that braking could have avoided, and those that it could not."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..base.columns import Bools, Floats
from ..base.records import Records
from .estimate import Estimate
from .partial_rates import only, share_of


def split(
    rows: Records, unavoidable: Bools, overall: Estimate, estimator: Callable[[Records], Estimate], confidence: float
) -> tuple[Estimate, Estimate]:
    """The avoidable rate and the unavoidable one. Whatever the tests may have missed counts as avoidable."""
    assert overall.shares is not None
    avoidable, contribution = rows.crashed & ~unavoidable, rows.standing_for(overall.shares) * rows.crashed
    if overall.anytime or (rows.weight == 1).all():
        return _within(estimator(only(rows, avoidable)), overall), _within(estimator(only(rows, unavoidable)), overall)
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
