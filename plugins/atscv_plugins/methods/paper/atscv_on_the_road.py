"""Control variates for tests that were steered while they ran. Their means are known for any AV.

The paper's `theta_l` is not, since the number of critical decisions depends on the AV.
"""

import numpy as np

from atscv_framework.plugin import Estimate, Floats, Known, Records, replicate_error

from ..weighted_mean import from_adjusted

_FOLDS = 10
# The controls are heavy-tailed, and few crashes tell little about their coefficients. So the ridge weighs as much
# as the tests that hold this many crashes. More is safer where crashes are few, and gains less where they are many.
_RIDGE_CRASHES = 4.0


def fit(results: Floats, controls: Floats) -> Floats:
    """The coefficients of a ridge regression."""
    centred = controls - controls.mean(axis=0)
    spread = np.sqrt((controls**2).mean(axis=0))
    scaled = centred / np.where(spread > 0, spread, np.inf)
    ridge = _RIDGE_CRASHES * len(results) / max(int(np.count_nonzero(results)), 1)
    beta = np.linalg.solve(scaled.T @ scaled + ridge * np.eye(len(spread)), scaled.T @ results)
    return np.asarray(beta / np.where(spread > 0, spread, np.inf))


def atscv_on_the_road(records: Records, known: Known, confidence: float, ratios: Floats) -> Estimate:
    """The controls are `ratios - 1`, each decision's control under each surrogate, and the scene's foreseen risks."""
    extras, means, results = records.plan.extras, known["scene_risks"], records.weighted
    steered = extras.get("controls", ratios[:, :0])
    controls = np.column_stack([extras["scene_risks"] - means.mean(axis=0), steered, ratios - 1])
    adjusted, fold, used = results.copy(), np.arange(len(records)) % _FOLDS, np.zeros(controls.shape[1])
    for held_out in (fold == index for index in range(_FOLDS if len(records) >= 3 * controls.shape[1] else 0)):
        beta = fit(results[~held_out], controls[~held_out])
        adjusted[held_out] -= controls[held_out] @ beta
        used += beta * held_out.mean()
    return from_adjusted(adjusted, records, known, confidence, replicate_error(means @ used[: means.shape[1]]))
