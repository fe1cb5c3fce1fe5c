"""`adaptive` in the paper's model."""

import statistics

import pytest
from flawed_avs import gives_up_above_36
from helpers import EXAMPLES, REFERENCE
from scipy import stats

from atscv_framework import calibrate, evaluate, exact

from ..avs.ordinary import TUNED
from ..avs.panel import UNLIKE
from .measuring import assert_covers, assert_unbiased, measured


@pytest.mark.parametrize(("scenario", "repeats", "most_tests"), [("paper", 5, 40), ("highway", 3, 93)])
def test_adaptive_on_the_panel(scenario, repeats, most_tests):
    found = [measured(av, scenario, repeats=repeats) for av in REFERENCE]
    assert_covers(found)
    assert abs(statistics.mean(each.bias for each in found)) < 0.02
    assert statistics.geometric_mean(each.tests_median for each in found) <= most_tests


def test_adaptive_on_avs_that_resemble_no_surrogate():
    calibrations, repeats = [], 5
    for av in UNLIKE.values():
        truth = exact(av, tolerance=0.01, max_tests=20_000)
        found = calibrate(av, repeats=repeats, seed=0, truth=truth.estimate)
        assert_covers([found])
        assert abs(found.bias) < 0.02 + stats.t.ppf(0.975, repeats - 1) / 1.96 * found.bias_error, found
        calibrations.append(found)
    assert_covers(calibrations)


def test_adaptive_finds_a_rate_a_thousand_times_above_the_surrogates():
    found = calibrate(UNLIKE["no reaction"], "highway", repeats=5, seed=0, truth=1.567e-2)
    assert_covers([found])
    assert_unbiased(found, 0.01)


def test_twelve_tests_are_within_a_tenth():
    assert statistics.mean(measured(av, tests=12, repeats=10).within_rhw for av in REFERENCE) >= 0.9


def test_guaranteed_covers_in_few_tests():
    found = measured("idm", interval="guaranteed", repeats=5)
    assert found.coverage >= 0.9
    assert found.tests_median <= 150


@pytest.mark.parametrize("name", ["4 m/s² below 1.2 s to collision", "6 m/s² below 1.0 s"])
def test_an_emergency_brake_that_lets_go_costs_little_more_than_idm(name):
    truth = exact(TUNED[name], "highway", tolerance=0.02).estimate
    found = calibrate(TUNED[name], "highway", repeats=4, seed=0, max_tests=500, truth=truth)
    assert found.tests_median <= 150
    assert found.tests_p90 <= 3 * found.tests_median
    assert found.coverage >= 0.75  # intervals that cover 90% of the time miss twice in 1 of 19 such samples


def test_adaptive_on_the_smoothed_example():
    path = EXAMPLES / "cutins.toml"
    found = calibrate("aeb", path, repeats=15, seed=0, truth=exact("aeb", path, max_tests=600_000).estimate)
    assert found.coverage >= 0.87


def test_an_av_that_gives_up_above_a_speed_is_covered_and_passes_no_gate_below_its_rate():
    rate = exact(gives_up_above_36, "highway", max_tests=400_000).estimate
    results = [evaluate(gives_up_above_36, "highway", max_rate=1e-5, max_tests=200, seed=seed) for seed in range(8)]
    assert rate > 1.04e-5
    assert sum(each.low <= rate <= each.high for each in results) >= 7
    assert "pass" not in [each.gate.verdict for each in results]
