import numpy as np
import pytest
from helpers import write

from atscv_framework import evaluate, exact
from atscv_framework.plugin import judge


def full_brake(obs):
    return -10.0


def all_at_once(obs):
    return np.full(len(obs.gap), -10.0)


all_at_once.vectorized = True


def one_cut_in(step, gap):
    return write("s.toml", f'kind = "cut-in"\nstep = {step}\n[initial]\ngap = {gap}\nbv_speed = 10\nav_speed = 15')


@pytest.mark.parametrize("av", [full_brake, all_at_once])
@pytest.mark.parametrize("step", [0.1, 0.25, 0.7, 1.0])
def test_contact_inside_a_step_is_a_crash(av, step):
    """Braking from 5 m/s of closing speed at 10 m/s² takes 1.25 m."""
    assert exact(av, one_cut_in(step, 1.2)).estimate == 1
    assert exact(av, one_cut_in(step, 1.3)).estimate == 0


@pytest.mark.parametrize("method", ["nde", "adaptive"])
def test_the_impact_speed_is_that_at_the_contact(method):
    result = evaluate(full_brake, one_cut_in(1.0, 1.0), method=method, tests=4, seed=0)
    assert (result.crashes, result.severity.highest) == (4, pytest.approx(2.0))


@pytest.mark.parametrize("backend", ["native", "sumo"])
def test_the_av_is_not_asked_again_after_a_contact(backend):
    times, scenario = [], one_cut_in(1.0, 0.8)
    result = evaluate(lambda obs: times.append(obs.time) or -10.0, scenario, method="nde", tests=1, backend=backend)
    assert (times, result.crashes) == ([0], 1)


def test_a_backend_that_names_no_step_is_judged_as_closely():
    gaps, speeds = np.array([[1.0, 2.0], [1.0, 2.0], [8.5, 9.5]]), np.array([[15.0] * 2, [5.0] * 2, [0.0] * 2])
    found = judge(gaps, speeds, np.full(2, 10.0), 0.0, False)
    assert found.crashed.tolist() == [True, False]
    assert found.min_gap[1] == pytest.approx(0.75)
