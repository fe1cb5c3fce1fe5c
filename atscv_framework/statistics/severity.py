"""How hard the crashes are."""

from collections.abc import Callable
from dataclasses import asdict

import numpy as np

from ..base.columns import Floats
from ..base.records import Records
from ..results.figures import SevereRate, Severity
from .estimate import Estimate
from .partial_rates import part_of


def severity(records: Records, contribution: Floats, above: SevereRate | None) -> Severity:
    """The distribution of impact speed, with each crash weighted by its `contribution`, if all have one."""
    counted = records.crashed & (contribution > 0)
    speeds, weights = records.outcomes.impact_speed[counted], contribution[counted]
    if not len(speeds) or np.isnan(speeds).any():
        return Severity(np.nan, np.nan, np.nan, np.nan, (), (), above)
    weights = weights / weights.sum()
    median, p90 = np.quantile(speeds, [0.5, 0.9], weights=weights, method="inverted_cdf").tolist()
    highest = float(speeds.max())
    width = 0.5 if highest <= 6 else float(np.ceil(highest / 12))
    shares, edges = np.histogram(speeds, width * np.arange(int(highest / width) + 2), weights=weights)
    return Severity(float(weights @ speeds), median, p90, highest, tuple(edges.tolist()), tuple(shares.tolist()), above)


def severe_rate(
    records: Records, estimator: Callable[[Records], Estimate], overall: Estimate, impact_speed: float
) -> SevereRate:
    severe = records.crashed & (records.outcomes.impact_speed > impact_speed)
    return SevereRate(impact_speed, **asdict(part_of(records, severe, estimator, overall)))
