"""OpenTURNS' subset sampling and cross-entropy method, with their default sample sizes and their own 90% intervals."""

import math
from typing import Any

import numpy as np

from atscv_framework.studies.calibrate import Repeat

from .problems import Problem

PEERS = ("subset sampling", "cross-entropy")
_QUANTILE = 0.1  # of cross-entropy. With its default of 0.25 it never ends on rp111
_MOST_CALLS = 200_000  # where the margin is flat, a method may never end


def run_peer(peer: str, problem: Problem, seed: int) -> Repeat:
    """A run that gives up has no interval, and so does not cover."""
    import openturns as ot

    calls = 0

    def signed_margin(points: Any) -> Any:
        nonlocal calls
        if (calls := calls + len(points)) > _MOST_CALLS:
            raise RuntimeError("too many calls")
        with np.errstate(all="ignore"):
            crashed, margin, impact = problem.formula(**problem.cases(np.array(points)))
        return (margin if impact is None else np.where(crashed, -impact - 1e-9, margin))[:, None]

    ot.Log.Show(ot.Log.NONE)
    ot.RandomGenerator.SetSeed(seed)
    dimension = len(problem.parameters)
    function = ot.PythonFunction(dimension, 1, func_sample=signed_margin)
    event = ot.ThresholdEvent(ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(dimension))), ot.Less(), 0.0)
    # Blocks give the same samples in fewer calls. One of subset sampling is a step of all its chains.
    if peer == PEERS[0]:
        method, blocks = ot.SubsetSampling(event), 10
    else:
        method, blocks = ot.StandardSpaceCrossEntropyImportanceSampling(event, _QUANTILE), 1
    method.setBlockSize(method.getMaximumOuterSampling() // blocks)
    method.setMaximumOuterSampling(blocks)
    try:
        method.run()
        found = method.getResult()
        estimate, half = found.getProbabilityEstimate(), found.getConfidenceLength(0.9) / 2
    except (RuntimeError, TypeError):  # OpenTURNS raises its own errors as these
        estimate = half = math.nan
    if not math.isfinite(estimate + half):
        return Repeat(0.0, 0.0, 0.0, calls, converged=False, warned=True)
    return Repeat(estimate, estimate - half, estimate + half, calls, half <= 0.1 * estimate, warned=False)
