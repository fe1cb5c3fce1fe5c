"""What a result says at its edges."""

from dataclasses import replace

import pytest

from atscv_framework import evaluate, open_run
from atscv_framework.runs.conclusion import conclude
from atscv_framework.runs.goal import Goal
from atscv_framework.statistics.blind_spots import Audit


def concluded(values, stopped="tests", av="idm", method="nade", **goal):
    """The result of a small run, had its estimator answered with these values."""
    evaluate(av, method=method, tests=40, seed=1, out="run")
    run = open_run("run")
    found = replace(run.analysis().estimate(run.records, 0.9), **values, settled=True)
    return conclude(run.analysis(), av, run.records, found, Goal(**goal), stopped, Audit(may_be_random=False))


@pytest.mark.parametrize(
    ("method", "rate", "verdict", "words"),
    [
        ("nade", 0.004, "pass", "passed: the exact rate 4.00e-3 is below"),
        ("nade", 0.005, "too high", "the exact rate 5.00e-3 is not below"),
        ("nde", 0.0, "pass", "passed: the exact rate 0 is below"),
    ],
)
def test_a_run_of_every_case_is_a_success(method, rate, verdict, words):
    result = concluded(dict.fromkeys(["estimate", "low", "high"], rate), "exhausted", method=method, max_rate=0.005)
    assert (result.gate.verdict, result.converged, result.warnings, result.escapes) == (verdict, True, [], ())
    assert words in str(result)
    assert "The rate is exact" in str(result)
    assert "per approach, exact" in result.summary(verbose=True)
    assert "confidence" not in str(result)


def test_an_interval_of_those_tests_is_not_called_exact():
    assert "exact" not in str(concluded({}, "exhausted"))


@pytest.mark.parametrize("scenario", ["highway", "passing"])
def test_lapses_that_the_interval_allows_for_add_no_more_than_its_bound(scenario):
    result = evaluate(scenario=scenario, method="nde", tests=1000, seed=1)
    assert all(each.covered and each.adds <= result.high for each in result.escapes)
    assert "a rare failure to react, which the interval allows for" in result.summary(verbose=True)
    assert "would add up to" not in result.summary(verbose=True)


def test_no_rate_of_0_stands_beside_a_crash():
    result = concluded({"estimate": 0.0, "low": 0.0, "high": 1e-3}, max_rate=0.5)
    plain = open_run("run").result
    assert result.crashes
    assert result.estimate == pytest.approx(plain.estimate) == result.high
    assert result.avoidable.estimate + result.unavoidable.estimate == pytest.approx(result.estimate)
    assert (result.gate.verdict, "plain weighted mean" in result.warnings[0]) == ("undecided", True)


def test_nor_in_a_stored_result_or_a_part():
    result = concluded({})
    result = replace(result, estimate=0.0, avoidable=replace(result.avoidable, estimate=0.0, low=0.0))
    words = result.summary(verbose=True)
    assert "has no clear rate" in str(result)
    assert "Crash rate         not clear yet; upper bound" in words
    assert "seen, but no clear rate; below" in words


@pytest.mark.parametrize("method", ["nade", "nde"])
def test_a_useless_bound_points_to_the_method_with_a_better_one(method):
    evaluate(method=method, tests=40, seed=1, out="run")
    run = open_run("run")
    safe = run.records.take(~run.records.crashed)
    found = replace(run.analysis().estimate(safe, 0.9), high=1.0)
    result = conclude(run.analysis(), "idm", safe, found, Goal(), "tests", Audit())
    assert ("--method nde gives a lower one" in str(result)) == (method != "nde")


def test_a_guaranteed_interval_is_advised_only_where_it_is_offered():
    without_a_crash = evaluate("rss", "r157-cut-in", tests=1, seed=0, method="nde")
    assert "--interval" not in replace(without_a_crash, method="adaptive").summary(verbose=True)
    said = evaluate(method="nade", tests=32, seed=0).summary(verbose=True)
    assert "See --method adaptive --interval guaranteed." in said
