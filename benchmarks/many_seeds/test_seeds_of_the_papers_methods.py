"""`nde`, `nade` and `atscv` in the paper's model."""

import statistics
from functools import cache

import pytest
from helpers import REFERENCE
from scipy import stats

from .measuring import assert_covers, assert_unbiased, calibrate_nade_and_atscv, measured


@cache
def nade_and_atscv(av, scenario="paper", **options):
    return calibrate_nade_and_atscv(av, scenario, REFERENCE[av][scenario == "highway"], **options)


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


def test_algorithm_1_stops_early_and_does_not_cover():
    found = measured("idm", method="atscv-paper", repeats=60)
    assert (found.tests_median, found.warned) == (10 + 2, 1)  # with the two checks
    assert found.coverage_high < 0.6
