"""Figures that show whether a few tests carry the whole estimate, and how alike AV and surrogates are."""

import numpy as np

from ..base.columns import Bools, Floats
from ..results.figures import Diagnostics, SurrogateFit


def effective_sample_size(contribution: Floats) -> float:
    """Kish's `(sum w)² / sum w²`; 0 when all are 0."""
    if not contribution.any():
        return 0.0
    scaled = contribution / contribution.max()
    return float(scaled.sum() ** 2 / (scaled @ scaled))


def surrogate_fit(name: str, predicted: Bools, crashed: Bools) -> SurrogateFit:
    agreement = float(np.mean(predicted == crashed)) if len(crashed) else float("nan")
    return SurrogateFit(name, agreement, int(np.sum(crashed & ~predicted)), int(np.sum(~crashed & predicted)))


def diagnose(contribution: Floats, fits: tuple[SurrogateFit, ...]) -> Diagnostics:
    """`contribution` is each row's part in the weighted sum of crashes."""
    largest = float(contribution.max() / contribution.sum()) if contribution.any() else 0.0
    return Diagnostics(effective_sample_size(contribution), largest, fits)
