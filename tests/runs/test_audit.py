"""Lapses and leaks: what a run's own tests would not show."""

import json
import random
import time

import numpy as np
import pytest
from flawed_avs import Lapsing
from helpers import cli, cli_json, start, write

from atscv_framework import compare, evaluate, open_run, resume, wrap
from atscv_framework.av.inspection.traits import inspect_av
from atscv_framework.av.loading import as_spec, load_av
from atscv_framework.host.registry import Registry
from atscv_framework.statistics.blind_spots import frequency_bounds


def gated(av, limit=2e-5, seed=0, **options):
    return evaluate(av, "highway", max_rate=limit, seed=seed, **options)


def test_lapses_that_were_found_enter_the_rate_and_bar_a_pass():
    found = gated(Lapsing)
    assert found.gate.verdict != "pass"
    assert found.low < 1.64e-4 < found.high


def test_a_random_av_without_lapses_passes_after_thousands_of_counted_tests():
    starts = []

    class Counted(Lapsing):
        def reset(self, rng):
            starts.append(rng.random())
            self.off = False

    result = gated(Counted)
    assert result.gate.verdict == "pass"
    assert 3000 < result.checks < len(starts) <= result.tests < 6000
    assert len(set(starts)) >= len(starts) - 3  # the checks for a leak have the randomness of test 0
    assert result.high + result.escapes[0].adds < 2e-5


def test_without_room_the_gate_names_the_cost_and_a_resume_pays_it():
    write("av.py", "class AV:\n    def reset(s, rng): s.b = rng.uniform(8, 9)\n    def act(s, obs): return -s.b")
    arguments = ("run", "--av", "av.py:AV", "--scenario", "highway", "--max-rate", 4e-5, "--seed", 1)
    said = cli(*arguments, "--max-tests", 500, "--out", "run", code=1).stdout
    assert "undecided" in said
    assert "Waived: lapses" in cli("estimate", "run", "--waive", "lapses").stdout
    needed = int(said.partition("--max-tests ")[2].split()[0])
    whole = cli_json(*arguments, "--workers", 2)
    assert (whole["gate"]["verdict"], whole["tests"]) == ("pass", needed)
    assert resume("run", max_tests=needed).to_dict() == whole == open_run("run").estimate().to_dict()


def test_a_waiver_or_a_deterministic_av_costs_no_search():
    waived = gated(Lapsing, av_params={"lapses": 0}, waive="lapses")
    for result in (waived, gated("idm(max_brake=9)"), gated(lambda obs: -9.0)):
        assert (result.gate.verdict, result.checks) == ("pass", 2)
    assert "Choose from: lapses" in cli("run", "--waive", "all", code=2).stderr


def test_a_fixed_number_of_tests_includes_the_checks():
    result = gated(Lapsing, tests=100, av_params={"lapses": 0})
    assert (result.tests, result.checks, result.gate.verdict) == (100, 2, "undecided")
    assert evaluate(tests=100).checks == 0


@pytest.mark.parametrize("options", [[], ["--method", "nade"], ["--method", "nde", "--tests", 20_000]])
def test_every_summary_says_what_can_have_escaped(options):
    arguments = ("run", "--scenario", "highway", "--seed", 1, "--rhw", 0.2, *options)
    found, covered = cli_json(*arguments), "nde" in options
    (escape,) = found["escapes"]
    assert escape["adds"] == pytest.approx(found["high"] if covered else escape["frequency"] * 1.567e-2, rel=0.1)
    assert escape["covered"] == covered
    assert ("the interval allows for" if covered else "would add up to") in cli(*arguments, "--verbose").stdout
    assert ("holds for any AV" if covered else "a failure to react") in cli(*arguments).stdout


def test_the_bound_holds_however_long_a_search_goes_on():
    assert frequency_bounds(100, 0, 0.9)[1] == pytest.approx(1 - 0.05**0.01)
    sizes = np.arange(1, 3000, 10)
    enough = np.array([[frequency_bounds(n, k, 0.9)[1] < 0.01 if k <= n else False for n in sizes] for k in range(70)])
    crashes = (np.random.default_rng(0).random((4000, 3000)) < 0.01).cumsum(axis=1)[:, sizes - 1]
    assert 0.03 < enough[crashes, np.arange(len(sizes))].any(axis=1).mean() < 0.1


LATCH = """
on = False
def av(obs):
    global on
    on = on or obs.gap < -0.5 * obs.relative_speed
    return -8.0 if on else 0.0
"""
FORGETFUL = """
class av:
    reusable, worst = True, 0
    def reset(self, rng): pass
    def act(self, obs):
        self.worst = min(self.worst, obs.relative_speed)
        return self.worst - 3
"""


RELEASED = LATCH.replace("    return", "    on = on and obs.relative_speed < 0\n    return")
IN_A_DICT = """
state = {"on": False}
def av(obs):
    state["on"] = state["on"] or obs.gap < -0.5 * obs.relative_speed
    return -8.0 * state["on"]
"""


def test_a_latch_that_only_a_crash_leaves_set_is_noticed():
    for seed in range(4):
        write("av.py", f"{RELEASED}\n# {seed}")
        result = evaluate("av.py:av", "highway", max_tests=20, seed=seed)
        assert (result.tests, result.checks) == (20, 3)
        assert "went differently" in result.warnings[0]
    assert "leaks" in cli("check", "--av", "av.py:av", "--scenario", "highway", code=3).stdout


def test_a_gate_on_a_run_without_a_repeat_passes_only_an_av_that_cannot_leak():
    write("av.py", "seen = []\ndef av(obs):\n    seen.append(obs.gap)\n    return -8.0")
    for folder, av, verdict in (("a", "av.py:av", "undecided"), ("b", "idm", "pass")):
        evaluate(av, tests=20, seed=0, out=folder)
        assert open_run(folder).estimate(max_rate=0.5).gate.verdict == verdict


@pytest.mark.parametrize(("code", "workers"), [(LATCH, 1), (LATCH, 2), (FORGETFUL, 1), (IN_A_DICT, 1), (RELEASED, 2)])
def test_a_leak_is_noticed_and_cannot_pass(code, workers):
    write("av.py", code)
    arguments = ("--av", "av.py:av", "--scenario", "highway", "--max-rate", 0.5, "--workers", workers, "--seed", 1)
    found = json.loads(start("run", *arguments, "--rhw", 0.3, "--json").communicate()[0])
    assert found["gate"]["verdict"] == "undecided"
    assert "state leaks" in found["warnings"][0]


def test_a_leak_is_still_named_once_it_has_latched_and_in_a_comparison():
    write("av.py", LATCH)
    assert "sets on outside" in " ".join(evaluate("av.py:av", tests=4, seed=0).warnings)
    write("av.py", f"{LATCH}\n# anew")
    assert any("state leaks" in warning for warning in compare(["av.py:av", "idm"], seed=1).warnings)
    for seed in range(3):
        assert "state leaks" in evaluate("av.py:av", seed=seed).warnings[0]


OWN = np.random.default_rng()
calls, tally = 0, [0]


def counting(obs):
    global calls
    calls += 1
    return -5.0


def helper():
    return random.uniform(0, 1)


class EveryHundredth:
    made = 0

    def __init__(self):
        type(self).made += 1

    def act(self, obs):
        return -5.0 * bool(self.made % 100)


class Tallied:
    steps = 0

    def act(self, obs):
        Tallied.steps += 1
        tally[0] += 1
        self.previous = obs.gap
        time.sleep(0)
        return -5.0 * obs.time / self.previous


class Latching:
    on = False

    def __call__(self, obs):
        self.on = self.on or obs.gap < 3
        return -5.0 * self.on


class IgnoresItsGenerator:
    def reset(self, rng):
        self.brake = 5

    def act(self, obs):
        return -self.brake


class DrawsWhenMade:
    def __init__(self):
        self.off = OWN.uniform() < 0.001

    def act(self, obs):
        return -5.0 * self.off


@pytest.mark.parametrize(
    ("av", "is_random"),
    [
        *((av, False) for av in ("idm", "rss", counting, IgnoresItsGenerator, wrap("idm", lag=0.1))),
        (Tallied, False),
        *((av, True) for av in (EveryHundredth, Latching(), lambda obs: time.time() % 1, lambda obs: time.time_ns())),
        (lambda obs: np.clip(obs.gap, -1, 0), False),
        *((av, True) for av in (Lapsing, DrawsWhenMade, DrawsWhenMade(), wrap("idm", dropout=0.1), "sumo:Krauss")),
        *((av, True) for av in (lambda obs: -helper(), lambda obs: np.random.normal(), "exec:cat")),  # noqa: NPY002
    ],
)
def test_which_avs_may_be_random(av, is_random):
    assert inspect_av(load_av(as_spec(av), Registry())).may_be_random == is_random
