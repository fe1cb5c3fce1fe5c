"""A gate must seldom pass an AV that is over its limit."""

import pytest
from flawed_avs import Lapsing, LapsingOnTheRoad, Reckless
from helpers import REFERENCE

from atscv_framework import evaluate, load_scenario


def gated(av, limit=2e-5, seed=0, **options):
    return evaluate(av, "highway", max_rate=limit, seed=seed, **options)


def test_an_av_just_above_the_limit_seldom_passes():
    verdicts = [evaluate(max_rate=REFERENCE["idm"][0] / 1.005, seed=seed).gate.verdict for seed in range(10)]
    assert verdicts.count("pass") <= 0.1 * len(verdicts)


@pytest.mark.parametrize(
    ("lapses", "instead", "limit", "seeds"), [(0.01, 0, 2e-5, 3), (0.001, 0, 2e-5, 3), (0.001, 4, 8e-5, 10)]
)
def test_an_av_over_the_limit_through_lapses_seldom_passes(lapses, instead, limit, seeds):
    """The benchmark measures the first two. A gate that passes 10% passes two of three runs once in 36 times."""
    params = {"lapses": lapses, "instead": instead}
    results = [gated(Lapsing, limit, seed, av_params=params, max_tests=6000) for seed in range(seeds)]
    assert [each.gate.verdict for each in results].count("pass") <= 1


def test_lapses_that_were_found_enter_the_rate():
    results = [gated(Lapsing, seed=seed) for seed in range(8)]
    assert sum(each.low < 1.64e-4 < each.high for each in results) >= 7
    assert any("searched for lapses" in warning for each in results for warning in each.warnings)


def test_a_gate_does_not_pass_an_av_that_crashes_by_itself_now_and_then():
    for seed in range(4):
        result = evaluate(
            Reckless, "passing", av_params={"share": 0.01}, max_rate=2e-3, rhw=0.3, max_tests=4000, seed=seed
        )
        assert result.gate.verdict != "pass"


@pytest.mark.parametrize("changes", [{}, {"initial.relative_speed.low": -10, "initial.relative_speed.high": -8}])
def test_a_gate_searches_for_lapses(changes):
    options = {"scenario": load_scenario("passing", changes), "waive": "unprovoked", "rhw": 0.3, "max_tests": 4000}
    for seed in range(2):
        result = evaluate(LapsingOnTheRoad, **options, max_rate=5e-5, seed=seed)
        assert result.checks > 3
        assert result.gate.verdict != "pass" or result.high + result.escapes[0].adds < 5e-5
        assert changes or result.gate.verdict != "pass"
