"""What a model of stable-baselines3 knows of its training: the environment that it holds, and its last observation."""

import json
from collections.abc import Callable, Collection
from typing import Any, NamedTuple, Self

import numpy as np

from atscv_framework.plugin import InputError

from .custom_wrappers import deciding_class, detached, is_a_librarys
from .keys import Keys
from .wrappers import Normalise, Stack, Transform, Wrapper, flatten, through

_HARMLESS = frozenset({
    "Autoreset", "ClipReward", "HumanRendering", "Monitor", "NormalizeReward", "OrderEnforcing", "PassiveEnvChecker",
    "RecordEpisodeStatistics", "RecordVideo", "RenderCollection", "RewardWrapper", "TimeLimit", "TransformReward",
    "VecCheckNan", "VecMonitor", "VecVideoRecorder", "Wrapper",
})  # fmt: skip
_TRANSFORMS = ("DtypeObservation", "RescaleObservation", "ReshapeObservation", "ClipAction", "RescaleAction")
_OBSERVATION_KEYS = (
    "vehicles_count", "features", "features_range", "absolute", "normalize", "clip", "see_behind", "order",
)  # fmt: skip
_ACTION_KEYS = {
    "DiscreteMetaAction": ("longitudinal", "lateral", "target_speeds"),
    "ContinuousAction": ("longitudinal", "lateral", "acceleration_range", "speed_range"),
}
_ROAD_KEYS = ("lanes_count", "policy_frequency", "simulation_frequency")
_LEAST_SAMPLES = 50  # statistics of fewer observations come from a few resets, not from training
_BY_HAND = "give a function of the observation that does the same around the model's predict"
_WITH_ITS_ENV = 'as in PPO.load("model.zip", env=VecNormalize.load("statistics.pkl", DummyVecEnv([make_env])))'


class _Layer(NamedTuple):
    name: str
    wrapper: Any
    """None if it lives in another process."""
    custom: bool = False
    """Whether it is the user's own, whatever its name."""

    @classmethod
    def of(cls, wrapper: Any) -> Self:
        deciding = deciding_class(type(wrapper))
        return cls(deciding.__name__, wrapper, not is_a_librarys(deciding))


class Training:
    def __init__(self, model: Any) -> None:
        self._model = model
        self._layers: list[_Layer] = []
        """From the outermost wrapper inwards."""
        config = self._unwrap(model.get_env() if callable(getattr(model, "get_env", None)) else None)
        self.keys = _keys(config) if _is_highway_envs(config) else {}
        """Those that highway-env's configuration gives; none if that is not known."""

    def _unwrap(self, env: Any) -> Any:
        """Note the wrappers, and give the configuration of the environment inside them."""
        while env is not None:
            own = vars(env)  # a wrapper passes other attributes on
            if "remotes" in own:
                return None if own.get("closed") else self._ask_its_process(env)
            if "envs" in own:
                env = own["envs"][0]
            elif (inner := own.get("venv", own.get("env"))) is not None:
                self._layers.append(_Layer.of(env))
                env = inner
            else:
                if _is_highway_envs(own.get("config")) and (layer := _Layer.of(env)).custom:  # it has its own step
                    self._layers.append(layer)
                return own.get("config")
        return None

    def _ask_its_process(self, env: Any) -> Any:
        """Only for text and plain data, since whatever fails there ends that process."""
        text = env.env_method("__str__", indices=0)[0]  # <Monitor<HighwayEnv<highway-v0>>> or <Monitor<... instance>>
        self._layers += [_Layer(name, None) for name in text.split("<")[1 : -1 if " instance>" in text else -2]]
        return env.get_attr("config", indices=0)[0] if hasattr(env, "has_attr") and env.has_attr("config") else None

    def wrappers(self, ignored: Collection[str]) -> tuple[list[str], list[Wrapper], list[Callable[[Any], Any]]]:
        """The names of those that matter, then what they do to an observation and to an action, each in its order."""
        names, observing, acting = [], list[Wrapper](), []
        for name, wrapper, custom in self._layers:
            kind = "" if custom else name
            if name in ignored or kind in _HARMLESS or (kind == "VecNormalize" and not wrapper.norm_obs):
                continue
            if found := _function(kind, wrapper, "action"):
                acting.append(found)
            elif reproduced := self._observing(kind, wrapper):
                observing.insert(0, reproduced)
            else:
                elsewhere = "Load the model with a DummyVecEnv, in which the wrapper can be read. " * (wrapper is None)
                raise InputError(
                    f"The policy was trained behind {name}, which cannot be reproduced. {elsewhere}If it "
                    f"changes no observation and no action, give ignored_wrappers={json.dumps([*ignored, name])}. "
                    f"Otherwise {_BY_HAND}, or an object with reset() if that needs state, and the keys of training."
                )
            names.append(name)
        return names, observing, acting

    def _observing(self, name: str, wrapper: Any) -> Wrapper | None:
        if name == "FlattenObservation":
            return flatten
        if wrapper is None:
            return None
        if name in ("VecNormalize", "NormalizeObservation"):
            seen = wrapper.obs_rms
            if seen.count < _LEAST_SAMPLES <= getattr(self._model, "num_timesteps", 0):
                raise InputError(
                    f"The model's {name} has new statistics, not those of training. Restore its obs_rms, or load it "
                    f"with the model, {_WITH_ITS_ENV}."
                )
            most = wrapper.clip_obs if name == "VecNormalize" else np.inf
            return Normalise(seen, wrapper.epsilon, most)
        if name == "VecFrameStack":
            return Stack(wrapper.stacked_obs.n_stack, 1 if wrapper.stacked_obs.channels_first else -1, 0.0)
        if name == "FrameStackObservation":
            return Stack(wrapper.stack_size, None, None if wrapper.padding_type == "reset" else wrapper.padding_value)
        function = _function(name, wrapper, "observation")
        return Transform(function) if function else None

    def refuse_lost_wrappers(self, keys: Keys, wrappers: list[Wrapper]) -> None:
        """A model that was saved has lost its wrappers, but still shows what they gave it."""
        last, original = (getattr(self._model, name, None) for name in ("_last_obs", "_last_original_obs"))
        if isinstance(last, np.ndarray):
            plain = all(each is flatten or isinstance(each, Stack) for each in wrappers)
            lost = plain and not _is_kinematics(last, keys, wrappers)
            otherwise = "Otherwise give features, features_range, normalize and clip as they were in training."
        else:  # an on-policy model keeps an original observation only behind VecNormalize
            known = (*keys.ignored_wrappers, *(layer.name for layer in self._layers))
            lost = hasattr(self._model, "rollout_buffer") and original is not None and "VecNormalize" not in known
            ignored = json.dumps([*keys.ignored_wrappers, "VecNormalize"])
            otherwise = f"If that changed only the reward, give ignored_wrappers={ignored}."
        if lost:
            raise InputError(
                "The model was not trained on the observation that it would get here. If a wrapper such as "
                f"VecNormalize changed that, load the model with its wrappers, {_WITH_ITS_ENV}, or {_BY_HAND}. "
                f"{otherwise}"
            )


def _function(name: str, wrapper: Any, of: str) -> Callable[[Any], Any] | None:
    """What a wrapper makes of one "action" or "observation", if that is all that it does."""
    if wrapper is None:
        return None
    if name in _TRANSFORMS:  # their functions refer to the environment, but only for its spaces
        return wrapper.func if name.endswith(of.title()) else None
    return detached(wrapper, of)


def _is_highway_envs(config: Any) -> bool:
    return isinstance(config, dict) and all(isinstance(config.get(part), dict) for part in ("observation", "action"))


def _keys(config: dict[str, Any]) -> dict[str, Any]:
    observation, action = config["observation"], config["action"]
    if observation["type"] != "Kinematics" or action["type"] not in _ACTION_KEYS:
        raise InputError(
            f"The policy was trained with {observation['type']} and {action['type']}. Only the Kinematics observation "
            f"can be reproduced, with {' or '.join(_ACTION_KEYS)}. Train it with those."
        )
    parts = (observation, _OBSERVATION_KEYS), (action, _ACTION_KEYS[action["type"]]), (config, _ROAD_KEYS)
    found = {key: part[key] for part, names in parts for key in names if part.get(key) is not None}
    plain: dict[str, Any] = json.loads(json.dumps(found, default=lambda value: np.asarray(value).tolist()))
    return {"action": action["type"], "lateral": True} | plain


def _is_kinematics(seen: Any, keys: Keys, wrappers: list[Wrapper]) -> bool:
    """Whether the AV is present in these observations, and what should be clipped lies within ±1."""
    column = np.broadcast_to(np.arange(1.0, 1 + len(keys.features)), (1, *keys.shape)).copy()
    column[:, 0] *= -1  # marks the AV's row
    seen, column = seen.reshape(len(seen), -1), through(wrappers, column, {}).ravel()
    clipped = (keys.features_range or ("x", "y", "vx", "vy")) if keys.normalize and keys.clip else ()
    return all(
        (seen[:, column == -at] == 1).all() if name == "presence" else (abs(seen[:, abs(column) == at]) <= 1).all()
        for at, name in enumerate(keys.features, 1)
        if name == "presence" or name in clipped
    )
