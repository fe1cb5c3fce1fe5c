"""A policy that was trained on a stack of frames gets that stack."""

import re

import gymnasium as gym
import numpy as np
import pytest
from atscv_plugins.policies import from_highway_env
from highway_env.envs.highway_env import HighwayEnv
from test_highway_env_policies import Model, as_onnx, conduct, loaded

from atscv_framework import InputError

GYMNASIUM, SB3 = "FrameStackObservation", "VecFrameStack"


class Watching(Model):
    def predict(self, observation, deterministic=True):
        assert observation.shape[1:] == self.observation_space.shape
        self.last = observation
        return np.ones(len(observation), int), None


def seen(shape, tables, **keys):
    """What the model gets in each decision of one test."""
    model, memory, found = Watching(shape), {}, []
    policy = from_highway_env(model, **keys)._policy
    for table in tables:
        policy.decide(table[None], memory)
        found.append(model.last[0])
    return np.array(found)


@pytest.mark.parametrize("shape", [(3, 5, 5), (3, 25), (75,)])
def test_the_stack_is_gymnasiums_own(shape):
    env = gym.wrappers.FrameStackObservation(HighwayEnv({"vehicles_count": 3, "simulation_frequency": 2}), 3)
    expected = np.array([env.reset(seed=1)[0], *(env.step(4)[0] for _ in range(4))])
    np.testing.assert_array_equal(
        seen(shape, expected[:, -1], frames=3, stacked_by=GYMNASIUM).ravel(), expected.ravel()
    )


@pytest.mark.parametrize(("shape", "axis"), [((5, 15), 1), ((15, 5), 0), ((75,), 0)])
def test_that_of_stable_baselines3_begins_with_zeros(shape, axis):
    tables = np.random.default_rng(0).normal(size=(4, 5, 5)).astype("f")
    padded = [0 * tables[0], 0 * tables[0], *tables]
    expected = [np.concatenate(padded[at : at + 3], axis).reshape(shape) for at in range(4)]
    np.testing.assert_array_equal(seen(shape, tables, frames=3, stacked_by=SB3), expected)


@pytest.mark.parametrize("shape", [("n", 2, 5, 5), (2, 5, 5)])
def test_each_test_has_a_stack_of_its_own_in_an_onnx_file_too(shape):
    weights = np.random.default_rng(5).normal(size=(5, 50)).astype("f")

    class ByHand:
        def reset(self):
            self.before = None

        def __call__(self, now):
            before, self.before = now if self.before is None else self.before, now
            return weights @ np.append(before, now)

    av, expected = as_onnx({"w0": weights, "b0": np.zeros(5, "f")}, shape), conduct(from_highway_env(ByHand()))
    np.testing.assert_allclose(conduct(av, av_params={"frames": 2, "stacked_by": GYMNASIUM}), expected)
    assert not np.allclose(conduct(from_highway_env(lambda now: weights @ np.append(now, now))), expected)


@pytest.mark.parametrize(
    ("shape", "advice"),
    [
        ((100,), f"That is likely a stack of 4 frames: give frames=4 and stacked_by={GYMNASIUM} or stacked_by={SB3}."),
        ((4, 5, 5), f"likely a stack of 4 frames: give frames=4 and stacked_by={GYMNASIUM}."),
        ((5, 20), f"likely a stack of 4 frames: give frames=4 and stacked_by={SB3}."),
        ((7, 15), f"give vehicles_count=7, frames=3 and stacked_by={SB3}."),
        ((3, 7, 5), f"give vehicles_count=7, frames=3 and stacked_by={GYMNASIUM}."),
        ((15, 5), "features. Give vehicles_count=15, or the features that it was trained with. If it is a stack of 3"),
    ],
)
def test_a_likely_stack_is_named_with_keys_that_fit(shape, advice):
    with pytest.raises(InputError, match=re.escape(advice)) as refusal:
        from_highway_env(Watching(shape))
    stack = re.search(r"frames: give [^.]*", str(refusal.value))[0]
    from_highway_env(Watching(shape), **dict(re.findall(r"(\w+)=(\w+)", stack)))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"frames": 4}, "the wrapper that made it"),
        ({"stacked_by": SB3}, "needs frames"),
        ({"frames": 2, "stacked_by": SB3}, "but gets 2 frames of 5 cars by 5 features"),
    ],
)
def test_half_a_stack_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        loaded(as_onnx({"w0": np.zeros((5, 100), "f"), "b0": np.zeros(5, "f")}, ("n", 100)), **keys)
