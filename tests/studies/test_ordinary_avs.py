from helpers import cli, write

from atscv_framework import evaluate, exact
from benchmarks.avs.ordinary import TUNED
from benchmarks.avs.panel import LateTrigger


def test_an_emergency_brake_that_lets_go_costs_little_more_than_idm():
    av = TUNED["6 m/s² below 1.0 s"]
    found = evaluate(av, "highway", seed=0, max_tests=450)
    assert found.converged
    assert abs(found.estimate - exact(av, "highway", tolerance=0.02).estimate) < found.high - found.low


def test_a_long_run_says_early_what_it_will_cost():
    seen = []
    result = evaluate(LateTrigger, "highway", rhw=0.07, seed=0, progress=seen.append)
    first = next(status for status in seen if status.outlook)
    assert first.tests < result.tests / 3
    assert 0.33 < first.expected / result.tests < 3


def test_the_command_prints_that_and_a_short_run_does_not():
    write("late.py", "def av(obs):\n    return -7.0 * (obs.gap < -0.5 * obs.relative_speed)")
    run = ["run", "--scenario", "highway", "--seed", 0]
    assert "looks to take about" in cli(*run, "--av", "late.py:av", "--rhw", 0.05, "--max-tests", 130).stderr
    assert "looks to take" not in cli(*run, "--rhw", 0.05).stderr
