"""The compiled searches among many cars, against a look at every pair."""

import copy

import numpy as np
import pytest
from atscv_plugins.models.car_following import IDM

from atscv_framework import load_scenario
from atscv_framework.plugin import Cars, Observation, leader, neighbours
from atscv_framework.worlds.road.simulation import crash_detection, lanes, physics, sensors
from atscv_framework.worlds.road.simulation.crash_detection import CrashDetector


@pytest.fixture(scope="module")
def scenario():
    return load_scenario("traffic")


@pytest.fixture
def cars():
    rng, shape = np.random.default_rng(0), (200, 18)
    lane = rng.integers(3, size=shape)
    goal = np.clip(lane + rng.choice([-1, 0, 0, 0, 1], shape), 0, 2)
    y = 3.5 * (lane + (goal - lane) * rng.random(shape))
    found = Cars.of(rng.uniform(-400, 400, shape), y, rng.uniform(0, 40, shape), np.zeros((200, 0, 18)))
    found.goal = 3.5 * goal
    return found


@pytest.mark.parametrize("side", [-1, 0, 1])
@pytest.mark.parametrize("behind", [False, True])
def test_neighbours(scenario, cars, side, behind):
    right, left = np.floor(np.minimum(cars.y, cars.goal) / 3.5), np.ceil(np.maximum(cars.y, cars.goal) / 3.5)
    shared = (right[:, None] <= left[..., None] + side) & (left[:, None] >= right[..., None] + side)
    apart = (cars.x[:, None] - cars.x[..., None]) * (-1 if behind else 1)
    apart = np.where(shared & (apart > 0), apart, np.inf)
    expected = np.where(np.isinf(apart.min(axis=2)), np.arange(18), apart.argmin(axis=2))
    np.testing.assert_array_equal(neighbours(cars, scenario, side, behind), expected + 18 * np.arange(200)[:, None])


@pytest.mark.parametrize("alike", [True, False])
def test_the_verdict_and_the_leader_are_those_of_a_road_with_few_cars(scenario, cars, monkeypatch, alike):
    if not alike:
        cars.sizes = np.random.default_rng(0).uniform([[3], [1.5]], [[18], [2.6]], (200, 2, 18))

    def judged():
        detector = CrashDetector(scenario, cars.speed[:, 0])
        detector.look(cars, cars.x - 0.1 * cars.speed)
        return detector.verdicts() | {"leader": leader(cars, scenario)}

    compiled = judged()
    for module in (crash_detection, lanes):
        monkeypatch.setattr(module, "FEW", 100)
    assert 0 < compiled["crashed"].mean() < compiled["others_touched"].mean() < 1
    for name, values in judged().items():
        np.testing.assert_allclose(compiled[name], values, 1e-9 * (not alike), err_msg=name)


def test_what_the_av_sees_and_how_the_cars_move_are_as_on_a_road_with_few_cars(scenario, cars, monkeypatch):
    rng = np.random.default_rng(1)
    cars.lateral_speed, cars.running = rng.normal(size=cars.x.shape), rng.random(len(cars)) < 0.8
    cars.x[:50] = np.round(cars.x[:50], -2)  # some are level with each other
    wanted = rng.normal(0, 100, cars.x.shape)

    def found():
        later = copy.copy(cars)
        physics.advance(later, wanted, physics.Physics(scenario))
        return [
            *sensors.Sensors(scenario, len(cars)).observe(cars, 0, np.zeros(len(cars))).others,
            *vars(later).values(),
        ]

    compiled = found()
    monkeypatch.setattr(lanes, "FEW", 100)
    assert 0 < compiled[0].mean() < 1
    for mine, plain in zip(compiled, found(), strict=True):
        np.testing.assert_array_equal(mine, plain)


def test_a_search_does_not_depend_on_the_one_before(scenario, cars):
    cars.x = np.round(cars.x, -2)
    first = neighbours(cars, scenario)
    cars.order = np.random.default_rng(0).permuted(cars.order, axis=1)
    np.testing.assert_array_equal(neighbours(cars, scenario), first)


def test_a_touch_is_found_in_a_crowd():
    x, y = np.array([[50.0, 0, 1, 2, 3, 4]] * 2), 3.5 * np.array([[0, 0, 1, 2, 3, 0], [0, 0, 1, 2, 3, 4]])
    assert lanes.others_touch(Cars.of(x, y, 0 * x, np.zeros((2, 0, 6))), 5.0, 1.8).tolist() == [True, False]


@pytest.mark.parametrize("params", [{}, {"desired_speed": 25, "time_headway": 0, "max_brake": 9}])
def test_idm_for_many_cars_is_idm(params):
    rng, model = np.random.default_rng(0), IDM(**params)
    speed, gap, relative, desired = rng.uniform([0, -5, -20, 1], [40, 100, 20, 40], (1000, 4)).T.copy()
    gap[:10] = np.inf
    expected = model.act(Observation(np.inf, speed, gap, relative, desired))
    np.testing.assert_array_equal(model.in_traffic(speed, gap, relative, desired), expected)


def test_a_lorry_is_nearer_and_in_the_lane_sooner(scenario):
    x, y = np.array([[0.0, 30, 60]]), np.array([[0.0, 2.9, 0]])
    cars = Cars.of(x, y, 20 - x / 10, np.zeros((1, 0, 3)), np.array([[[5, 15, 4], [1.8, 2.5, 1.6]]]))
    obs = sensors.Sensors(scenario, 1).observe(cars, 0, np.zeros(1))
    assert (obs.gap[0], obs.relative_speed[0]) == (20, -3)
    assert (obs.others.length[0, :3].tolist(), obs.others.width[0, :3].tolist()) == ([15, 4, 0], [2.5, 1.6, 0])
    assert CrashDetector(scenario, cars.speed[:, 0]).measure(cars)[0] == 55.5
