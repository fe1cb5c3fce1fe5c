"""The adapter gives a policy what highway-env would, and does with its actions what highway-env would."""

import numpy as np
import pytest
from atscv_plugins.policies import from_highway_env
from atscv_plugins.policies.keys import FEATURES, Keys
from atscv_plugins.policies.kinematics import kinematics
from highway_env.envs.highway_env import HighwayEnv
from highway_env.vehicle.kinematics import Vehicle

from atscv_framework import load_scenario
from atscv_framework.plugin import Cars
from atscv_framework.worlds.road.simulation.sensors import Sensors

RANGES = {"x": [-100, 100], "y": [-100, 100], "vx": [-20, 20], "vy": [-20, 20]}


def theirs(**config):
    return HighwayEnv({"vehicles_count": 0, "lanes_count": 3, "simulation_frequency": 10, **config})


def sensors(lanes=3, width=3.5):
    return Sensors(load_scenario("passing").model_copy(update={"lanes": lanes, "lane_width": width}), 1)


def ours(vehicles, lanes=3, width=3.5):
    """The same cars on this road."""
    x, y = np.transpose([each.position for each in vehicles])
    vx, vy = np.transpose([each.velocity for each in vehicles])
    cars = Cars.placed(list(x), list(width * (lanes - 1 - y / 4)), list(vx))
    cars.lateral_speed = -vy[None] * width / 4
    return cars


@pytest.mark.parametrize(
    ("lanes", "width", "keys"),
    [
        (2, 3.5, {}),
        (4, 3.0, {"see_behind": True, "vehicles_count": 12}),
        (3, 3.5, {"vehicles_count": 7, "features_range": RANGES, "see_behind": True}),
        (3, 3.5, {"features_range": {"x": [-20, 60], "vx": [0, 30]}, "clip": False}),
        (3, 4.0, {"absolute": True, "features": ["vy", "y", "presence", "x", "vx"]}),
        (3, 3.5, {"normalize": False, "features": list(FEATURES), "vehicles_count": 9}),
        (3, 3.5, {"vehicles_count": 1}),
    ],
)
def test_the_observation_is_highway_envs_own(lanes, width, keys):
    env, rng = theirs(lanes_count=lanes, observation={"type": "Kinematics", **keys}), np.random.default_rng(1)
    checked, eyes = Keys.checked({**keys, "lane_width": width}), sensors(lanes, width)
    for scene in range(16):
        x = rng.uniform(50, 400) + np.append(0, rng.uniform(-1, 1, 1 + scene % 8) * rng.choice([15, 80, 260]))
        env.road.vehicles = [
            Vehicle(env.road, [at, rng.uniform(0, 4 * lanes - 4)], rng.uniform(-0.1, 0.1), rng.uniform(5, 38))
            for at in x
        ]
        env.vehicle = env.road.vehicles[0]
        cars = ours(env.road.vehicles, lanes, width)
        table = kinematics(checked, eyes.observe(cars, 0, np.zeros(1)), cars.x[:, 0], cars.y[:, 0] / width)
        assert table.dtype == np.float32
        np.testing.assert_allclose(table[0], env.observation_type.observe(), rtol=1e-6, atol=1e-6)


def test_lanes_count_keeps_the_range_of_the_training_road():
    obs = sensors(lanes=2).observe(Cars.placed([0, 30], [0, 3.5], [25, 25]), 0, np.zeros(1))
    tables = [kinematics(Keys.checked(keys), obs, np.zeros(1), np.zeros(1)) for keys in ({}, {"lanes_count": 4})]
    assert [table[0, :2, 2].tolist() for table in tables] == [[0.5, -0.5], [0.25, -0.25]]


class Script:
    def __init__(self, actions):
        self.actions = actions

    def reset(self):
        self.seen = []

    def __call__(self, observation):
        self.seen.append(observation)
        return self.actions[(len(self.seen) - 1) % len(self.actions)]


@pytest.mark.parametrize(
    ("speed", "frequency", "action"),
    [
        (25.0, 1, {}),
        (33.0, 2, {"lateral": False}),
        (22.5, 3, {"target_speeds": [10, 14, 25, 44]}),
        (43.0, 1, {"target_speeds": [35, 40, 45], "lateral": False}),
        (39.0, 2, {"type": "ContinuousAction", "lateral": False}),
        (
            20.0,
            1,
            {"type": "ContinuousAction", "lateral": False, "acceleration_range": [-6, 3], "speed_range": [18, 21]},
        ),
    ],
)
def test_the_speed_control_and_the_decision_rate_are_highway_envs_own(speed, frequency, action):
    action, rng = {"type": "DiscreteMetaAction", **action}, np.random.default_rng(2)
    env = theirs(action=action, policy_frequency=frequency, lanes_count=1)
    env.vehicle = env.action_type.vehicle_class(env.road, [180.0, 0.0], 0.0, speed)
    env.road.vehicles = [env.vehicle]
    continuous = action["type"] == "ContinuousAction"
    actions = rng.uniform(-1.2, 1.5, (30, 1)) if continuous else [1, *rng.integers(env.action_space.n, size=29)]
    expected = []
    for each in actions:
        env._simulate(each)
        expected.append(env.vehicle.speed)

    script, eyes, speeds = Script(actions), sensors(lanes=1), []
    keys = {name.replace("type", "action"): value for name, value in action.items()}
    av = from_highway_env(script, **keys, policy_frequency=frequency, simulation_frequency=10)
    av.reset()
    for step in range(env.steps):
        command = av.act(eyes.observe(Cars.placed([0, 900], [0, 0], [speed, 0]), step, np.zeros(1)))
        speeds.append(speed := speed + 0.1 * command.acceleration[0])
    frames = env.steps // len(actions)
    assert len(script.seen) == len(actions)
    assert np.ptp(expected) > 2
    np.testing.assert_allclose(speeds[frames - 1 :: frames], expected, atol=1e-9)


def steered(actions, seconds, **keys):
    """What the policy saw, and the lane changes that were asked for, from the middle of five lanes."""
    script, eyes, asked = Script(actions), sensors(lanes=5), {}
    av = from_highway_env(script, normalize=False, **keys)
    av.reset()
    cars, strides = Cars.placed([0, 900], [7, 0], [25, 0]), []
    for step in range(10 * seconds):
        if change := av.act(eyes.observe(cars, step, np.zeros(1))).lane_change[0]:
            assert not strides
            asked[step], strides = change, [0.175 * change] * 20
        moved = np.array([[strides.pop() if strides else 0.0, 0.0]])
        cars.y, cars.lateral_speed = cars.y + moved, moved / 0.1
    return np.array(script.seen)[:, 0], asked


@pytest.mark.parametrize("keys", [{}, {"longitudinal": False}])
@pytest.mark.parametrize("actions", [[0], [2], [0, 0, 0], [2, 1, 0], [0, 2, 2], [2, 2, 2, 2, 0]])
def test_it_ends_in_the_lane_in_which_it_would_in_highway_env(actions, keys):
    env = theirs(lanes_count=5, initial_lane_id=2, action={"type": "DiscreteMetaAction", **keys})
    for each in (actions := [*actions, *[1] * 7]):
        env._simulate(each)
    own, _ = steered(actions, len(actions), **keys)
    assert own[-1, 2] == pytest.approx(env.vehicle.position[1], abs=0.01)


def test_a_change_back_waits_for_the_first_and_the_av_knows_where_it_is():
    own, asked = steered([0, 2, 1, 1, 1, 1], 6)
    assert asked == {0: 1, 20: -1}
    np.testing.assert_allclose(own[:, 1], 180 + 25 * np.arange(6))
    np.testing.assert_allclose(own[:, 2], [8, 6, 4, 6, 8, 8], atol=1e-5)
    np.testing.assert_allclose(own[:, 4], [0, -2, -2, 2, 2, 0], atol=1e-5)
