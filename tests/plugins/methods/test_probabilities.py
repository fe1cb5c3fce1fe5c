"""Each q is a distribution that covers p, and every control has its stated mean."""

from functools import cache

import numpy as np
import pytest
from atscv_plugins.methods.adaptive.cut_in.crash_model import CrashModel
from atscv_plugins.methods.adaptive.cut_in.pool import make_pool
from atscv_plugins.methods.adaptive.proposal import propose, systematic
from atscv_plugins.methods.guaranteed.sampler import Bounded
from atscv_plugins.methods.paper import equations, nade
from atscv_plugins.methods.paper.atscv import sparse_controls
from helpers import seeded, traffic_of, write
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from atscv_framework import Scenario, evaluate, open_run
from atscv_framework.plugin import NO_CUT_IN, Outcomes, Records, first_event, unavoidable
from atscv_framework.worlds.cut_in.scenario.presets import PRESETS

hazards = arrays(float, (2, 6), elements=st.sampled_from([0.0, 1e-9, 0.01, 0.3, 0.9]))
crash_tables = arrays(bool, (3, 2, 6))
cached_traffic = cache(traffic_of)


@seeded
@given(hazards, crash_tables)
def test_the_recursion_equals_the_sum_over_later_cut_ins(hazard, crashes):
    challenge = equations.maneuver_challenge(hazard, crashes)
    for k in range(5):
        later = (first_event(hazard[:, k + 1 :]) * crashes[..., k + 1 :]).sum(axis=-1)
        assert challenge[..., k] == pytest.approx(later)
    assert not challenge[..., -1].any()


@seeded
@given(hazards, crash_tables, st.floats(0.01, 1))
def test_each_q_sums_to_one_and_is_positive_exactly_where_p_is(hazard, crashes, epsilon):
    p = np.stack([1 - hazard, hazard])
    criticality = equations.maneuver_criticality(hazard, crashes)
    q = equations.defensive_importance(p[:, None], criticality, criticality.sum(axis=0), epsilon)
    assert q.sum(axis=0) == pytest.approx(1)
    assert ((q > 0) == (p > 0)[:, None]).all()
    assert (q >= epsilon * p[:, None] * (1 - 1e-12)).all()


@settings(seeded, max_examples=8)
@given(
    st.lists(st.tuples(st.floats(2, 9), st.floats(0.1, 1)), min_size=1, max_size=5),
    st.floats(0.1, 0.9),
    st.floats(3, 8),
)
def test_every_control_has_its_stated_mean(surrogates, epsilon, gap):
    total = sum(weight for _, weight in surrogates)
    fields = {
        "epsilon": epsilon,
        "initial": {**PRESETS["paper"]["initial"], "gap": gap, "lv_gap": 31},
        "surrogates": [{"model": "idm", "max_brake": brake, "weight": weight / total} for brake, weight in surrogates],
    }
    traffic = traffic_of(Scenario.model_validate({**PRESETS["paper"], **fields}))
    importance = nade.NADE(traffic, 0)
    plan = importance.draw(4000, np.random.default_rng(0), None)
    # With one initial state, a test is its cut-in step. Weigh one of each by its exact probability under q.
    steps, rows = np.unique(plan.cut_in_step, return_index=True)
    natural = traffic.approach(plan.initial.take(slice(1))).probability[0]
    q = np.where(steps == NO_CUT_IN, 1 - natural.sum(), natural[steps]) / plan.weight[rows]
    records = Records(rows, np.ones(len(rows), int), plan.take(rows), Outcomes.uneventful(len(rows), False))
    controls = sparse_controls(records, importance.known())
    missed = 1 - q.sum()
    assert -1e-9 < missed < 0.01
    assert controls.theta.sum(axis=1) == pytest.approx(1)
    means = np.zeros(controls.theta.shape[1:])
    np.add.at(means, controls.stratum, q[:, None] * controls.sparse)
    shortfall = controls.theta[0] - means
    assert shortfall.min() > -1e-9
    assert shortfall[:, 0].sum() == pytest.approx(missed, abs=1e-9)
    assert shortfall.max() < 0.01
    assert q @ controls.outcomes == pytest.approx(controls.outcome_means[0], abs=1e-6)


def test_records_carry_the_probabilities_of_every_critical_decision(stored):
    plan = open_run(stored).records.plan
    decisions = plan.decisions
    assert decisions.q == pytest.approx(decisions.components.mean(axis=1))
    assert np.exp(np.bincount(decisions.owners, np.log(decisions.p / decisions.q))) == pytest.approx(plan.weight)


@settings(seeded, max_examples=6)
@given(st.sampled_from(["paper", "highway"]), st.integers(0, 1000))
def test_the_adaptive_proposal_reaches_every_cut_in(preset, seed):
    traffic = cached_traffic(preset)
    pool = make_pool(traffic, 1, np.random.default_rng(seed))
    forecast = CrashModel(traffic.scenario).fit(None).forecast(pool.cut_in)
    q = pool.mass * propose(pool.mass, pool.unavoidable, forecast).interest
    assert q.sum() == pytest.approx(1)
    assert (q >= 0.005 * pool.mass / pool.mass.sum()).all()
    assert pool.mass.sum() == pytest.approx({"paper": 7.338e-3, "highway": 0.1205}[preset], rel=0.15)


def test_the_pool_is_unbiased_for_rare_measured_cut_ins_and_knows_its_error():
    gap = '{ distribution = "uniform", low = 1e-9, high = 1000 }'
    closing = '{ distribution = "uniform", low = -10, high = 90 }'
    traffic = traffic_of(
        write("s.toml", f'kind = "cut-in"\n[initial]\ngap = {gap}\nbv_speed = 95\nrelative_speed = {closing}')
    )
    pools = [make_pool(traffic, 1, np.random.default_rng(seed)) for seed in range(12)]
    sums = np.array([pool.replicate_sums((pool.cut_in.gap < 2) & (pool.cut_in.closing_speed > 5)) for pool in pools])
    stated = sums.std(axis=1, ddof=1).mean() / 8**0.5
    assert sums.mean() == pytest.approx(1e-4, abs=4 * stated / 12**0.5)
    assert stated < 1e-5
    assert sums.mean(axis=1).std() < 2 * stated


def test_each_systematic_draw_follows_q():
    q, rng = np.array([0.5, 0.05, 0.3, 0.15]), np.random.default_rng(0)
    draws = np.array([systematic(q, np.array([2, 0, 3, 1]), 3, rng) for _ in range(8000)])
    for position in draws.T:
        assert np.bincount(position) / 8000 == pytest.approx(q, abs=0.02)


def test_unavoidable_crashes_are_those_of_the_hardest_braking():
    evaluate(lambda obs: -10.0, "highway", method="nade", tests=256, seed=0, out="run")
    run = open_run("run")
    outcomes = run.records.outcomes.take(run.records.plan.cut_in_step != NO_CUT_IN)
    assert 0 < outcomes.crashed.sum() < len(outcomes)
    assert (unavoidable(outcomes.cut_in, run.scenario) == outcomes.crashed).all()


@pytest.mark.parametrize("preset", ["paper", "highway"])
def test_guaranteed_terms_keep_their_bounds_and_their_control_has_mean_zero(preset):
    extras = Bounded(cached_traffic(preset), 0).draw(3000, np.random.default_rng(0), None).extras
    assert (extras["control"] >= extras["term_low"] - 1e-12).all()
    assert (extras["control"] + extras["conditional_weight"] <= extras["term_high"] + 1e-12).all()
    for values in (extras["control"], extras["conditional_weight"] - 1):
        assert abs(values.mean()) <= 4 * values.std() / 3000**0.5 + 1e-12
