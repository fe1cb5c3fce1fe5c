"""The naturalistic and adversarial driving environment. Shapes: n states, K decisions, J surrogates."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from atscv_framework.plugin import (
    NO_CUT_IN,
    REPLICATES,
    Approach,
    Bools,
    Decisions,
    Floats,
    ImportanceFunction,
    InputError,
    Plan,
    Records,
    Traffic,
    first_event,
    replicated_points,
)

from .equations import defensive_importance, importance_weight, maneuver_criticality, mixture, stratum_probabilities
from .missed_crashes import missed_crash_warnings

_HEAVY = 0.9  # a heavy weight: this quantile among the crashes that the surrogates foresee
_KNOWN_CUT_INS = 130_000  # the surrogate roll-outs behind the known means


@dataclass(frozen=True)
class Policy:
    """The probabilities of BV's two actions, follow (0) and cut in (1), at every decision."""

    approach: Approach
    crashes: Bools
    """Whether each surrogate crashes after a cut-in; (J, n, K)."""
    impact_speed: Floats
    critical: Bools
    """(n, K)"""
    p: Floats
    """(2, n, K)"""
    components: Floats
    """`q_j`; (2, J, n, K)."""
    q: Floats
    """The mixture `q_alpha`; (2, n, K)."""


def nade_policy(traffic: Traffic, approach: Approach) -> Policy:
    """Roll out every surrogate from every possible cut-in, and twist the critical moments."""
    scenario = traffic.scenario
    rows, steps = np.nonzero(approach.possible)
    shape = (len(scenario.surrogates), *approach.hazard.shape)
    crashes, impact_speed = np.zeros(shape, bool), np.zeros(shape)
    for j, predicted in enumerate(traffic.predict(approach.cut_ins(rows, steps))):
        crashes[j, rows, steps] = predicted.crashed
        impact_speed[j, rows, steps] = np.nan_to_num(predicted.impact_speed)
    p = np.stack([1 - approach.hazard, approach.hazard])
    criticality = maneuver_criticality(approach.hazard, crashes)
    critical = (criticality.sum(axis=0) > 0).any(axis=0)
    components = defensive_importance(p[:, None], criticality, criticality.sum(axis=0), scenario.epsilon)
    q = mixture([surrogate.weight for surrogate in scenario.surrogates], components.swapaxes(0, 1))
    return Policy(approach, crashes, impact_speed, critical, p, components, np.where(critical, q, p))


def _known_means(traffic: Traffic, points: Floats) -> dict[str, ArrayLike]:
    """The paper's `theta_l` under the mixture and each surrogate, the surrogates' rates, and the heavy weights."""
    policy = nade_policy(traffic, traffic.approach(traffic.initial.from_unit(points)))
    most, natural = traffic.scenario.approach_steps, policy.approach.probability
    weight = natural / np.maximum(first_event(policy.q[1]), 1e-300)
    foreseen = policy.crashes.any(axis=0) & (natural > 0)
    heavy = 0.0
    if foreseen.any():
        heavy = np.quantile(weight[foreseen], _HEAVY, weights=natural[foreseen], method="inverted_cdf")
    hazards = [policy.q[1], *policy.components[1]]
    return {
        "strata": [stratum_probabilities(hazard, policy.critical, most).mean(axis=0) for hazard in hazards],
        "surrogate_rates": (natural * policy.crashes).sum(axis=2).mean(axis=1),
        "heavy_weight": heavy,
        "largest_weight": weight.max(),
    }


class NADE(ImportanceFunction):
    """Twists BV's choice at the moments at which a surrogate could crash."""

    def __init__(self, traffic: Traffic, seed: int) -> None:
        super().__init__(traffic, seed)
        if not traffic.has_approach:
            raise InputError(
                "NADE, and so the methods nade, atscv and atscv-paper, twist BV's decision to cut in. They do not "
                "apply to measured cut-ins, where it is already made. Use the method adaptive or nde."
            )

    def draw(self, size: int, rng: np.random.Generator, past: Records | None) -> Plan:
        initial = self.traffic.sample_initial(size, rng)
        policy = nade_policy(self.traffic, self.traffic.approach(initial))
        tests, moments = np.arange(size), np.arange(policy.critical.shape[1])
        cuts = rng.random(policy.critical.shape) < policy.q[1]
        cut_in = cuts.any(axis=1)
        last = np.where(cut_in, cuts.argmax(axis=1), moments[-1])
        controlled = policy.critical & (moments <= last[:, None])
        rows, steps = np.nonzero(controlled)
        action = cuts[rows, steps].astype(int)
        p, q = policy.p[action, rows, steps], policy.q[action, rows, steps]
        decisions = Decisions(
            controlled.sum(axis=1), np.column_stack([p, q, policy.components[action, :, rows, steps]])
        )
        unseen = policy.approach.probability * ~policy.crashes.any(axis=0)
        return Plan(
            initial,
            np.where(cut_in, last, NO_CUT_IN),
            importance_weight(decisions),
            decisions,
            {
                "surrogate_crash": (policy.crashes[:, tests, last] * cut_in).T.astype(float),
                "surrogate_impact_speed": (policy.impact_speed[:, tests, last] * cut_in).T,
                "unforeseen_probability": unseen.sum(axis=1),
            },
        )

    def known(self) -> dict[str, Floats]:
        return self.traffic.remember(NADE, self._integrate)

    def _integrate(self) -> dict[str, Floats]:
        traffic, rng = self.traffic, np.random.default_rng(0)
        pilot = traffic.approach(traffic.sample_initial(64, rng)).possible.sum(axis=1).mean()
        size = int(np.clip(_KNOWN_CUT_INS / REPLICATES / max(pilot, 1), 64, 256))
        points = replicated_points(size, traffic.initial.dimension, rng)
        replicates = [_known_means(traffic, part) for part in np.split(points, REPLICATES)]
        return {name: np.array([each[name] for each in replicates]) for name in replicates[0]}

    def warnings(self, records: Records) -> list[str]:
        extras, outcomes = records.plan.extras, records.outcomes
        if not extras["unforeseen_probability"].any():
            return []
        foreseen, worst = extras["surrogate_crash"].any(axis=1), extras["surrogate_impact_speed"].max(axis=1)
        return missed_crash_warnings(outcomes, outcomes.cut_in.closing_speed, foreseen, worst)
