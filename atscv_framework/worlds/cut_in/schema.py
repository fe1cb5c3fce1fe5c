"""The keys of the kinds `overtaking` and `cut-in`."""

from functools import lru_cache
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from ...base.kinematics import decision_time
from ...scenario import limits
from ...scenario.schema import (
    BaseScenario,
    Carriageway,
    Initial,
    Model,
    Number,
    Variable,
)


class ThreeCars(Initial):
    """The paper's `(v_BV, R1, dR1, R2, dR2)`, with `av_speed` as another way to give dR2."""

    bv_speed: Variable | None = None
    av_speed: Variable | None = None
    relative_speed: Variable | None = None
    gap: Variable | None = None
    lv_gap: Variable | None = None
    lv_relative_speed: Variable | None = None


class Scenario(BaseScenario):
    """Everything about the traffic, and nothing about the AV. Its JSON form is self-contained."""

    kind: Literal["overtaking", "cut-in"] = "overtaking"
    approach_time: Number = Field(10.0, gt=0, le=limits.MOST_SECONDS)
    following_time: Number = Field(10.0, gt=0, le=limits.MOST_SECONDS)
    crash_gap: Number = Field(0.0, ge=0)
    vehicle_length: Number = Field(5.0, gt=0, le=100)
    cut_ins_per_hour: Number | None = Field(None, gt=0)
    initial: ThreeCars
    car_following: Model = Field({"model": "idm"}, validate_default=True)
    lane_change: Model = Field({"model": "mobil"}, validate_default=True)

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        for key, steps in (("approach_time", self.approach_steps), ("following_time", self.following_steps)):
            if not 1 <= steps <= limits.MOST_STEPS:
                raise ValueError(
                    f"{key} / step is {steps:,} steps, but must be from 1 to {limits.MOST_STEPS:,}. Change either."
                )
        self.check_variables(self.initial, self.kind)
        self.initial.check(self.crash_gap)
        return self

    @classmethod
    def check_variables(cls, initial: Initial, kind: str | None) -> None:
        """Each variable that the kind of scenario needs must be given, and no other."""
        given = initial.variables.keys()
        if {"av_speed", "relative_speed"} <= given:
            raise ValueError("initial.av_speed and initial.relative_speed say the same thing. Give one of them.")
        needed = {"bv_speed", "gap", "av_speed" if "av_speed" in given else "relative_speed"}
        if kind != "cut-in":
            needed |= {"lv_gap", "lv_relative_speed"}
        if missing := sorted(needed - given):
            raise ValueError(f'initial needs: {", ".join(missing)}. Give them, or start from preset = "paper".')
        if extra := sorted(given - needed):
            raise ValueError(f'initial.{extra[0]} has no meaning for kind = "cut-in", which has no LV. Remove it.')

    @classmethod
    def inherit_initial(cls, preset: dict[str, Any], given: dict[str, Any], kind: str | None) -> dict[str, Any]:
        """Measured cut-ins inherit nothing, and their table's columns have the variables' names."""
        if kind != "cut-in":
            return super().inherit_initial(preset, given, kind)
        unset = ["gap", "bv_speed", *([] if "relative_speed" in given else ["av_speed"])]
        return {**{name: {"column": name} for name in unset if "table" in given}, **given}

    @property
    def carriageway(self) -> Carriageway:
        return Carriageway(2, 3.5, self.vehicle_length, 1.9, self.approach_time + self.following_time)

    @property
    def approach_steps(self) -> int:
        return round(self.approach_time / self.step)

    @property
    def following_steps(self) -> int:
        return round(self.following_time / self.step)

    @property
    def decision_times(self) -> tuple[float, ...]:
        """The time of each of the AV's decisions."""
        return _decision_times(self.following_steps, self.step)


@lru_cache(maxsize=8)
def _decision_times(steps: int, step: float) -> tuple[float, ...]:
    return tuple(decision_time(index, step) for index in range(steps))
