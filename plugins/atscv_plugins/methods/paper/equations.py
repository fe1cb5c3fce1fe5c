"""The paper's equations for NADE, which every world uses. Shapes: n states, K decisions, J surrogates."""

from collections.abc import Sequence

import numpy as np

from atscv_framework.plugin import Bools, Decisions, Floats, first_event


def importance_weight(decisions: Decisions) -> Floats:
    """Equation 11: each test's product of `p / q` over its critical decisions."""
    return np.exp(np.bincount(decisions.owners, np.log(decisions.p) - np.log(decisions.q), len(decisions)))


def mixture(alpha: Sequence[float], components: Floats) -> Floats:
    """Equation 17: `q_alpha = sum_j alpha_j q_j`, along the first axis of `components`. `alpha` is scaled to 1."""
    return np.asarray(np.einsum("j,j...->...", np.divide(alpha, sum(alpha)), components))


def likelihood_ratios(decisions: Decisions) -> Floats:
    """Equation 19, with the same surrogate at every step, over `q_alpha`: `prod_k q_j / q_alpha`; (tests, J)."""
    logs = np.log(decisions.components) - np.log(decisions.q)[:, None]
    return np.exp(np.column_stack([np.bincount(decisions.owners, log, len(decisions)) for log in logs.T]))


def stratum_probabilities(hazard: Floats, critical: Bools, most: int) -> Floats:
    """For `theta_l` of equation 26: each state's probability of l critical decisions, l = 0 … `most`.

    BV cuts in by `hazard`.
    """
    steps = np.cumsum(critical, axis=1)
    ending = np.column_stack([first_event(hazard), np.prod(1 - hazard, axis=1)])
    cells = np.column_stack([steps, steps[:, -1]]) + (most + 1) * np.arange(len(hazard))[:, None]
    totals = np.bincount(cells.ravel(), ending.ravel(), len(hazard) * (most + 1))
    return totals.reshape(len(hazard), most + 1).astype(float)


def maneuver_criticality(hazard: Floats, crashes: Bools) -> Floats:
    """Equations 31 and 32: `V_j(a|s) = P(S_j|s,a) p(a|s)` for following and for cutting in; (2, J, n, K)."""
    return np.stack([(1 - hazard) * maneuver_challenge(hazard, crashes), hazard * crashes])


def maneuver_challenge(hazard: Floats, crashes: Bools) -> Floats:
    """Equation 33: `P(S_j | s, follow)`, by backward recursion. For a cut-in, the challenge is `crashes` itself.

    `hazard` has shape (n, K); `crashes` and the result (J, n, K).
    """
    challenge = np.zeros(crashes.shape)
    for k in range(hazard.shape[1] - 1, 0, -1):
        challenge[..., k - 1] = hazard[:, k] * crashes[..., k] + (1 - hazard[:, k]) * challenge[..., k]
    return challenge


def defensive_importance(p: Floats, criticality: Floats, total: Floats, epsilon: float) -> Floats:
    """Equation 35: `q_j = epsilon p + (1 - epsilon) V_j / C_j` where `C_j > 0`, else `p`.

    `total` is `C_j` of equation 34, the sum of `V_j` over all actions.
    """
    return np.where(total > 0, epsilon * p + (1 - epsilon) * criticality / np.where(total > 0, total, 1.0), p)
