"""A model that holds its training's environment runs with the keys and the wrappers of that, or is refused."""

import json
import re
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from atscv_plugins.policies import from_highway_env
from gymnasium import wrappers
from gymnasium.wrappers.utils import RunningMeanStd
from highway_env.envs.highway_env import HighwayEnv
from test_highway_env_policies import conduct, run, scores

from atscv_framework import InputError

CONTINUOUS = {"action": {"type": "ContinuousAction", "lateral": False}}


def highway(kind=HighwayEnv, **config):
    return kind({"vehicles_count": 3, "simulation_frequency": 2, **config})


class Trained:
    """Behaves like a model of stable-baselines3 that has just learnt."""

    def __init__(self, env, *outer, answer=None):
        self.observation_space, self.action_space, self.answer = env.observation_space, env.action_space, answer
        self.env, self.num_timesteps = SimpleNamespace(envs=[env]), 1000
        for wrapper in outer:
            wrapper.venv, self.env = self.env, wrapper

    def get_env(self):
        return self.env

    def predict(self, observation, deterministic=True):
        self.last = observation
        return scores(observation).argmax(axis=1) if self.answer is None else [self.answer] * len(observation), None


class VecNormalize:
    __module__ = "stable_baselines3.common.vec_env"

    def __init__(self, norm_obs=True, samples=100):
        self.norm_obs, self.clip_obs, self.epsilon, self.obs_rms = norm_obs, 2.0, 1e-8, RunningMeanStd(shape=(5, 5))
        self.obs_rms.update(np.random.default_rng(0).normal(0.1, 0.2, (samples, 5, 5)))

    def by_hand(self, observation):
        return scores(np.clip((observation - self.obs_rms.mean) / np.sqrt(self.obs_rms.var), -2, 2))


class Scaled(gym.ObservationWrapper):
    def __init__(self, env):
        super().__init__(env)
        self.factors = np.arange(5, dtype="f")

    def observation(self, observation):
        return observation * self.factors


class Mirrored(gym.ActionWrapper):
    def action(self, action):
        return self.action_space.n - 1 - action


class Shaped(gym.Wrapper):
    def step(self, action):
        obs, reward, terminated, truncated, info = self.env.step(action)
        if action in (0, 2):
            return obs, reward - 0.1, terminated, truncated, info
        return obs, reward + obs[0, 3] - obs[1][1], terminated, truncated, info

    def reset(self, **options):
        self.total = 0
        return super().reset(**options)


def normalising(env):
    env = wrappers.NormalizeObservation(env)
    env.obs_rms.update(np.random.default_rng(0).normal(size=(100, *env.observation_space.shape)))
    env.update_running_mean = False
    return env


@pytest.mark.parametrize(
    "wrapped",
    [
        normalising,
        Scaled,
        lambda env: Shaped(wrappers.TimeLimit(wrappers.NormalizeReward(env), 99)),
        lambda env: wrappers.FrameStackObservation(normalising(wrappers.FlattenObservation(env)), 3),
        lambda env: normalising(wrappers.FrameStackObservation(Scaled(env), 2, padding_type="zero")),
        lambda env: wrappers.ReshapeObservation(wrappers.DtypeObservation(env, np.float64), (25, 1)),
        lambda env: wrappers.TransformObservation(env, lambda table: table[:2], gym.spaces.Box(-1, 1, (2, 5))),
    ],
)
def test_the_model_sees_what_it_would_in_its_environment(wrapped):
    env = wrapped(highway())
    model, memory = Trained(env, answer=4), {}
    policy, expected = from_highway_env(model)._policy, env.reset(seed=1)[0]
    for _ in range(4):
        policy.decide(env.unwrapped.observation_type.observe()[None], memory)
        np.testing.assert_allclose(model.last[0], expected, rtol=1e-5, atol=1e-6)
        expected = env.step(4)[0]


@pytest.mark.parametrize(
    ("config", "wrapped", "answer", "expected"),
    [
        ({}, Mirrored, 1, 3),
        ({}, lambda env: Mirrored(wrappers.TransformAction(env, lambda action: action // 2, None)), 0, 2),
        (CONTINUOUS, lambda env: wrappers.RescaleAction(env, np.float32(0), np.float32(10)), [2.5], -0.5),
        (CONTINUOUS, wrappers.ClipAction, [3.0], 1),
    ],
)
def test_an_action_goes_through_the_wrappers_from_the_outside_in(config, wrapped, answer, expected):
    policy = from_highway_env(Trained(wrapped(highway(**config)), answer=answer))._policy
    assert policy.decide(np.zeros((2, 5, 5), "f"), {}).tolist() == pytest.approx([expected] * 2)


def test_a_normalised_model_drives_as_it_was_trained_in_workers_too():
    keys = {"vectorized": True, "lanes_count": 4}
    model = Trained(highway(), statistics := VecNormalize())
    expected, raw = (conduct(from_highway_env(each, **keys)) for each in (statistics.by_hand, scores))
    assert not np.allclose(expected, raw)
    np.testing.assert_allclose(conduct(from_highway_env(model), workers=2), expected)
    assert from_highway_env(Trained(highway(), VecNormalize(norm_obs=False)))._policy.wrappers == []
    assert "The policy runs behind the wrappers of its environment: VecNormalize." in run(from_highway_env(model)).notes


def test_the_statistics_keep_up_with_the_weights_if_training_goes_on():
    model = Trained(highway(), statistics := VecNormalize())
    policy = from_highway_env(model)._policy
    statistics.obs_rms.update(np.ones((100, 5, 5)))
    policy.decide(statistics.obs_rms.mean[None], {})
    assert not model.last.any()


def test_the_keys_come_from_the_environment_unless_they_are_given():
    observation = {"type": "Kinematics", "vehicles_count": 7, "features_range": {"x": (-50, 50)}, "absolute": True}
    action = {"type": "DiscreteMetaAction", "lateral": False, "target_speeds": np.array([10, 20, 40])}
    model = Trained(highway(observation=observation, action=action, policy_frequency=2, lanes_count=3), answer=1)
    keys = from_highway_env(model)._policy.keys
    assert (keys.shape, keys.features_range, keys.absolute, keys.lanes_count) == ((7, 5), {"x": (-50, 50)}, True, 3)
    assert (len(keys.actions), keys.target_speeds, keys.period) == (3, (10, 20, 40), 0.5)
    notes = " ".join(run(from_highway_env(model, policy_frequency=1), 2).notes)
    assert "It was trained with policy_frequency=2, unlike here." in notes


def test_a_policy_without_an_environment_is_told_to_do_what_its_wrappers_did():
    assert "the policy itself must do the same" in " ".join(run(from_highway_env(scores), 2).notes)


class Peeking(gym.ObservationWrapper):
    def observation(self, observation):
        return observation * self.unwrapped.vehicle.speed


class Holding(gym.ObservationWrapper):
    def __init__(self, env):
        super().__init__(env)
        self.vehicle = env.unwrapped.vehicle

    def observation(self, observation):
        return observation * self.vehicle.speed


class Smoothing(gym.ObservationWrapper):
    mean = 0.0

    def observation(self, observation):
        self.mean = (self.mean + observation) / 2
        return self.mean


class Shielded(gym.Wrapper):
    def step(self, action):
        if self.unwrapped.vehicle.speed > 39:
            action = 4
        return self.env.step(action)


class Repeating(gym.Wrapper):
    def step(self, action):
        for _ in range(2):
            result = self.env.step(action)
        return result


class Blinding(gym.Wrapper):
    def step(self, action):
        obs, *rest = self.env.step(action)
        leader = obs[1]
        leader *= 0
        return obs, *rest


class Monitor(Scaled):
    """It has the name of a harmless one."""

    def step(self, action):
        return super().step(1)


class OwnEnv(HighwayEnv):
    def step(self, action):
        obs, *rest = super().step(action)
        return 2 * obs, *rest


@pytest.mark.parametrize(
    "wrapped",
    [
        *(Peeking, Holding, Smoothing, Shielded, Repeating, Blinding, Monitor),
        lambda env: highway(OwnEnv),
        lambda env: wrappers.DelayObservation(env, 1),
        lambda env: wrappers.StickyAction(env, 0.1),
        lambda env: wrappers.TransformObservation(env, lambda table: table * env.vehicle.speed, None),
    ],
)
def test_a_wrapper_that_cannot_be_reproduced_is_named_and_can_be_ignored(wrapped):
    env = wrapped(highway())
    with pytest.raises(InputError, match=f"behind {type(env).__name__}, which cannot be reproduced") as refusal:
        from_highway_env(Trained(env))
    ignored = json.loads(re.search(r"ignored_wrappers=(\[.*\])", str(refusal.value))[1])
    assert from_highway_env(Trained(env), ignored_wrappers=ignored)._policy.wrappers == []


def saved(**remains):
    """As it is loaded from a file, without an environment."""
    model = Trained(highway())
    vars(model).update(remains, env=None)
    return model


def test_a_saved_model_shows_by_its_last_observation_that_it_has_lost_a_wrapper():
    plain = highway().reset(seed=1)[0][None]
    from_highway_env(saved(_last_obs=plain))
    for last in (plain - 0.5, plain * [1, 200, 1, 1, 1]):
        with pytest.raises(InputError, match="not trained on the observation that it would get"):
            from_highway_env(saved(_last_obs=last))
    from_highway_env(saved(_last_obs=last), normalize=False)
    behind_vec_normalize = saved(rollout_buffer=[], _last_original_obs=plain)
    with pytest.raises(InputError, match=re.escape('only the reward, give ignored_wrappers=["VecNormalize"]')):
        from_highway_env(behind_vec_normalize)
    from_highway_env(behind_vec_normalize, ignored_wrappers=["VecNormalize"])


class Masked(Trained):
    def predict(self, observation, action_masks=None): ...


@pytest.mark.parametrize(
    ("model", "keys", "message"),
    [
        (lambda: Trained(highway(), VecNormalize(samples=2)), {}, "has new statistics, not those of training"),
        (lambda: Trained(highway(), VecNormalize()), {"vehicles_count": 7}, "Leave vehicles_count and features out"),
        (lambda: Trained(Scaled(highway())), {"frames": 2, "stacked_by": "VecFrameStack"}, "Leave frames and"),
        (lambda: Trained(highway(observation={"type": "TimeToCollision"})), {}, "trained with TimeToCollision"),
        (lambda: Trained(highway(action={"type": "ContinuousAction"})), {}, "A steering angle"),
        (lambda: Masked(highway()), {}, "takes action masks"),
        (lambda: saved(action_space=gym.spaces.Box(0, 9, (1,))), {"action": "ContinuousAction"}, "from 0 to 9"),
    ],
)
def test_what_cannot_be_as_in_training_is_refused(model, keys, message):
    with pytest.raises(InputError, match=message):
        from_highway_env(model(), **keys)
