"""What the three kinds share."""

from typing import Any

from pydantic import Field, model_validator

from atscv_framework.plugin import RoadScenario

_SYNTHETIC = "The preset's distributions are synthetic, not measured. Give [initial] a table of your own."


class R157Keys(RoadScenario):
    step: float = Field(0.02, ge=0.001, le=0.1, strict=True)
    duration: float = Field(
        35.0, gt=0, le=600, strict=True, description="s that a test lasts; by default 35, or more on a collision course"
    )
    speed_limit: float = Field(40.0, gt=0, le=100, strict=True, description="m/s; by default each test's av_speed")
    car_length: float = Field(4.3, gt=0, le=100, strict=True, description="m")
    car_width: float = Field(1.9, gt=0, strict=True, description="m")
    scripted: bool = True
    filled_in = RoadScenario.filled_in | {"following_time", "decision_interval"}

    @model_validator(mode="before")
    @classmethod
    def _unset_keys_are_per_case(cls, given: dict[str, Any]) -> dict[str, Any]:
        return {"per_case": [key for key in ("duration", "speed_limit") if key not in given], **given}

    @classmethod
    def inherit_initial(cls, preset: dict[str, Any], given: dict[str, Any], kind: str | None) -> dict[str, Any]:
        """With a table, each variable is by default its column."""
        names = cls.model_fields["initial"].annotation.names()  # type: ignore[union-attr]
        if "table" in given:
            return {name: {"column": name} for name in names} | given
        return preset | ({} if preset.keys() <= given.keys() else {"remarks": (_SYNTHETIC,)}) | given


def preset(**ranges: tuple[float, float]) -> dict[str, Any]:
    """Each variable uniform in its range."""
    return {
        "initial": {
            name: {"distribution": "uniform", "low": low, "high": high} for name, (low, high) in ranges.items()
        },
        "surrogates": [{"model": name} for name in ("careful-driver", "aeb", "acc")],
    }
