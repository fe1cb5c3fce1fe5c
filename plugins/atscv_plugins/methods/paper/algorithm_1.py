"""Algorithm 1 of the paper as printed. It is here to be studied, not used."""

import math

import numpy as np

from atscv_framework.plugin import (
    Decisions,
    Estimate,
    Floats,
    Known,
    Records,
    no_crash_seen,
    normal_quantile,
)

from .atscv import critical_decisions

WARNING = (
    "The interval of atscv-paper is not to be trusted. Algorithm 1 as printed gives NADE's estimate, with a "
    "variance from regression residuals that is far too small. Use the method adaptive or atscv."
)
_FEWEST_TESTS = 10
_MOST_COLUMNS = 512


def fitted_values(results: Floats, ratios: Floats) -> Floats:
    """The least-squares fit of centred results on all centred products `prod_k ratios[:, k, j_k]`.

    `ratios` has shape (tests, l, J - 1), so there are (J - 1)^l products. Where they are many, the fit comes
    from their Gram matrix, which is a product over the steps of small dot products.
    """
    tests, steps, choices = ratios.shape
    if choices**steps <= max(_MOST_COLUMNS, tests):
        products = np.ones((tests, 1))
        for k in range(steps):
            products = (products[:, :, None] * ratios[:, k, None, :]).reshape(tests, -1)
        return _regression(results - results.mean(), products)
    gram = np.ones((tests, tests))
    for k in range(steps):
        gram *= ratios[:, k] @ ratios[:, k].T
        gram /= max(gram.max(), 1e-300)
    gram -= gram.mean(axis=0)
    sizes, basis = np.linalg.eigh(gram - gram.mean(axis=1, keepdims=True))
    basis = basis[:, sizes > 1e-13 * tests]
    fit: Floats = basis @ (basis.T @ (results - results.mean()))
    return fit


def _regression(centred: Floats, products: Floats) -> Floats:
    """Ordinary least squares on the products' principal components.

    The products are nearly collinear. Given as they are, statsmodels would also fit what centring leaves of
    their rounding errors.
    """
    from statsmodels.regression.linear_model import OLS

    components, sizes, _ = np.linalg.svd(products - products.mean(axis=0), full_matrices=False)
    controls = components[:, sizes > 1e-12 * np.linalg.norm(products)]
    if not controls.size:
        return np.zeros(len(centred))
    return np.asarray(OLS(centred, controls, hasconst=False).fit().fittedvalues)


def step_ratios(decisions: Decisions, steps: int) -> Floats:
    """`q_j / q_alpha` for j < J, of tests that all have `steps` critical decisions; (tests, steps, J - 1)."""
    ratios = decisions.components[:, :-1] / decisions.q[:, None]
    return ratios.reshape(len(decisions), steps, ratios.shape[1])


def atscv_paper(records: Records, known: Known, confidence: float) -> Estimate:
    """The paper's Algorithm 1 as printed. Its interval is far too narrow."""
    decisions = critical_decisions(records, "atscv-paper")
    results, tests = records.weighted, len(records)
    if not records.crashed.any():
        bound = no_crash_seen(tests, float(known["largest_weight"].max()), known, confidence)
        return Estimate(0.0, 0.0, bound.high, warnings=(WARNING,))
    residuals, estimate = np.zeros(tests), 0.0
    for steps in np.unique(decisions.lengths).tolist():
        group = decisions.lengths == steps
        intercept = float(results[group].mean())  # of a regression on controls centred on their sample mean
        fit = fitted_values(results[group], step_ratios(decisions.take(group), steps))
        residuals[group] = results[group] - intercept - fit
        estimate += int(group.sum()) * intercept / tests
    half = normal_quantile(confidence) * math.sqrt(residuals @ residuals) / tests
    return Estimate(
        estimate,
        max(estimate - half, 0.0),
        estimate + half,
        adjusted=estimate + residuals,
        settled=tests >= _FEWEST_TESTS,
        warnings=(WARNING,),
    )
