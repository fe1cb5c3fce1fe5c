"""Sparse control variates with their true means: the paper's equations 27 to 29."""

from dataclasses import dataclass

import numpy as np

from atscv_framework.plugin import Decisions, Estimate, Floats, InputError, Ints, Known, Records, replicate_error

from ..weighted_mean import from_adjusted
from .atscv_on_the_road import atscv_on_the_road
from .equations import likelihood_ratios

_FOLDS = 10
_RIDGE = 0.1


def critical_decisions(records: Records, estimator: str) -> Decisions:
    decisions: Decisions | None = records.plan.decisions
    if decisions is None or not decisions.components.shape[1]:
        raise InputError(
            f"The estimator {estimator} needs the critical decisions that the importance function nade records, "
            "and these tests have none. Use the estimator nade, or run with the method atscv."
        )
    return decisions


@dataclass(frozen=True)
class Controls:
    """Control variates for each test, and their true means. Axis 0 of a mean holds its replicates."""

    stratum: Ints
    """The number l of control steps."""
    sparse: Floats
    """1 and each surrogate's likelihood ratio, shape (tests, 1 + J). Times `1{X in X_l}`, each is a control."""
    theta: Floats
    """The paper's `theta_l` for each of them; (replicates, L + 1, 1 + J)."""
    outcomes: Floats
    """Each surrogate's own weighted outcome, in units of its crash rate; (tests, J)."""
    outcome_means: Floats


def sparse_controls(records: Records, known: Known) -> Controls:
    decisions = critical_decisions(records, "atscv")
    rates = known["surrogate_rates"]
    unit = np.where(rates.any(axis=0), rates.mean(axis=0), np.inf)
    return Controls(
        decisions.lengths,
        np.column_stack([np.ones(len(records)), likelihood_ratios(decisions)]),
        known["strata"].transpose(0, 2, 1),
        records.weight[:, None] * records.plan.extras["surrogate_crash"] / unit,
        rates / unit,
    )


def fit_outcomes(results: Floats, outcomes: Floats) -> tuple[float, Floats]:
    """The intercept and the coefficients of a ridge regression on the surrogates' outcomes."""
    centre = outcomes.mean(axis=0)
    centred = outcomes - centre
    beta = np.linalg.solve(centred.T @ centred + _RIDGE * np.eye(len(centre)), centred.T @ results)
    return float(results.mean() - centre @ beta), np.asarray(beta, float)


def fit_strata(residuals: Floats, stratum: Ints, sparse: Floats, strata: int) -> Floats:
    """The `beta_l` of equation 25, by a ridge regression within each stratum; shape (strata, 1 + J).

    With many strata and few tests in each, these regressions fit noise. So all are scaled by the factor,
    from 0 to 1, that best predicts each test from the others.
    """
    width = sparse.shape[1]
    order = np.argsort(stratum, kind="stable")
    stratum, sparse, residuals = stratum[order], sparse[order], residuals[order]
    is_first = np.diff(stratum, prepend=-1) > 0
    firsts, member, used = np.flatnonzero(is_first), np.cumsum(is_first) - 1, stratum[is_first]
    gram = np.add.reduceat(sparse[:, :, None] * sparse[:, None, :], firsts)
    moments = np.add.reduceat(sparse * residuals[:, None], firsts)
    inverse = np.linalg.inv(gram + (_RIDGE + 1e-12 * gram) * np.eye(width))
    beta = np.zeros((strata, width))
    beta[used] = np.einsum("lij,lj->li", inverse, moments)
    leverage = np.minimum(np.einsum("ni,nij,nj->n", sparse, inverse[member], sparse), 1 - 1e-9)
    from_others = ((sparse * beta[stratum]).sum(axis=1) - leverage * residuals) / (1 - leverage)
    size = from_others @ from_others
    return beta * (float(np.clip(from_others @ residuals / size, 0.0, 1.0)) if size > 0 else 0.0)


def atscv(records: Records, known: Known, confidence: float) -> Estimate:
    """Sparse control variates with their true means. No coefficient is fitted on a test that it adjusts."""
    if "scene_risks" in records.plan.extras:
        return atscv_on_the_road(records, known, confidence, likelihood_ratios(critical_decisions(records, "atscv")))
    controls, results = sparse_controls(records, known), records.weighted
    adjusted, fold = results.copy(), np.arange(len(records)) % _FOLDS
    known_part = np.zeros(len(controls.theta))
    for held_out in (fold == index for index in range(_FOLDS if len(records) >= _FOLDS else 0)):
        rest = ~held_out
        intercept, gamma = fit_outcomes(results[rest], controls.outcomes[rest])
        residuals = results[rest] - intercept - controls.outcomes[rest] @ gamma
        beta = fit_strata(residuals, controls.stratum[rest], controls.sparse[rest], controls.theta.shape[1])
        h = (controls.sparse[held_out] * beta[controls.stratum[held_out]]).sum(axis=1)
        theta = (controls.theta * beta).sum(axis=(1, 2)) + controls.outcome_means @ gamma
        adjusted[held_out] += theta.mean() - h - controls.outcomes[held_out] @ gamma
        known_part += theta * held_out.mean()
    matched = (records.plan.extras["surrogate_crash"] == records.crashed[:, None]).all(axis=0).any()
    return from_adjusted(adjusted, records, known, confidence, replicate_error(known_part), misled=not matched)
