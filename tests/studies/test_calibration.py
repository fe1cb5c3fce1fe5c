"""Single runs against the exact rate, and the studies. Bias and coverage are checked in benchmarks/many_seeds."""

import statistics

import pytest
from helpers import REFERENCE, cli, cli_json, write

from atscv_framework import calibrate, compare, evaluate, hookimpl, open_run
from atscv_framework.av.loading import AVSpec
from atscv_framework.plugin import Estimate
from atscv_framework.runs.experiment import Experiment
from atscv_framework.runs.goal import Goal
from atscv_framework.studies.calibrate import run_once
from benchmarks.avs.panel import NoReaction
from benchmarks.decisions import severe_truth


def assert_near(found, rate):
    """Within the whole width of its 90% interval, which is over three standard errors."""
    assert abs(found.estimate - rate) < found.high - found.low


@pytest.mark.parametrize(("scenario", "most_tests"), [("paper", 40), ("highway", 93)])
def test_adaptive_lands_near_the_exact_rates_of_the_panel_in_few_tests(scenario, most_tests):
    """Each run has a seed of its own, so that their errors average out."""
    rates = {av: both[scenario == "highway"] for av, both in REFERENCE.items()}
    runs = [(evaluate(av, scenario, seed=seed), rate) for seed, (av, rate) in enumerate(rates.items())]
    for found, rate in runs:
        assert found.converged
        assert_near(found, rate)
    assert abs(statistics.mean(found.estimate / rate - 1 for found, rate in runs)) < 0.05
    assert statistics.geometric_mean(found.tests for found, _ in runs) <= most_tests


def test_adaptive_finds_a_rate_a_thousand_times_above_the_surrogates():
    found = evaluate(NoReaction, "highway", seed=0)
    assert found.converged
    assert_near(found, 1.567e-2)


@pytest.mark.parametrize("options", [{"method": "nde", "tests": 400_000, "batch": 400_000}, {"interval": "guaranteed"}])
def test_a_guaranteed_interval_lands_near_the_exact_rate(options):
    found = evaluate(seed=0, **options)
    assert found.rhw <= 0.1
    assert_near(found, REFERENCE["idm"][0])


@pytest.mark.parametrize("scenario", ["paper", "highway"])
def test_nade_and_atscv_land_near_the_exact_rate_and_atscv_is_more_precise(scenario):
    nade = evaluate("idm", scenario, method="nade", tests=1000, batch=1000, seed=0, out="run")
    atscv = open_run("run").estimate("atscv")
    for found in (nade, atscv):
        assert_near(found, REFERENCE["idm"][scenario == "highway"])
    assert atscv.rhw < nade.rhw < 0.2


def test_algorithm_1_stops_early_and_warns():
    found = calibrate(method="atscv-paper", repeats=5, seed=0, truth=REFERENCE["idm"][0])
    assert (found.tests_median, found.warned) == (10 + 2, 1)  # with the two checks


def test_the_rate_of_severe_crashes_lands_near_the_exact_one():
    found, truth = evaluate(impact_speed=2.5, tests=100, seed=0), severe_truth("idm", "paper", 2.5)
    assert found.severity.above.high < found.low
    assert_near(found.severity.above, truth)


@pytest.mark.parametrize("method", ["nade", "adaptive"])
def test_a_paired_difference_lands_near_the_exact_one(method):
    avs = ["idm", "idm(max_brake=9)"]
    (found,) = compare(avs, method=method, seed=0).differences
    assert found.low > 0
    assert_near(found, REFERENCE[avs[0]][0] - REFERENCE[avs[1]][0])


@pytest.mark.parametrize("method", ["nade", "atscv"])
def test_an_av_worse_than_every_surrogate_gets_a_warning_and_no_pass(method):
    result = evaluate("idm(delay=1.0)", "highway", method=method, max_tests=256, max_rate=1e-3, seed=0)
    assert "no surrogate" in result.warnings[0]
    assert "adaptive" in result.warnings[0]
    assert result.gate.verdict == "undecided"


def test_calibration_exposes_a_users_biased_estimator():
    class Plugin:
        @hookimpl
        def atscv_register_estimators(self, register):
            def inflated(records, known, confidence):
                mean = 1.3 * records.weighted.mean()
                return Estimate(mean, 0.98 * mean, 1.02 * mean)

            register("inflated", inflated)

    found = calibrate(importance="nade", estimator="inflated", tests=200, repeats=20, seed=0, plugins=[Plugin()])
    assert found.bias == pytest.approx(0.3, abs=0.04)
    assert found.coverage == 0


@pytest.mark.parametrize("method", ["nde", "atscv", "adaptive"])
def test_a_repeat_is_the_run_that_a_user_would_get(method):
    repeat = run_once(Experiment.load(AVSpec("idm"), "paper", (), method=method, seed=5), Goal(rhw=0.08))
    result = evaluate(method=method, seed=5, rhw=0.08)
    assert (repeat.estimate, repeat.high, repeat.tests) == (result.estimate, result.high, result.tests)


def test_calibrate_command_does_not_depend_on_workers():
    arguments = ("calibrate", "--repeats", 6, "--seed", 3, "--truth", REFERENCE["idm"][0])
    assert cli_json(*arguments) == cli_json(*arguments, "--workers", 2)
    assert "Coverage" in cli("calibrate", "--repeats", 2, "--seed", 3).stdout


def test_compare_gives_all_avs_the_same_tests():
    write("avs.py", "seen = []\ndef a(obs):\n    if obs.time == 0: print('gap', obs.gap)\n    return -5.0")
    said = cli("compare", "--av", "avs.py:a", "--av", "avs.py:a", "--av", "idm", "--tests", 8, "--seed", 1)
    gaps = [line for line in said.stderr.splitlines() if line.startswith("gap")]
    assert gaps[:4] == gaps[4:8]
    assert "avs.py:a #1 minus avs.py:a #2  0 " in said.stdout
    assert "two or more" in cli("compare", "--av", "idm", code=2).stderr


def test_reproduce_writes_five_figures_and_the_table(tmp_path):
    found = cli_json("reproduce", "--repeats", 4, "--out", "study")
    assert len(list((tmp_path / "study").glob("*.png"))) == 5
    assert found["text"] == (tmp_path / "study" / "study.md").read_text("utf-8")
    assert all(figure in found["text"] for figure in ("5.5e4", "385", "143", "28.34 ± 6.27", "calibrated"))
    assert found["gains"]["nade"][0] > 100


@pytest.mark.parametrize(("options", "stopped"), [({}, "target"), ({"tests": 8}, "tests"), ({"max_tests": 8}, "cap")])
def test_compare_says_why_it_stopped(options, stopped):
    assert [each.stopped for each in compare(["idm", "rss"], seed=1, **options).results] == [stopped] * 2
