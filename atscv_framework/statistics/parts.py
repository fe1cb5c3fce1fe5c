"""The rate of some of a run's crashes."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..base.columns import Bools
from ..base.records import Records
from ..results.figures import PartialRate
from .estimate import Estimate
from .intervals import mean_interval


def part_of(
    records: Records, crashes: Bools, estimator: Callable[[Records], Estimate], overall: Estimate
) -> PartialRate:
    """The run's own estimator, applied as if only these were crashes."""
    found = estimator(replace(records, outcomes=replace(records.outcomes, crashed=crashes)))
    estimate = float(min(found.estimate, overall.estimate))
    return PartialRate(
        estimate, float(min(found.low, estimate)), float(min(found.high, overall.high)), int(crashes.sum())
    )


def rare_part(rows: Records, crashes: Bools, overall: Estimate, confidence: float) -> PartialRate:
    """The weighted mean of crashes that the method did not aim at, so that no control variate helps."""
    assert overall.shares is not None
    weights, each = rows.weight[crashes], (overall.shares / rows.count)[crashes]
    surprise = float((weights * each) @ (weights * each) / (weights @ each))
    values = mean_interval(rows.weight * crashes, overall.shares, rows.count, (0.0, surprise), 0.0, confidence)
    estimate, low, high = np.clip(values, 0.0, 1.0).tolist()
    return PartialRate(estimate, low, high, int(crashes.sum()))
