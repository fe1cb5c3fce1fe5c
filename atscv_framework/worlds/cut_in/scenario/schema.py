"""The keys of the kinds `overtaking` and `cut-in`."""

from collections.abc import Collection
from functools import lru_cache
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from ....base.columns import Floats
from ....base.kinematics import decision_time
from ....scenario import limits
from ....scenario.schema import BaseScenario, Carriageway, Initial, Model, Number, Variable

_SPEEDS = ("bv_speed", "av_speed", "relative_speed")


class ThreeCars(Initial):
    """The paper's `(v_BV, R1, dR1, R2, dR2)`, and `av_speed`. Any two of the first three give the third."""

    bv_speed: Variable | None = None
    av_speed: Variable | None = None
    relative_speed: Variable | None = None
    gap: Variable | None = None
    lv_gap: Variable | None = None
    lv_relative_speed: Variable | None = None

    def completed(self, values: dict[str, Floats]) -> dict[str, Floats]:
        if not limits.is_a_sum(values):
            return values
        return values | {"bv_speed": values["av_speed"] + values["relative_speed"]}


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
        if set(_SPEEDS) <= given:
            raise ValueError("initial has bv_speed, av_speed and relative_speed, but two give the third. Remove one.")
        needed = {"gap", *_two_speeds(given)}
        if kind != "cut-in":
            needed |= {"lv_gap", "lv_relative_speed"}
        if missing := sorted(needed - given):
            otherwise = 'name a table, as in table = "data.csv"' if kind == "cut-in" else 'start from preset = "paper"'
            raise ValueError(f"initial needs: {', '.join(missing)}. Give them, or {otherwise}.")
        if extra := sorted(given - needed):
            raise ValueError(f'initial.{extra[0]} has no meaning for kind = "cut-in", which has no LV. Remove it.')

    @classmethod
    def inherit_initial(cls, preset: dict[str, Any], given: dict[str, Any], kind: str | None) -> dict[str, Any]:
        """Measured cut-ins inherit nothing, and their table's columns have the variables' names."""
        if kind != "cut-in":
            return super().inherit_initial(preset, given, kind)
        unset = ["gap", *_two_speeds(given)]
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


def _two_speeds(given: Collection[str]) -> list[str]:
    """Those that are given, and then the usual ones."""
    return sorted(_SPEEDS, key=lambda name: name not in given)[:2]


@lru_cache(maxsize=8)
def _decision_times(steps: int, step: float) -> tuple[float, ...]:
    return tuple(decision_time(index, step) for index in range(steps))
