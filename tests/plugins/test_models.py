import math

import numpy as np
import pytest
from atscv_plugins.models.car_following import FVDM1, FVDM2, IDM
from atscv_plugins.models.reference import RSS, LinearACC
from helpers import REFERENCE, traffic_of, write

from atscv_framework import Observation, exact
from atscv_framework.av.driver import Driver
from atscv_framework.av.loading import as_spec, load_av
from atscv_framework.host.registry import Registry
from atscv_framework.plugin import CutIn, Outcomes, State
from atscv_framework.worlds.cut_in.simulation.following import follow, follow_all


def obs(speed, gap, relative_speed, time=0.0):
    return Observation(time, speed, gap, relative_speed, 15.0)


def drive(av, gap, closing, step=0.1, speed=20.0):
    scenario = traffic_of("highway").scenario.model_copy(update={"step": step})
    driver = Driver(load_av(as_spec(av), Registry()), scenario, 0)
    cut_in = CutIn(np.array([gap]), np.array([speed - closing]), np.array([speed]))
    outcome = Outcomes.concat(list(follow(driver, cut_in, np.array([0]), trace=True)))
    return outcome, np.diff(outcome.trace.values[:, 1]) / step


@pytest.mark.parametrize("av", REFERENCE)
def test_exact_matches_the_reference_on_paper(av):
    found = exact(av, "paper")
    assert found.estimate == pytest.approx(REFERENCE[av][0], rel=0.002)
    assert found.cut_in_probability == pytest.approx(7.338e-3, rel=0.002)
    assert 0 < found.error < 0.002 * found.estimate


@pytest.mark.parametrize("av", REFERENCE)
def test_exact_matches_the_reference_on_highway(av):
    found = exact(av, "highway", max_tests=300_000)
    assert found.estimate == pytest.approx(REFERENCE[av][1], rel=0.01)
    assert found.cut_in_probability == pytest.approx(0.1205, rel=0.01)


def test_exact_does_not_trust_replicates_that_agree_by_chance():
    # One state in 256 crashes, so every Sobol replicate of 256 points holds exactly one.
    gap = '{ distribution = "uniform", low = 0.0001, high = 800 }'
    path = write("s.toml", f'kind = "cut-in"\n[initial]\ngap = {gap}\nbv_speed = 10\nav_speed = 15')
    found = exact("idm", path, max_tests=20_000)
    assert found.error > 0.02 * found.estimate
    assert abs(found.estimate - 3.125 / 800) < found.error
    assert "--max-tests" in found.warnings[0]


def test_exact_warns_of_a_random_av():
    class Random:
        def reset(self, rng):
            self.brake = rng.uniform(3, 9)

        def act(self, obs):
            return -self.brake

    assert "random" in exact(Random, max_tests=2000).warnings[0]


def test_idm_by_hand():
    wanted = 2 + 10 + 10 * 1 / (2 * math.sqrt(6))
    assert IDM().act(obs(10.0, 20.0, -1.0)) == pytest.approx(2 * (1 - (10 / 15) ** 4 - (wanted / 20) ** 2))
    assert IDM().act(obs(1.0, 4.0, 30.0)) == pytest.approx(2 * (1 - 15**-4 - 0.25))
    assert IDM(max_brake=3).act(obs(10.0, 0.0, -5.0)) == -3


def test_fvdm_by_hand():
    optimal = 6.75 + 7.91 * math.tanh(0.13 * 20 - 1.57)
    assert FVDM1().act(obs(10.0, 20.0, -1.0)) == pytest.approx(0.41 * (optimal - 10) - 0.5)
    assert (FVDM1().act(obs(13.0, 1.0, -5.0)), FVDM2().act(obs(13.0, 1.0, -5.0))) == (-2, -6)


def test_a_delay_of_three_tenths_is_three_steps():
    assert drive("idm(delay=0.3)", 8, 5)[1][:5] == pytest.approx([0, 0, 0, -4, -4])


def test_the_cut_in_rate_is_per_second():
    fine = write("s.toml", 'preset = "paper"\nstep = 0.05')
    state = State(*np.array([[8.0], [31.0], [-5.0], [5.0], [-5.0]]))
    assert traffic_of(fine).cut_in_probability(state) == pytest.approx(
        traffic_of("paper").cut_in_probability(state) / 2
    )


def test_commands_are_clipped_and_a_car_does_not_reverse():
    _, accelerations = drive(lambda obs: -50.0, 30, 0, speed=2.5)
    assert accelerations[:4] == pytest.approx([-10, -10, -5, 0])
    assert drive(lambda obs: 50.0, 500, 0)[1] == pytest.approx(4)


def test_outcome_of_a_crash_and_of_a_near_miss():
    crash, _ = drive(lambda obs: -2.0, 4, 5)
    assert (crash.crashed[0], crash.min_ttc[0]) == (True, 0)
    assert crash.impact_speed[0] == pytest.approx(math.sqrt(25 - 16), abs=0.21)
    miss, _ = drive(lambda obs: -5.0, 4, 5)
    assert not miss.crashed[0]
    assert miss.min_gap[0] == pytest.approx(1.5)
    assert miss.min_ttc[0] == pytest.approx(min((4 - 5 * t + 2.5 * t**2) / (5 - 5 * t) for t in np.arange(10) / 10))


def test_a_cut_in_that_already_overlaps_is_a_crash_without_asking_the_av():
    driver = Driver(load_av(as_spec(lambda obs: 1 / 0), Registry()), traffic_of("paper").scenario, 0)
    assert follow_all(driver, CutIn(*np.array([[-0.1], [8.0], [13.0]]))).crashed.all()


def test_careful_driver_coasts_ramps_and_saturates():
    _, a = drive("careful-driver", 25, 10, step=0.01)
    trigger = int(np.argmax(a < 0))
    assert trigger in (50, 51)  # 2 s to collision
    assert a[trigger : trigger + 75] == pytest.approx(-0.4)
    assert np.diff(a[trigger + 76 : trigger + 120]) / 0.01 == pytest.approx(-12.65)
    assert a.min() == pytest.approx(-0.774 * 9.81)


def test_rss_brakes_after_its_response_time():
    assert RSS().safe_distance(20.0, 15.0) == pytest.approx(15 + 1.5 * 0.75**2 + 22.25**2 / 12 - 15**2 / 12)
    _, a = drive("rss", 20, 5, step=0.05)
    assert a[:17] == pytest.approx([0] * 15 + [-6] * 2)
    assert not drive("rss", 200, 0)[1].any()


def test_emergency_brake_latches_until_the_gap_stops_closing():
    outcome, a = drive("aeb", 20.1, 8)
    assert np.flatnonzero(a < 0).tolist() == pytest.approx(list(range(13, 13 + np.sum(a < 0))))
    assert np.sum(a < 0) in (10, 11)
    assert not outcome.crashed[0]


def test_acc_follows_and_does_not_exceed_its_set_speed():
    assert LinearACC().act(obs(10.0, 12.0, -2.0)) == pytest.approx(0.23 * (12 - 16) - 0.14)
    assert not drive("acc", 200, 0)[1].any()
