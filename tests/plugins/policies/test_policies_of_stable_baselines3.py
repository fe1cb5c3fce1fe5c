"""Real models. The other tests have stand-ins, since PyTorch is too large a dependency for them."""

import numpy as np
import pytest
from atscv_plugins.policies import from_highway_env
from gymnasium.wrappers import FlattenObservation
from test_policy_training import Scaled, highway

from atscv_framework import InputError

sb3 = pytest.importorskip("stable_baselines3")
vec = sb3.common.vec_env


def trained(env, algorithm="PPO"):
    options = {"n_steps": 32, "batch_size": 32, "n_epochs": 1} if algorithm == "PPO" else {"buffer_size": 64}
    return getattr(sb3, algorithm)("MlpPolicy", env, seed=0, device="cpu", **options).learn(64)


def one(make=highway):
    return vec.DummyVecEnv([make])


def assert_it_sees_what(env, model, **keys):
    policy, memory = from_highway_env(model, **keys)._policy, {}
    seen, predict = [], model.predict
    model.predict = lambda observation, **options: seen.append(observation) or predict(observation, **options)
    if statistics := vec.unwrap_vec_normalize(env):
        statistics.training = False
    env.seed(1)
    expected = env.reset()
    for _ in range(4):
        policy.decide(env.envs[0].unwrapped.observation_type.observe()[None], memory)
        np.testing.assert_allclose(seen[-1], expected, rtol=1e-5, atol=1e-6)
        expected = env.step([4])[0]


@pytest.mark.parametrize(
    "make",
    [
        lambda: vec.VecMonitor(vec.VecNormalize(one(), clip_obs=1.5)),
        lambda: vec.VecFrameStack(vec.VecNormalize(one(lambda: Scaled(highway()))), 3),
        lambda: vec.VecNormalize(vec.VecFrameStack(one(), 2, channels_order="first")),
    ],
)
def test_a_model_sees_what_it_would_in_its_environment(make):
    assert_it_sees_what(env := make(), trained(env))


@pytest.mark.parametrize("make", [highway, lambda: FlattenObservation(highway())])
def test_a_saved_model_gets_its_stack_from_the_keys(make):
    trained(env := vec.VecFrameStack(one(make), 4)).save("model")
    with pytest.raises(InputError, match="stack of 4 frames"):
        from_highway_env(sb3.PPO.load("model"))
    assert_it_sees_what(env, sb3.PPO.load("model"), frames=4, stacked_by="VecFrameStack")


@pytest.mark.parametrize("algorithm", ["PPO", "DQN"])
def test_a_saved_model_is_refused_until_it_has_its_statistics_back(algorithm):
    trained(env := vec.VecNormalize(one()), algorithm).save("model")
    env.save("statistics.pkl")
    load = getattr(sb3, algorithm).load
    for wrong in (None, vec.VecNormalize(one()), *[one()] * (algorithm == "PPO")):
        with pytest.raises(InputError, match=r"VecNormalize\.load"):
            from_highway_env(load("model", env=wrong))
    assert_it_sees_what(env, load("model", env=vec.VecNormalize.load("statistics.pkl", one())))


@pytest.mark.parametrize("algorithm", ["PPO", "DQN"])
def test_a_model_without_wrappers_runs_however_it_is_loaded(algorithm):
    trained(env := one(), algorithm).save("model")
    for given in (None, env):
        assert_it_sees_what(env, getattr(sb3, algorithm).load("model", env=given))


def test_an_environment_in_another_process_gives_its_keys_and_names_its_wrappers():
    envs = [vec.SubprocVecEnv([make], "fork") for make in (highway, lambda: Scaled(highway()))]
    try:
        assert from_highway_env(trained(envs[0]))._policy.keys.lanes_count == 4
        with pytest.raises(InputError, match=r"behind Scaled.*DummyVecEnv"):
            from_highway_env(trained(envs[1]))
    finally:
        for env in envs:
            env.close()
