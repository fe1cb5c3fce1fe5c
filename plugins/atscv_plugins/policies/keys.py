"""How a policy was trained, in highway-env's own words and with its defaults."""

from collections.abc import Mapping
from dataclasses import astuple, fields
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, ValidationError
from pydantic.dataclasses import dataclass

from atscv_framework.plugin import InputError, unknown

FEATURES = (
    "presence", "x", "y", "vx", "vy", "heading", "cos_h", "sin_h", "cos_d", "sin_d", "long_off", "lat_off", "ang_off",
)  # fmt: skip
_USUAL_LANE_WIDTH = 3.5
_Positive = Annotated[float, Field(gt=0)]
_Range = tuple[float, float]


@dataclass(frozen=True, config=ConfigDict(allow_inf_nan=False, defer_build=True))
class Keys:
    vehicles_count: Annotated[int, Field(ge=1, le=1000)] = 5
    """Rows of the observation, the AV's included."""
    features: Annotated[tuple[str, ...], Field(min_length=1)] = FEATURES[:5]
    features_range: dict[str, _Range] | None = None
    absolute: bool = False
    normalize: bool = True
    clip: bool = True
    see_behind: bool = False
    order: Literal["sorted", "shuffled"] = "sorted"
    lanes_count: Annotated[int, Field(ge=1)] | None = None
    """Of the road that it was trained on, for the default range of y."""
    action: Literal["DiscreteMetaAction", "ContinuousAction"] = "DiscreteMetaAction"
    longitudinal: bool = True
    lateral: bool | None = None
    target_speeds: Annotated[tuple[float, ...], Field(min_length=2)] = (20.0, 25.0, 30.0)
    acceleration_range: _Range = (-5.0, 5.0)
    speed_range: _Range = (-40.0, 40.0)
    policy_frequency: _Positive = 1.0
    simulation_frequency: _Positive | None = None
    start_x: float = 180.0
    """The AV's own x at the start, m."""
    lane_width: _Positive | None = None
    """The scenario's, m."""
    deterministic: bool = True
    vectorized: bool | None = None
    """Whether the policy takes many observations at once; by default, as it says itself."""
    output: str | int | None = None
    """The name of an ONNX file's output."""
    frames: Annotated[int, Field(ge=1, le=1000)] = 1
    """How many observations the policy takes at once."""
    stacked_by: Literal["FrameStackObservation", "VecFrameStack"] | None = None
    ignored_wrappers: tuple[str, ...] = ()
    """Those of its environment that change no observation and no action."""

    @classmethod
    def checked(cls, given: Mapping[str, Any]) -> Self:
        names = [field.name for field in fields(cls)]
        for name in given:
            if name not in names:
                raise unknown("key of a policy:", name, names)
        try:
            keys = cls(**given)
        except ValidationError as error:
            problem = error.errors()[0]
            name = str(problem["loc"][0])
            raise InputError(
                f"Bad key of the policy: {name} = {given[name]!r}: {problem['msg']}. On the command line, lists and "
                """tables are JSON, as in --av-param 'features=["x", "y"]'."""
            ) from None
        keys._check_observation()
        keys._check_action(given)
        return keys

    def _check_observation(self) -> None:
        ranges = self.features_range or {}
        for name in (*self.features, *ranges):
            if name not in FEATURES:
                raise unknown("feature", name, FEATURES)
        for name, values in ranges.items():
            _require_rising(f"features_range of {name}", values)
        if (self.frames > 1) != bool(self.stacked_by):
            raise InputError(
                "A stack needs frames, of 2 or more, and the wrapper that made it: stacked_by=FrameStackObservation "
                "for gymnasium's, or stacked_by=VecFrameStack for that of stable-baselines3."
            )
        if self.order == "shuffled":
            raise InputError(
                "order=shuffled cannot be reproduced: highway-env then picks the cars by its own list of them. Give "
                "order=sorted, which is one of the orders that such a policy has met."
            )

    def _check_action(self, given: Mapping[str, Any]) -> None:
        for name in ("target_speeds", "acceleration_range", "speed_range"):
            _require_rising(name, getattr(self, name))
            if name in given and self.continuous == (name == "target_speeds"):
                raise InputError(f"{name} has no effect with action={self.action}. Change action, or leave it out.")
        if self.continuous and (self.lateral or not self.longitudinal):
            raise InputError(
                "A steering angle cannot be reproduced, since cars here only change lanes. ContinuousAction needs a "
                "policy that was trained with longitudinal=true and lateral=false."
            )
        if not self.continuous and len(self.actions) == 1:
            raise InputError("With longitudinal=false and lateral=false there is no action left. Set one to true.")
        if self.simulation_frequency and self.simulation_frequency < self.policy_frequency:
            raise InputError("simulation_frequency is below policy_frequency. Give both as they were in training.")

    @property
    def identity(self) -> tuple[Any, ...]:
        """What `resume` compares. The keys from `frames` on count only if they are set, as older runs lack them."""
        return astuple(self) if self.stacked_by or self.ignored_wrappers else astuple(self)[:-3]

    @property
    def continuous(self) -> bool:
        return self.action == "ContinuousAction"

    @property
    def actions(self) -> tuple[str, ...]:
        """The meta-actions, by their number."""
        if self.lateral is False:
            return ("SLOWER", "IDLE", "FASTER") if self.longitudinal else ("IDLE",)
        return ("LANE_LEFT", "IDLE", "LANE_RIGHT", "FASTER", "SLOWER")[: 5 if self.longitudinal else 3]

    @property
    def shape(self) -> tuple[int, int]:
        return self.vehicles_count, len(self.features)

    @property
    def in_words(self) -> str:
        stack = f"{self.frames} frames of " * (self.frames > 1)
        return f"{stack}{self.vehicles_count} cars by {len(self.features)} features"

    @property
    def width(self) -> float:
        """Of the scenario's lanes, m."""
        return self.lane_width or _USUAL_LANE_WIDTH

    @property
    def period(self) -> float:
        """s between decisions. highway-env rounds that down to whole steps of its own."""
        if self.simulation_frequency is None:
            return 1 / self.policy_frequency
        return self.simulation_frequency // self.policy_frequency / self.simulation_frequency


def _require_rising(name: str, values: tuple[float, ...]) -> None:
    if any(low >= high for low, high in pairwise(values)):
        raise InputError(f"{name} must rise from its first value to its last, but is {list(values)}.")
