"""The mean of terms whose control variate was learnt from earlier batches only."""

import math

import numpy as np

from atscv_framework.plugin import Estimate, Known, Records, clip_to_rates, mean_interval, no_crash_seen

from .plain import nade

_FEWEST_TESTS = 12  # before a run may stop: fewer would trust the prior, more would waste tests on easy AVs


def adaptive(records: Records, known: Known, confidence: float) -> Estimate:
    """The weighted mean of `mu_c + W (crash - c)`, with c the crash probability predicted before each batch."""
    extras = records.plan.extras
    if "pool" not in extras:
        return nade(records, known, confidence)
    if not records.crashed.any():
        return no_crash_seen(len(records), 1 / float(np.mean(1 / extras["largest_weight"])), known, confidence)
    if "controls" in extras:  # on the road, c is spread over the scene and the decisions
        terms = extras["prediction_mean"] + records.weighted - extras["scene_control"] - extras["controls"][:, 0]
    else:
        terms = extras["prediction_mean"] + records.weight * (records.crashed - extras["prediction"])
    shares = extras["emphasis"] / extras["emphasis"].sum()
    squares = shares**2
    surprise = (float(squares @ extras["surprise_down"]), float(squares @ extras["surprise_up"]))
    # Tests from one pool share its error; those of different pools are independent.
    pool_error = math.hypot(
        *np.bincount(np.unique(extras["pool"], return_inverse=True)[1], shares * extras["pool_error"])
    )
    values = mean_interval(
        terms, shares, records.count, surprise, pool_error, confidence, float(squares @ extras["expected_variance"])
    )
    clustered = extras.get("cluster_error")
    return Estimate(
        *clip_to_rates(values, known),
        adjusted=terms,
        shares=shares,
        surprise=surprise,
        known_error=pool_error,
        settled=len(records) >= _FEWEST_TESTS,
        unforeseen=None if clustered is None else (terms - extras["prediction_mean"], float(shares @ clustered)),
    )
