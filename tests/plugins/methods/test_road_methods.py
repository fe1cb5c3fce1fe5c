"""Single runs of the methods on the road, and what a guide may and may not do."""

import numpy as np
import pytest
from atscv_plugins.methods.adaptive.road.driving_model import COLUMNS, SAMPLES
from atscv_plugins.methods.adaptive.road.nearest_car_model import NearestCarModel
from atscv_plugins.methods.sampling.look_ahead import criticality_to_come
from atscv_plugins.models.car_following import IDM
from flawed_avs import LapsingOnTheRoad, Reckless
from helpers import ROOT, cli, cli_json, numbers

from atscv_framework import (
    InputError,
    RunError,
    compare,
    evaluate,
    hookimpl,
    load_scenario,
    open_run,
    resume,
)
from atscv_framework.plugin import Guide, RoadImportanceFunction, Twist

IDM_RATE = 2.65e-5


@pytest.fixture
def avs(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    from benchmarks.avs import road as road_avs

    return road_avs


def test_nade_and_atscv_land_near_the_exact_rate_and_atscv_is_more_precise():
    nade = evaluate("idm", "passing", method="nade", tests=512, batch=512, seed=0, out="run")
    atscv = open_run("run").estimate("atscv")
    for found in (nade, atscv):
        assert abs(found.estimate - IDM_RATE) < found.high - found.low < 0.5 * IDM_RATE
    assert atscv.rhw < nade.rhw


def test_an_av_worse_than_every_surrogate_gets_a_warning():
    found = evaluate(lambda obs: 0.0, "passing", method="nade", tests=256, batch=256, seed=0)
    assert "no surrogate" in found.warnings[0]


def test_the_weights_and_the_controls_have_their_known_means_for_an_av_unlike_any_surrogate(avs):
    """Cut-ins are frequent here, so that the weights are light-tailed and the means can be told."""
    frequent = load_scenario("passing", {"lane_change.unsafe_factor": 0.5})
    evaluate(avs.Hurries, frequent, method="nade", tests=3000, batch=3000, seed=0, out="run")
    plan = open_run("run").records.plan
    decisions = plan.decisions
    assert np.exp(np.bincount(decisions.owners, np.log(decisions.p / decisions.q), 3000)) == pytest.approx(plan.weight)
    ratios = [np.exp(np.bincount(decisions.owners, np.log(q / decisions.q), 3000)) for q in decisions.components.T]
    for values in (plan.weight - 1, *plan.extras["controls"].T, *(np.array(ratios) - 1)):
        assert values.std() > 0.01
        assert abs(values.mean()) < 4 * values.std() / 3000**0.5


def test_the_criticality_to_come_is_the_backward_recursion():
    hazard, criticality = np.array([0.5, 0.1, 0.2]), np.array([0.3, 0.0, 0.2])
    assert criticality_to_come(hazard, criticality) == pytest.approx([0.3 + 0.5 * 0.9 * 0.2, 0.9 * 0.2, 0.2])


def test_the_model_of_the_driving_learns_a_law_of_speed_and_neighbour():
    def samples(seed):
        values = np.random.default_rng(seed).uniform(
            [20, 0, 5, 0, 0, 0], [35, 10, 60, 10, 0, 0], (60, SAMPLES, COLUMNS)
        )
        values[..., -1] = 0.2 * (30 - values[..., 0]) - 2 * np.exp(-values[..., 2] / 20)
        return values

    *situation, wanted = samples(1).reshape(-1, COLUMNS).T
    model = NearestCarModel(load_scenario("passing"), samples(0).reshape(-1, COLUMNS), np.repeat(range(60), SAMPLES))
    assert np.std(model.at(*situation) - wanted) < 0.1 * wanted.std()


def test_a_method_learns_nothing_from_the_avs_name_or_type():
    disguised = evaluate(lambda obs: IDM(max_brake=7).act(obs), "passing", seed=1, tests=32)
    assert numbers(disguised) == numbers(evaluate("idm(max_brake=7)", "passing", seed=1, tests=32))


@pytest.mark.parametrize("method", ["nde", "atscv", "adaptive"])
def test_workers_and_a_resume_from_the_middle_of_a_batch_change_nothing(method):
    options = {"method": method, "seed": 2, "scenario": load_scenario("passing", {"lane_change.unsafe_factor": 0.1})}
    whole = evaluate(**options, tests=45).to_dict()
    evaluate(**options, tests=27, workers=2, out="run")
    assert resume("run", tests=45).to_dict() == whole == open_run("run").result.to_dict()
    assert open_run("run").estimate().to_dict() == whole


def test_compare_finds_the_difference():
    found = compare(["idm", "idm(desired_speed=33, max_brake=6)"], "passing", seed=0)
    assert 0 < found.differences[0].low < IDM_RATE - 1.84e-5 < found.differences[0].high


def test_a_guaranteed_interval_needs_nde():
    arguments = ("run", "--scenario", "passing", "--set", "lane_change.unsafe_factor=0.1", "--interval", "guaranteed")
    assert "needs --method nde" in cli(*arguments, code=2).stderr
    found = cli_json(*arguments, "--method", "nde", "--tests", 3000, "--seed", 0)
    assert found["guaranteed"]
    assert found["low"] < 1000 * IDM_RATE < found["high"]


@pytest.fixture(scope="module")
def by_default():
    return evaluate("idm", "passing", seed=1)


def test_adaptive_lands_near_the_exact_rate_in_few_tests(by_default):
    """In the benchmark a run errs by 3%."""
    assert by_default.converged
    assert by_default.estimate == pytest.approx(IDM_RATE, rel=3.5 * 0.03)
    assert by_default.tests <= 200


def test_while_no_unprovoked_crash_is_seen_its_bound_stands_beside_the_rate(by_default):
    result = by_default
    assert (result.provoked.estimate, result.provoked.high) == (result.estimate, result.high)
    assert (result.unprovoked.crashes, result.unprovoked.estimate) == (0, 0)
    assert 3 / result.tests < result.unprovoked.high < 0.5
    assert "which the interval leaves out" in result.summary(verbose=True)
    assert "crashes that the AV causes itself" in repr(result)


def reckless(**options):
    return evaluate(Reckless, "passing", av_params={"share": 0.4}, seed=0, **options)


@pytest.fixture(scope="module")
def brute_force():
    return reckless(method="nde", tests=5000, batch=5000)


@pytest.mark.parametrize("method", ["nade", "adaptive"])
def test_once_one_is_seen_the_interval_covers_both(brute_force, method):
    truth, result = (
        brute_force.unprovoked.estimate,
        reckless(method=method, max_tests=400, batch=100 if method == "nade" else None),
    )
    assert result.unprovoked.crashes > 0
    assert result.low < truth < result.high
    assert result.unprovoked.low < truth < result.unprovoked.high
    assert result.provoked.estimate < truth / 3
    assert "leaves out" not in result.summary(verbose=True)


def test_a_gate_rules_out_unprovoked_crashes_or_names_the_cost():
    arguments = ("run", "--scenario", "passing", "--seed", 1, "--rhw", 0.3)
    said = cli(*arguments, "--max-rate", 1e-4, code=1).stdout
    assert "undecided" in said
    assert "--waive unprovoked" in said
    assert cli_json(*arguments, "--max-rate", 1e-4, "--waive", "unprovoked")["checks"] == 2
    searched = cli_json(*arguments, "--max-rate", 2e-3)
    assert searched["checks"] > 1400
    assert searched["high"] + searched["unprovoked"]["high"] < 2e-3


def test_a_gate_does_not_pass_an_av_that_crashes_by_itself_now_and_then():
    result = evaluate(Reckless, "passing", av_params={"share": 0.01}, max_rate=2e-3, rhw=0.3, max_tests=4000, seed=0)
    assert result.gate.verdict != "pass"


def test_a_gate_searches_for_lapses():
    result = evaluate(LapsingOnTheRoad, "passing", waive="unprovoked", rhw=0.3, max_tests=4000, max_rate=5e-5, seed=0)
    assert result.checks > 3
    assert result.gate.verdict != "pass"


def test_atscv_refuses_the_tests_of_adaptive():
    evaluate("idm", "passing", tests=8, out="run")
    assert "needs the critical decisions" in cli("estimate", "run", "--estimator", "atscv", code=2).stderr


def guided(twist):
    class Own(RoadImportanceFunction):
        def guide(self, plan):
            return type("Own", (Guide,), {"twist": lambda self, cars, p: twist(cars, p)})()

    hook = hookimpl(lambda self, register: register("own", Own))
    plugin = type("Plugin", (), {"atscv_register_importance_functions": hook})()
    return {"scenario": "passing", "importance": "own", "estimator": "nade", "plugins": [plugin], "seed": 0}


def test_a_users_guide_is_weighted_by_the_host():
    found = evaluate(**guided(lambda cars, p: Twist(0.02 * (p > 0))), tests=4000, batch=4000, confidence=0.99)
    assert found.low < IDM_RATE < found.high < 1.3 * IDM_RATE


@pytest.mark.parametrize(
    "twist",
    [
        lambda cars, p: Twist(p * (p < 1e-4)),
        lambda cars, p: Twist(1.0 * (p > 0)),
        lambda cars, p: Twist(p * np.nan),
        lambda cars, p: Twist(p[:, 0]),
        lambda cars, p: p,
    ],
)
def test_a_guide_that_would_bias_the_rate_is_stopped(twist):
    with pytest.raises(RunError, match="could never be drawn"):
        evaluate(**guided(twist), tests=50)


def test_a_plugin_for_the_other_world_is_refused_by_name():
    with pytest.raises(InputError, match="not made for cut-in scenarios"):
        evaluate(**{**guided(None), "scenario": "paper"})
