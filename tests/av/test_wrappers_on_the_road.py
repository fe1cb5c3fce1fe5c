import numpy as np
import pytest
from scenes import among, seen

from atscv_framework import Command, Observation, wrap
from atscv_framework.av.wrappers import Imperfections

CARS = ((60, 0, 28), (60.5, 1, 25), (-20, 2, 31))


def observed(**imperfections):
    return [obs for obs, _ in seen(lambda obs: 0.0, *CARS, seconds=10, wrap=imperfections)]


def in_lane(observations, field, lane):
    return np.array(
        [getattr(obs.others, field)[obs.others.present & (obs.others.dy == 3.5 * lane)][0] for obs in observations]
    )


def test_noise_reaches_every_car_and_agrees_with_the_gap():
    true, noisy = observed(), observed(gap_noise=2, speed_noise=0.5)
    assert in_lane(noisy, "dx", 0) - 5 == pytest.approx([obs.gap for obs in noisy])
    assert in_lane(noisy, "relative_speed", 0) == pytest.approx([obs.relative_speed for obs in noisy])
    for field, spread in (("dx", 2), ("relative_speed", 0.5)):
        errors = [in_lane(noisy, field, lane) - in_lane(true, field, lane) for lane in range(3)]
        assert np.cov(errors) / spread**2 == pytest.approx(np.eye(3), abs=0.35)
    assert all((np.diff(np.hypot(obs.others.dx, obs.others.dy)[:3]) >= 0).all() for obs in noisy)
    assert not any(np.array(obs.others)[:, 3:].any() for obs in noisy)


def test_noise_invents_no_leader():
    log = seen(lambda obs: 0.0, (30, 1, 30), wrap={"gap_noise": 1, "speed_noise": 1})
    assert {(obs.gap, obs.relative_speed) for obs, _ in log} == {(200, 0)}


def test_a_lost_measurement_repeats_every_car_even_if_the_av_wrote_into_it():
    def vandal(obs):
        dx, obs.others.dx[:] = obs.others.dx[obs.others.dy == 0][0], 0
        return 1e-9 * dx

    log = seen(vandal, *CARS, wrap={"dropout": 0.5})
    gaps = np.array([obs.gap for obs, _ in log])
    assert 15 < np.sum(np.diff(gaps) == 0) < 45
    assert [1e9 * answer for _, answer in log] == pytest.approx(gaps + 5)


def test_latency_delays_the_other_cars_and_a_lane_change():
    def av(obs):
        return Command(0.0, int(obs.time < 5 and obs.others.dx[0] < 50))

    prompt, late = (among(each, (60, 0, 25)).trace.values[:, 1] for each in (av, wrap(av, latency=0.4)))
    assert np.argmax(late > 0) == np.argmax(prompt > 0) + 4 > 20


def test_away_from_the_road_a_step_takes_one_uniform_and_two_normal_draws():
    got, rng = [], np.random.default_rng(0).spawn(1)[0]
    command = Imperfections(gap_noise=2, speed_noise=3).around(
        lambda obs: got.append(obs[2:4]) or 0.0, 0.1, lambda: np.random.default_rng(0)
    )
    for _ in range(3):
        command(Observation(0.0, 20.0, 300.0, -1.0, 40.0))
        _, (gap, speed) = rng.random(), rng.normal(size=2)
        assert got[-1] == (300 + 2 * gap, -1 + 3 * speed)
