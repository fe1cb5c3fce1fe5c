"""The scenario keys of `sumo-road`."""

from typing import Any, ClassVar, Self

from pydantic import Field, field_validator, model_validator

from atscv_framework.plugin import Initial, Variable

from ..traffic.keys import BehaviourKeys

PLACES = 24
"""For the AV and the vehicles around it."""
LANES, START_LANE = 13, 6
"""Of the straightened road, which leaves room for the lanes that may join on either side."""


class Start(Initial):
    scene: Variable = Field(description="the random number that picks the car, and seeds SUMO")


class NetworkKeys(BehaviourKeys):
    filled_in: ClassVar[frozenset[str]] = BehaviourKeys.filled_in | {"digest", "lanes", "lane_width", "speed_limit"}

    config: str | None = Field(None, description="a .sumocfg")
    network: str | None = Field(None, description="a .net.xml, instead of the configuration's")
    routes: tuple[str, ...] = Field((), description="route files; with no config or network either, an on-ramp")
    additional: tuple[str, ...] = Field((), description="SUMO's additional files")
    edges: tuple[str, ...] = Field((), description="those that the rate is for; by default all")
    warm_up: float = Field(120.0, ge=2, le=1e6, strict=True, description="s in which the network fills")
    period: float = Field(180.0, gt=0, le=1e6, strict=True, description="s after that in which tests start")
    warm_ups: int = Field(16, ge=4, le=1000, strict=True, description="independent runs of the traffic")
    warm_up_seed: int = Field(0, ge=0, strict=True, description="gives other such runs")
    duration: float = Field(20.0, ge=2, le=600, strict=True, description="s that a test lasts at most")
    following_time: float = Field(
        8.0, gt=0, le=600, strict=True, description="s that it lasts instead from the start of a rare manoeuvre"
    )
    initial: Start = Field(description="scene decides all")
    digest: str = Field("", pattern="^[0-9a-f]*$")
    """Of the files, as SUMO gets them."""
    lanes: int = LANES
    cars: tuple[str, ...] = ("AV", *(f"C{at}" for at in range(1, PLACES)))
    meaning: str = (
        "A drive is one turn in the place of a car of SUMO's traffic. It lasts up to the scenario's duration, so "
        "the rate per km is the figure to compare."
    )

    @field_validator("routes", "additional", "edges", mode="before")
    @classmethod
    def _one_is_a_list(cls, given: Any) -> Any:
        given = [given] if isinstance(given, str | int) else given
        return [str(each) if type(each) is int else each for each in given] if isinstance(given, list) else given

    @model_validator(mode="after")
    def _names_its_files(self) -> Self:
        if not self.config and (self.routes or self.additional) and not self.network:
            raise ValueError('routes need their network. Add network = "x.net.xml", or name a .sumocfg as config.')
        if self.network and not (self.config or self.routes or self.additional):
            raise ValueError('the network has no traffic. Add routes = "x.rou.xml".')
        return self
