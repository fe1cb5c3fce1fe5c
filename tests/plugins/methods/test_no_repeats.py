"""`adaptive` runs no case twice for an AV that always does the same, and every weight stays fair."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from atscv_plugins.methods.adaptive.proposal import at_most_once, systematic
from helpers import write

from atscv_framework import compare, evaluate, exact, open_run, resume
from atscv_framework.av.loading import as_spec
from atscv_framework.runs.experiment import Experiment
from atscv_framework.runs.goal import Goal
from atscv_framework.runs.loop import Campaign
from atscv_framework.studies.calibrate import PrefetchingRunner

ROWS = 42


def table(kind="cut-in"):
    """Cut-ins of very unequal weights. Two rows are the same."""
    rng = np.random.default_rng(0)
    rows = np.column_stack([rng.uniform(3, 25, ROWS), rng.uniform(24, 34, ROWS), rng.exponential(1, ROWS) ** 3])
    lines = [f"{gap:.2f},{speed:.2f},20,1.5,{weight:.6f}" for gap, speed, weight in [*rows, rows[0]]]
    write("rows.csv", "\n".join(["gap,av_speed,bv_speed,lateral_speed,n", *lines]))
    return write("rows.toml", f'kind = "{kind}"\n[initial]\ntable = "rows.csv"\nsmooth = false\nweight = "n"')


def distinct(folder):
    plan = open_run(folder).records.plan
    initial = plan.initial if isinstance(plan.initial, dict) else vars(plan.initial)
    return len(np.unique(np.array(list(initial.values())), axis=1).T)


def test_a_table_that_has_been_run_whole_gives_the_exact_rate():
    scenario = table()
    result, rate = evaluate("idm", scenario, rhw=1e-6, seed=0, out="run"), exact("idm", scenario).estimate
    assert (result.stopped, result.tests - result.checks, distinct("run")) == ("exhausted", ROWS, ROWS)
    assert (result.low, result.estimate, result.high) == pytest.approx((rate,) * 3)
    assert result.converged
    assert not result.warnings
    assert resume("run", rhw=1e-7).tests == result.tests
    assert open_run("run").estimate("nade").estimate == pytest.approx(rate)
    tests = pd.read_parquet("run/tests")
    assert (tests.weight * tests.crashed).mean() == pytest.approx(rate)
    assert result.avoidable.low == result.avoidable.high == pytest.approx(rate - result.unavoidable.estimate)


@pytest.mark.parametrize("step", ["unlink", "rename"])
def test_a_kill_while_the_weights_are_stored_loses_nothing(step, monkeypatch):
    scenario, sound = table(), getattr(Path, step)

    def killed(path, *arguments, **options):
        if path.name.lstrip("_").startswith("000000000004"):
            raise KeyboardInterrupt
        return sound(path, *arguments, **options)

    monkeypatch.setattr(Path, step, killed)
    with pytest.raises(KeyboardInterrupt):
        evaluate("idm", scenario, tests=20, seed=0, out="run")
    monkeypatch.setattr(Path, step, sound)
    assert open_run("run").records.tests == 20
    assert resume("run") == evaluate("idm", scenario, tests=20, seed=0, out="whole")
    assert sorted(os.listdir("run/tests")) == sorted(os.listdir("whole/tests"))


def test_a_scripted_table_is_run_once_too():
    result = evaluate("careful-driver", table("r157-cut-in"), rhw=1e-6, seed=0, out="run")
    assert (result.stopped, result.tests - result.checks, distinct("run")) == ("exhausted", ROWS, ROWS)
    assert 0 < result.low == result.high < 1


def test_two_avs_that_have_run_a_whole_table_differ_by_exactly_their_rates():
    scenario, avs = table(), ["idm(max_brake=3)", "idm(max_brake=9)"]
    found = compare(avs, scenario, rhw=1e-6, seed=0)
    rates = [exact(av, scenario).estimate for av in avs]
    assert [each.estimate for each in found.results] == pytest.approx(rates)


def test_the_estimate_and_the_plain_weighted_mean_are_unbiased_before_the_table_is_exhausted():
    scenario = table()
    experiment, found = Experiment.load(as_spec("idm"), scenario, (), method="adaptive", seed=0), []
    for seed in range(100):
        campaign = Campaign(seeded := experiment.with_seed(seed), PrefetchingRunner(seeded))
        found.append([campaign.run(Goal(tests=16))[0].estimate, campaign.records.weighted.mean()])
        found[-1].append(campaign.records.plan.weight @ campaign.records.crashed / 16)
    errors = np.array(found) / exact("idm", scenario).estimate - 1
    biased = np.abs(errors.mean(axis=0)) > 3.5 * errors.std(axis=0) / 10
    assert biased.tolist() == [False, False, True]  # the weights as drawn leave out the cases that were set aside


def test_a_fixed_number_of_tests_outlasts_the_table():
    scenario = table()
    result = evaluate("idm", scenario, tests=60, seed=0)
    assert result.tests == 60
    assert result.estimate == pytest.approx(exact("idm", scenario).estimate)


def test_a_random_av_meets_a_case_again():
    class Random:
        def reset(self, rng):
            self.brake = rng.uniform(3, 9)

        def act(self, obs):
            return -self.brake

    result = evaluate(Random, table(), rhw=1e-6, max_tests=80, seed=0)
    assert (result.stopped, result.tests) == ("cap", 80)
    assert result.low < result.high


def test_no_case_of_a_distribution_is_repeated_either():
    evaluate("idm", "highway", tests=300, seed=0, out="run")
    plan = open_run("run").records.plan
    assert len(np.unique([*vars(plan.initial).values(), plan.cut_in_step], axis=1).T) == 300


def test_a_batch_holds_no_case_twice():
    q, rng = at_most_once(np.array([0.7, 0.2, 0.05, 0.03, 0.02]), 3), np.random.default_rng(0)
    assert q == pytest.approx([1 / 3, 1 / 3, 1 / 6, 1 / 10, 1 / 15])
    assert all(len(set(systematic(q, np.arange(5), 3, rng))) == 3 for _ in range(500))
