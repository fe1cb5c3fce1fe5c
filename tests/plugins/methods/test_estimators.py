import subprocess
import sys
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
import statsmodels.api as sm
from atscv_plugins.methods.adaptive.estimator import adaptive_estimate
from atscv_plugins.methods.guaranteed.estimator import lower_bound
from atscv_plugins.methods.paper import algorithm_1
from atscv_plugins.methods.paper.atscv import atscv
from helpers import cli, cli_json
from scipy import stats

from atscv_framework import InputError, evaluate, open_run
from atscv_framework.plugin import Decisions


def all_products(ratios):
    steps, choices = ratios.shape[1:]
    return np.column_stack([ratios[:, range(steps), js].prod(axis=1) for js in product(range(choices), repeat=steps)])


def test_algorithm_1_equals_the_regressions_of_statsmodels(stored):
    # Random probabilities, since the real ones give nearly collinear products, whose rank is a matter of rounding.
    rng, records = np.random.default_rng(0), open_run(stored).records
    lengths = rng.integers(1, 4, len(records))
    decisions = Decisions(lengths, rng.uniform(0.1, 0.9, (lengths.sum(), 5)))
    records = replace(records, plan=replace(records.plan, decisions=decisions))
    estimate = squares = 0
    for steps in (1, 2, 3):
        group = decisions.take(lengths == steps)
        z = all_products((group.components[:, :2] / group.q[:, None]).reshape(-1, steps, 2))
        fit = sm.OLS(records.weighted[lengths == steps], sm.add_constant(z - z.mean(axis=0))).fit()
        estimate, squares = estimate + len(z) * fit.params[0] / 60, squares + fit.ssr
    found = algorithm_1.atscv_paper(records, {}, 0.9)
    assert found.estimate == pytest.approx(estimate)
    assert found.high - found.estimate == pytest.approx(stats.norm.ppf(0.95) * squares**0.5 / 60)


def test_algorithm_1_gives_the_estimate_of_nade_and_warns(stored):
    printed = open_run(stored).estimate("atscv-paper")
    assert printed.estimate == pytest.approx(open_run(stored).result.estimate)
    assert "not to be trusted" in printed.warnings[0]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("kinds", "wanted"),
    [([0], [0]), ([0, 0, 0], [0, 0, 0]), ([0, 1], [-0.5, 0.5]), ([0, 0, 1, 1, 1], [-1.5, -1.5, 1, 1, 1])],
)
def test_a_group_of_low_rank_is_fitted_by_the_means_of_its_equal_tests(kinds, wanted):
    ratios = np.random.default_rng(0).uniform(0.5, 1.5, (2, 3, 2))[kinds]
    ratios *= 1 + 1e-15 * np.arange(len(kinds))[:, None, None]  # rounding errors must not count as controls
    assert algorithm_1.fitted_values(np.arange(len(kinds), dtype=float), ratios) == pytest.approx(wanted)


def test_only_algorithm_1_imports_statsmodels():
    code = """
import sys, atscv_framework
for method in ("nde", "nade", "atscv", "adaptive", "atscv-paper"):
    atscv_framework.evaluate(method=method, tests=40, seed=1)
    print("statsmodels" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["False"] * 4 + ["True"]


def test_the_gram_form_equals_the_explicit_products(monkeypatch):
    rng = np.random.default_rng(0)
    ratios, results = rng.uniform(0.5, 1.5, (12, 4, 2)), rng.random(12)
    ratios[:, 2:] = ratios[0, 2:]  # 16 products of rank 4
    z = all_products(ratios)
    wanted = sm.OLS(results - results.mean(), (z - z.mean(axis=0))[:, ::4]).fit().fittedvalues
    assert algorithm_1.fitted_values(results, ratios) == pytest.approx(wanted)
    monkeypatch.setattr(algorithm_1, "_MOST_COLUMNS", 0)
    assert algorithm_1.fitted_values(results, ratios) == pytest.approx(wanted)


@pytest.mark.parametrize("method", ["atscv", "atscv-paper"])
def test_up_to_a_hundred_control_steps_need_no_exponential_set(method):
    assert evaluate(scenario="highway", method=method, tests=100, seed=0, out="run").estimate > 0
    assert open_run("run").records.plan.decisions.lengths.max() > 60


def test_no_coefficient_is_fitted_on_the_test_that_it_adjusts(stored):
    run = open_run(stored)
    records, known = run.records, run.analysis().known
    flipped = records.crashed.copy()
    flipped[7] ^= True
    changed = replace(records, outcomes=replace(records.outcomes, crashed=flipped))
    before, after = (atscv(each, known, 0.9).adjusted - each.weighted for each in (records, changed))
    assert before[7] == pytest.approx(after[7])
    assert before[8] != pytest.approx(after[8])


def test_the_adaptive_interval_counts_each_source_of_error():
    evaluate(tests=40, seed=0, out="run")
    run = open_run("run")
    records, known = run.records, run.analysis().known
    sources = ("pool_error", "expected_variance", "surprise_down", "surprise_up")

    def sides(**extras):
        extras = records.plan.extras | {name: np.full(40, extras.get(name, 0.0)) for name in sources}
        extras |= {"emphasis": np.ones(40), "pool": np.zeros(40), "pool_doubt": np.zeros(40), "suspected": np.zeros(40)}
        found = adaptive_estimate(replace(records, plan=replace(records.plan, extras=extras)), known, 0.9)
        return stats.sem(found.adjusted), (found.estimate - found.low, found.high - found.estimate)

    (error, plain), t = sides(), stats.t.ppf(0.95, 39)
    assert plain == pytest.approx([t * error] * 2)
    assert sides(pool_error=error)[1] == pytest.approx([t * error * 2**0.5] * 2)
    assert sides(expected_variance=40 * (2 * error) ** 2)[1] == pytest.approx([2 * t * error] * 2)
    assert sides(surprise_down=40 * error)[1][0] > 1.5 * plain[0]
    assert sides(surprise_up=40 * error)[1][1] > 1.5 * plain[1]


def test_the_betting_bound_survives_looking_after_every_test():
    rng, ever_wrong = np.random.default_rng(0), 0
    for _ in range(60):
        terms = (rng.random(60) < 0.8).astype(float)
        ever_wrong += any(lower_bound(terms[:n], np.zeros(n), np.ones(n), 0.1) > 0.8 for n in range(1, 61))
    assert ever_wrong <= 6
    assert 0.9 < lower_bound(np.ones(60), np.zeros(60), np.ones(60), 0.1) < 1


def test_the_betting_bound_is_tight_for_rare_events():
    assert 0.85e-5 < lower_bound(np.array([1.0, 0.0]), np.zeros(2), np.array([1e3, 1e8]), 0.05) < 1e-5


@pytest.mark.parametrize("method", ["nde", "nade", "atscv", "atscv-paper", "adaptive"])
@pytest.mark.parametrize("tests", [1, 2, 11])
def test_very_few_tests_give_an_interval_and_no_false_confidence(method, tests):
    result = evaluate(method=method, tests=tests, seed=4)
    assert result.tests == tests
    assert 0 <= result.low <= result.estimate <= result.high <= 1
    assert result.warnings


@pytest.mark.parametrize("method", ["nde", "nade", "atscv", "adaptive"])
def test_without_a_crash_there_is_an_upper_bound(method, tmp_path):
    (tmp_path / "safe.toml").write_text('preset = "paper"\n[initial]\ngap = 80\nrelative_speed = 0')
    arguments = ("run", "--scenario", "safe.toml", "--method", method, "--max-tests", 100, "--seed", 0)
    found = cli_json(*arguments)
    assert (found["estimate"], found["low"], found["rhw"], found["converged"]) == (0, 0, None, False)
    assert 0 < found["high"] < 1
    said = cli(*arguments)
    assert "the rate is below" in said.stdout
    assert "No crash was seen" in said.stderr


def test_a_guaranteed_target_out_of_reach_says_its_cost():
    result = evaluate(scenario="highway", interval="guaranteed", batch=50, seed=0)
    assert (result.stopped, result.converged, result.guaranteed) == ("out of reach", False, True)
    assert result.low < 1.355e-5 < result.high
    cost = float(result.warnings[0].partition("take about ")[2].split()[0].replace(",", ""))
    assert 2e5 < cost < 5e6


def test_guaranteed_plain_monte_carlo_reaches_its_target():
    result = evaluate(method="nde", interval="guaranteed", rhw=0.2, seed=0)
    assert result.converged
    assert result.low < 4.944e-3 < result.high


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "nade", "interval": "guaranteed"}, "Choose from: nde, adaptive"),
        ({"method": "nade", "estimator": "nde"}, "naturalistic"),
        ({"method": "adaptive", "estimator": "atscv"}, "critical decisions"),
        ({"method": "nade", "estimator": "guaranteed"}, "bounded weights"),
    ],
)
def test_an_estimator_refuses_tests_that_it_cannot_evaluate(options, message):
    with pytest.raises(InputError, match=message):
        evaluate(**options, tests=100_000)


def test_a_part_chosen_alone_gets_its_usual_partner():
    assert evaluate(estimator="atscv", tests=10).method == "atscv"
    assert evaluate(importance="naturalistic", tests=10).method == "nde"
    assert evaluate(method="adaptive", estimator="nade", tests=10).method == "adaptive+nade"
