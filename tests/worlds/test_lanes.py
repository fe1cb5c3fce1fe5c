"""The compiled searches among many cars, against a look at every pair."""

import numpy as np
import pytest

from atscv_framework import load_scenario
from atscv_framework.plugin import Cars, leader, neighbours
from atscv_framework.worlds.road import contact, sensing
from atscv_framework.worlds.road.contact import Referee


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


def test_the_verdict_and_the_leader_are_those_of_a_road_with_few_cars(scenario, cars, monkeypatch):
    def judged():
        referee = Referee(scenario, len(cars))
        referee.look(cars, cars.x - 0.1 * cars.speed)
        return referee.verdicts() | {"leader": leader(cars, scenario)}

    compiled = judged()
    for module in (contact, sensing):
        monkeypatch.setattr(module, "FEW", 100)
    assert 0 < compiled["crashed"].mean() < compiled["others_touched"].mean() < 1
    for name, values in judged().items():
        np.testing.assert_array_equal(compiled[name], values, name)
