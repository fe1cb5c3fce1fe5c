"""Few-seed versions of the tables in docs/benchmarks.md. The seeds are simply the first ones."""

import statistics
from functools import cache

import pytest
from helpers import REFERENCE, ROOT, cli, cli_json, write
from scipy import stats
from shared_runs import calibrate_nade_and_atscv

from atscv_framework import calibrate, compare, evaluate, exact, hookimpl
from atscv_framework.av.loading import AVSpec
from atscv_framework.plugin import Estimate
from atscv_framework.runs.experiment import Experiment
from atscv_framework.runs.goal import Goal
from atscv_framework.studies.calibrate import run_once


def measured(av, scenario="paper", **options):
    return calibrate(av, scenario, truth=REFERENCE[av][scenario == "highway"], seed=0, **options)


@cache
def nade_and_atscv(av, scenario="paper", **options):
    return calibrate_nade_and_atscv(av, scenario, REFERENCE[av][scenario == "highway"], **options)


def assert_unbiased(found, reference_error):
    assert abs(found.bias) < 3.5 / 1.96 * found.bias_error + reference_error


def most_misses(runs):
    """Intervals that cover 90% of the time miss more often than this in fewer than 1 of 20 samples."""
    return stats.binom.ppf(0.95, runs, 0.1)


def assert_covers(calibrations):
    misses = sum(round((1 - each.coverage) * each.repeats) for each in calibrations)
    assert misses <= most_misses(sum(each.repeats for each in calibrations)), calibrations


@pytest.fixture
def unlike(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    from benchmarks.avs.panel import UNLIKE

    return UNLIKE


def test_nde_is_unbiased_and_covers():
    found = measured("idm", method="nde", tests=20_000, repeats=100)
    assert_unbiased(found, 0.002)
    assert found.coverage_high > 0.9


def test_atscv_is_unbiased_and_far_more_precise_than_nade_on_paper():
    gains, repeats = [], 20
    for av in REFERENCE:
        nade, atscv = nade_and_atscv(av, tests=200, repeats=repeats)
        assert_unbiased(nade, 0.002)
        assert_unbiased(atscv, 0.002)
        gains.append((nade.rmse / atscv.rmse) ** 2)
    assert min(gains) >= 10 * stats.f.ppf(0.01, repeats, repeats)  # the benchmark's smallest gain is about 10
    assert statistics.geometric_mean(gains) >= 15


def test_nade_and_atscv_on_highway():
    nade, atscv = nade_and_atscv("idm", "highway", tests=200, repeats=8)
    assert_unbiased(nade, 0.01)
    assert_unbiased(atscv, 0.01)
    assert atscv.rmse < nade.rmse
    assert nade.warned == atscv.warned == 0


@pytest.mark.parametrize("method", ["nade", "atscv"])
def test_coverage_on_paper_under_the_stopping_rule(method):
    assert_covers([nade_and_atscv(av, repeats=8)[method == "atscv"] for av in REFERENCE])


@pytest.mark.parametrize("method", ["nade", "atscv"])
def test_an_av_worse_than_every_surrogate_gets_a_warning_and_no_pass(method):
    result = evaluate("idm(delay=1.0)", "highway", method=method, max_tests=256, max_rate=1e-3, seed=0)
    assert "no surrogate" in result.warnings[0]
    assert "adaptive" in result.warnings[0]
    assert result.gate.verdict == "undecided"


@pytest.mark.parametrize(("scenario", "repeats", "most_tests"), [("paper", 5, 40), ("highway", 3, 93)])
def test_adaptive_on_the_panel(scenario, repeats, most_tests):
    found = [measured(av, scenario, repeats=repeats) for av in REFERENCE]
    assert_covers(found)
    assert abs(statistics.mean(each.bias for each in found)) < 0.02
    assert statistics.geometric_mean(each.tests_median for each in found) <= most_tests


def test_adaptive_on_avs_that_resemble_no_surrogate(unlike):
    calibrations, repeats = [], 5
    for av in unlike.values():
        truth = exact(av, tolerance=0.01, max_tests=20_000)
        found = calibrate(av, repeats=repeats, seed=0, truth=truth.estimate)
        assert_covers([found])
        assert abs(found.bias) < 0.02 + stats.t.ppf(0.975, repeats - 1) / 1.96 * found.bias_error, found
        calibrations.append(found)
    assert_covers(calibrations)


def test_adaptive_finds_a_rate_a_thousand_times_above_the_surrogates(unlike):
    found = calibrate(unlike["no reaction"], "highway", repeats=5, seed=0, truth=1.567e-2)
    assert_covers([found])
    assert_unbiased(found, 0.01)


def test_twelve_tests_are_within_a_tenth():
    assert statistics.mean(measured(av, tests=12, repeats=10).within_rhw for av in REFERENCE) >= 0.9


def test_guaranteed_covers_in_few_tests():
    found = measured("idm", interval="guaranteed", repeats=5)
    assert found.coverage >= 0.9
    assert found.tests_median <= 150


def test_algorithm_1_stops_early_and_does_not_cover():
    found = measured("idm", method="atscv-paper", repeats=60)
    assert (found.tests_median, found.warned) == (10 + 2, 1)  # with the two checks
    assert found.coverage_high < 0.6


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
    arguments = ("calibrate", "--repeats", 6, "--seed", 3)
    assert cli_json(*arguments) == cli_json(*arguments, "--workers", 2)
    assert "Coverage" in cli(*arguments).stdout


def test_an_av_just_above_the_limit_seldom_passes():
    verdicts = [evaluate(max_rate=REFERENCE["idm"][0] / 1.005, seed=seed).gate.verdict for seed in range(10)]
    assert verdicts.count("pass") <= 0.1 * len(verdicts)


def test_the_rate_of_severe_crashes_covers(unlike):
    from benchmarks.decisions import severe_truth

    truth = severe_truth("idm", "paper", 2.5)
    found = [evaluate(impact_speed=2.5, tests=100, seed=seed).severity.above for seed in range(8)]
    assert 0.2 < truth / REFERENCE["idm"][0] < 0.8
    assert sum(not each.low <= truth <= each.high for each in found) <= most_misses(len(found))


@cache
def exact_rate(av):
    return exact(av, tolerance=0.005).estimate


@pytest.mark.parametrize("method", ["nade", "adaptive"])
def test_paired_differences_cover_in_fewer_tests_than_separate_runs(method):
    avs = ["idm", "idm(max_brake=5)"]
    truth = exact_rate(avs[0]) - exact_rate(avs[1])
    runs = [compare(avs, method=method, seed=seed) for seed in range(6)]
    assert sum(not run.differences[0].low <= truth <= run.differences[0].high for run in runs) <= most_misses(len(runs))
    separate = statistics.median(
        evaluate(av, method=method, rhw=0.1 / 2**0.5, seed=s).tests for av in avs for s in range(2)
    )
    assert statistics.median(run.tests for run in runs) < separate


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
