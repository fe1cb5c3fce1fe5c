"""The methods on `passing` and on a scripted kind."""

import statistics

import numpy as np
import pytest

from atscv_framework import evaluate, exact, load_scenario

from ..avs.road import REFERENCE as ON_THE_ROAD
from .measuring import calibrate_nade_and_atscv

IDM_RATE = 2.65e-5
QUICK = {"step": 0.1, "duration": 15}


def test_adaptive_on_the_reference_avs():
    """One run each, with seeds of their own so that their errors are independent. In the benchmark a run errs by 3%."""
    runs = [(evaluate(av, "passing", seed=seed), rate) for seed, (av, rate) in enumerate(ON_THE_ROAD.values())]
    assert sum(not run.low <= rate <= run.high for run, rate in runs) <= 1
    assert abs(statistics.mean(run.estimate / rate - 1 for run, rate in runs)) < 3.5 * 0.03 / len(runs) ** 0.5
    assert statistics.geometric_mean(run.tests for run, _ in runs) <= 200


def test_nade_and_atscv_are_unbiased_and_atscv_is_more_precise():
    nade, atscv = calibrate_nade_and_atscv("idm", "passing", IDM_RATE, tests=256, repeats=8)
    for found in (nade, atscv):
        assert abs(found.bias) < 3.5 / 1.96 * found.bias_error + 0.005
    assert atscv.rmse < nade.rmse


def test_adaptive_finds_the_crashes_of_an_av_whose_braking_costs_it_the_escape():
    ranges = {"av_speed": (22, 30), "bv_speed": (12, 26), "gap": (8, 120)}
    fast = {f"initial.{k}": {"distribution": "uniform", "low": low, "high": high} for k, (low, high) in ranges.items()}
    scenario = load_scenario("r157-cut-in", QUICK | fast)
    truth = exact("rss", scenario, max_tests=70_000).estimate
    found = [evaluate("rss", scenario, tests=192, seed=seed).estimate for seed in range(6)]
    assert np.mean(found) == pytest.approx(truth, rel=0.07)  # about three standard errors
