"""The AV and one other car alone on the road: for roll-outs of surrogates, and for `check`."""

from typing import Any

import numpy as np
from pydantic import Field

from ....av.driver import Driver
from ....base.columns import Floats
from ....scenario.schema import Initial, Variable
from ..cars import Cars
from ..records import RoadOutcomes, RoadPlan
from ..scenario.kind import Kind
from ..scenario.road import Road
from ..scenario.schema import Manoeuvre, RoadScenario
from .drive import drive_all
from .importance_weights import forced_plan

_OWN = {"initial", "decision_interval", "per_km", "scripted"}


class SetUpKind(Kind):
    """Scenes that the host sets up on the road of another kind. Their one manoeuvre starts at once."""

    @classmethod
    def on(cls, road: Road, **changes: Any) -> Road:
        shared = {key: getattr(road.scenario, key) for key in RoadScenario.model_fields.keys() - _OWN}
        return Road(cls(cls.keys.model_validate(shared | changes), road.registry), road.registry)

    def chances(self, cars: Cars) -> Floats:
        return np.where(cars.step[:, None] == 0, 1.0, 0.0)


class _Start(Initial):
    gap: Variable = 1.0
    av_speed: Variable = 0.0
    other_speed: Variable = 0.0


class _Keys(RoadScenario):
    initial: _Start = Field({}, validate_default=True)


class _Pair(SetUpKind):
    """The other car starts its manoeuvre at once, from the lane in which that takes it into the AV's."""

    keys = _Keys

    def scene(self, initial: dict[str, Floats]) -> Cars:
        side, width = self.scenario.manoeuvres[0].lane_change, self.scenario.lane_width
        x, y = [0.0, initial["gap"] + self.scenario.car_length], [width * (side > 0), width * (side < 0)]
        return Cars.placed(x, y, [initial["av_speed"], initial["other_speed"]])


def two_car_road(road: Road, manoeuvre: Manoeuvre, **changes: float) -> Road:
    """A road like this one, with only the AV and a car that makes the manoeuvre."""
    return _Pair.on(road, cars=("AV", "BV"), manoeuvres=(manoeuvre.model_copy(update={"car": 1}),), **changes)


def two_car_plan(gap: Floats, closing_speed: Floats, av_speed: Any) -> RoadPlan:
    """Tests for a `two_car_road`."""
    speed = np.broadcast_to(av_speed, gap.shape)
    return forced_plan({"gap": gap, "av_speed": speed, "other_speed": np.maximum(speed - closing_speed, 0.0)}, 0, 0)


def roll_out(
    road: Road, driver: Driver, manoeuvre: Manoeuvre, gap: Floats, closing_speed: Floats, av_speed: Any
) -> RoadOutcomes:
    """How a model fares when a car starts that manoeuvre in front of it, with no other car around."""
    return drive_all(two_car_road(road, manoeuvre), driver, two_car_plan(gap, closing_speed, av_speed))
