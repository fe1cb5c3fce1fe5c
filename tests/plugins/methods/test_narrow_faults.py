"""Guard tests span every variable that the AV can see, and a fault that they find enters the rate."""

import numpy as np
from atscv_plugins.methods.adaptive.narrow_faults import fit_faults, places
from atscv_plugins.models.car_following import IDM
from flawed_avs import gives_up_above_36

from atscv_framework import evaluate, exact, load_scenario, open_run
from atscv_framework.plugin import Road

BINS = np.arange(32)
NATURAL = places(np.array(np.meshgrid(BINS, BINS)).reshape(2, -1), np.full(32 * 32, 3))
SIZE = np.full(32 * 32, 2 / 32**2)


def fitted(first, second, crashed):
    return fit_faults(NATURAL, SIZE, places(np.array([first, second]), np.full(len(first), 3)), np.array(crashed, bool))


def test_guard_tests_go_to_the_end_of_a_range_that_no_test_has_reached():
    faults = fitted(BINS[:24], BINS[:24] * 11 % 32, [False] * 24)
    telling = faults.telling(NATURAL).reshape(32, 32).mean(axis=0)
    assert telling[26:].min() > 20 * telling[:20].max()
    assert not faults.crash(NATURAL).any()


def test_crashes_that_share_a_range_of_one_variable_are_predicted_in_that_range():
    first, second = np.tile(BINS, 2), np.arange(64) * 11 % 31
    crash = fitted(first, second, (first >= 10) & (first <= 13)).crash(NATURAL).reshape(32, 32)
    assert crash[:, 10:14].mean() > 0.7
    assert not crash[:, :9].any()
    assert not crash[:, 15:].any()


def test_one_stray_crash_predicts_no_fault():
    assert not fitted(BINS, BINS * 11 % 32, BINS == 17).crash(NATURAL).any()


def test_an_av_that_gives_up_above_a_speed_is_found_out_and_passes_no_gate_below_its_rate():
    rate = exact(gives_up_above_36, "highway", max_tests=50_000).estimate
    found = evaluate(gives_up_above_36, "highway", max_rate=1e-5, max_tests=200, seed=0, out="run")
    records = open_run("run").records
    assert records.plan.extras["suspected"][-1] > 0.1 * rate
    assert abs(found.estimate - rate) < found.high - found.low
    assert found.gate.verdict != "pass"


def test_on_the_road_such_a_fault_is_found_and_then_predicted():
    def gives_up_above_37(obs):
        return np.maximum(IDM(max_brake=7).act(obs), np.where(obs.speed > 37, 0.0, -np.inf))

    gives_up_above_37.vectorized = True
    evaluate(gives_up_above_37, "passing", tests=160, seed=0, out="run")
    records = open_run("run").records
    threat, suspected = records.outcomes.threat, records.plan.extras["suspected"]
    assert (records.crashed & (threat.av_speed > 36) & (threat.gap > 2 * threat.closing_speed)).sum() >= 3
    assert suspected[-1] > 2e-6  # the fault adds 3.4e-6


def test_a_road_on_which_no_manoeuvre_can_start_has_nothing_to_guard(monkeypatch):
    monkeypatch.setattr(Road, "chances", lambda road, cars: np.zeros((len(cars), 1)))
    result = evaluate("idm", load_scenario("passing", {"duration": 4}), tests=16, seed=0)
    assert (result.estimate, result.tests) == (0, 16)
