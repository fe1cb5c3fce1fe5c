"""Which episodes are the critical ones, and so which trajectories are worth their disk space."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..base.columns import Bools, Floats, Ints
from ..base.records import Records

RANKINGS = ("share", "impact", "ttc", "gap")
KEPT_FIRST = 1000
"""The first eventful tests of a run all keep their trajectory."""
KEPT_TOP = 100
"""Later ones do if they then are among this many at the top of a ranking, or of the first avoidable crashes."""
Avoidable = Callable[[Records], Bools]


def rank(records: Records, by: str, contribution: Floats | None = None) -> Ints:
    """Rows from the most critical down: crashes by `share` or `impact`, near misses by `ttc` or `gap`."""
    outcomes = records.outcomes
    if by in ("share", "impact"):
        rows = np.flatnonzero(records.crashed)
        keys = [-outcomes.impact_speed[rows]]
        if by == "share":
            keys.append(-(records.weight if contribution is None else contribution)[rows])
    else:
        rows = np.flatnonzero(~records.crashed & records.eventful)
        keys = [outcomes.min_gap[rows]] + ([outcomes.min_ttc[rows]] if by == "ttc" else [])
    return rows[np.lexsort(keys)]


def _top(records: Records, avoidable: Avoidable) -> Bools:
    top = np.zeros(len(records), bool)
    top[np.flatnonzero(avoidable(records))[:KEPT_TOP]] = True
    for by in RANKINGS:
        top[rank(records, by)[:KEPT_TOP]] = True
    return top


def _with_traces(records: Records, keep: Bools) -> Records:
    trace = records.outcomes.trace
    return replace(records, outcomes=replace(records.outcomes, trace=trace and trace.only(keep)))


def drop_surplus_traces(records: Records, avoidable: Avoidable) -> Records:
    """Drop early, in a large job, the traces that `TraceKeeper` would drop anyway."""
    trace = records.outcomes.trace
    if trace is None or np.count_nonzero(trace.lengths) <= KEPT_FIRST:
        return records
    return _with_traces(records, (np.cumsum(trace.lengths > 0) <= KEPT_FIRST) | _top(records, avoidable))


class TraceKeeper:
    """Sees all records of a run in order, and keeps the traces of the first and of the most critical."""

    def __init__(self, avoidable: Avoidable) -> None:
        self._avoidable = avoidable
        self._eventful = 0
        self._leaders: list[Records] = []

    def sift(self, records: Records) -> Records:
        numbers = self._eventful + np.cumsum(records.eventful)
        self._eventful = int(numbers[-1])
        field = Records.concat([*self._leaders, records.without_traces()])
        top = _top(field, self._avoidable)
        self._leaders = [field.take(top)]
        return _with_traces(records, (numbers <= KEPT_FIRST) | top[-len(records) :])
