"""Figures that show whether a few tests carry the whole estimate, and how alike AV and surrogates are."""

import numpy as np

from ..base.columns import Floats
from ..base.records import NO_CUT_IN, Records
from ..results.figures import Diagnostics, SurrogateFit
from ..worlds.cut_in.traffic import Traffic

_MOST_COMPARED = 5000


def effective_sample_size(contribution: Floats) -> float:
    """Kish's `(sum w)² / sum w²`; 0 when all are 0."""
    if not contribution.any():
        return 0.0
    scaled = contribution / contribution.max()
    return float(scaled.sum() ** 2 / (scaled @ scaled))


def diagnose(records: Records, contribution: Floats, traffic: Traffic) -> Diagnostics:
    """`contribution` is each row's part in the weighted sum of crashes. The first 5000 cut-ins are compared."""
    rows = np.flatnonzero(records.plan.cut_in_step != NO_CUT_IN)[:_MOST_COMPARED]
    crashed = records.crashed[rows]
    fits = tuple(
        SurrogateFit(
            surrogate.av.name,
            float(np.mean(predicted.crashed == crashed)) if len(rows) else float("nan"),
            int(np.sum(crashed & ~predicted.crashed)),
            int(np.sum(~crashed & predicted.crashed)),
        )
        for surrogate, predicted in zip(
            traffic.surrogates, traffic.predict(records.outcomes.cut_in.take(rows)), strict=True
        )
    )
    largest = float(contribution.max() / contribution.sum()) if contribution.any() else 0.0
    return Diagnostics(effective_sample_size(contribution), largest, fits)
