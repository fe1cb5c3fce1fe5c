"""Coverage of the avoidable and the severe rate, and of the difference between two AVs."""

import statistics
from functools import cache

import pytest
from helpers import REFERENCE

from atscv_framework import compare, evaluate, exact

from ..avs.panel import FullBrake
from ..decisions import severe_truth
from .measuring import most_misses


@cache
def exact_parts(preset):
    sure = exact(FullBrake, preset, tolerance=0.01).estimate
    return sure, exact("idm", preset, tolerance=0.01).estimate - sure


@pytest.mark.parametrize(
    ("preset", "method", "options"),
    [("highway", "adaptive", {}), ("paper", "atscv", {}), ("paper", "nde", {"tests": 20_000, "batch": 20_000})],
)
def test_both_parts_cover_their_exact_rates_and_add_up(preset, method, options):
    sure, rest = exact_parts(preset)
    runs = [evaluate("idm", preset, method=method, seed=seed, **options) for seed in range(10)]
    assert sum(run.unavoidable.low <= sure <= run.unavoidable.high for run in runs) >= 7
    assert sum(run.avoidable.low <= rest <= run.avoidable.high for run in runs) >= 7
    for run in runs:
        assert run.avoidable.estimate + run.unavoidable.estimate == pytest.approx(run.estimate)
        assert run.avoidable.crashes + run.unavoidable.crashes == run.crashes


def test_the_rate_of_severe_crashes_covers():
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
