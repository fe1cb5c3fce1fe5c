"""The few distinct ways in which an AV crashes, each with its share of the rate and a typical test."""

from collections.abc import Mapping

import numpy as np

from ..base.columns import Bools, Floats
from ..base.records import Records
from ..results.figures import CrashPattern
from .ranking import KEPT_FIRST


def crash_patterns(
    rows: Records, weights: Floats, members: Mapping[str, Bools], avoidable: Bools, unrecorded: Mapping[str, float]
) -> tuple[CrashPattern, ...]:
    """By falling share. `unrecorded` are the shares of patterns that are in the rate, but of which no row is one."""
    found = [CrashPattern(name, share, 0, None) for name, share in unrecorded.items() if share > 0]
    rest = 1 - sum(each.share for each in found)
    for name, among in members.items():
        if (among := among & (weights > 0)).any():
            share = rest * float(weights[among].sum() / weights.sum())
            found.append(CrashPattern(name, share, int(among.sum()), _typical(rows, weights, among, avoidable)))
    return tuple(sorted(found, key=lambda each: -each.share))


def _typical(rows: Records, weights: Floats, among: Bools, avoidable: Bools) -> int:
    """The crash of the median impact speed. If possible, its path was kept and the AV could have avoided it."""
    for wanted in (np.cumsum(rows.eventful) <= KEPT_FIRST, avoidable):
        among = among & wanted if (among & wanted).any() else among
    order = np.flatnonzero(among)[np.argsort(rows.outcomes.impact_speed[among])]
    cumulative = np.cumsum(weights[order])
    return int(rows.test[order[np.searchsorted(cumulative, cumulative[-1] / 2)]])
