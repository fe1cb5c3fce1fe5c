"""Motorway traffic: every other car follows its leader, changes lanes, and now and then brakes hard."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from atscv_framework.plugin import (
    Cars,
    Command,
    Floats,
    Ints,
    Kind,
    Manoeuvre,
    car_following,
    derived_uniform,
)

from .keys import TrafficKeys
from .repertoire import Repertoire
from .scene import SEED, place
from .surroundings import Moment

_UNIFORM = {"distribution": "uniform", "low": 0, "high": 1}
_SYNTHETIC = "The defaults of traffic are synthetic, not measured. Hold the report's natural traffic against your road."
_PARTING = 0.3  # s in which a car backs out of the one that it has hit


class Motorway(Kind):
    """Many cars on a motorway, which change lanes and now and then brake hard."""

    keys = TrafficKeys
    preset: ClassVar[dict[str, Any]] = {"initial": {"av_lane": _UNIFORM, "scene": _UNIFORM, "remarks": (_SYNTHETIC,)}}
    foreseeable = 4.0
    collisions = "The one behind then falls below the other's speed at once, and both drive on."

    @classmethod
    def derived(cls, scenario: TrafficKeys, plugins: Any) -> dict[str, Any]:
        car_following(scenario, scenario.car_following, plugins)
        return {"manoeuvres": Repertoire(scenario, plugins).rare()}

    def __init__(self, scenario: TrafficKeys, plugins: Any) -> None:
        super().__init__(scenario, plugins)
        self._follow = car_following(scenario, scenario.car_following, plugins)
        self._repertoire, self._headway = Repertoire(scenario, plugins), scenario.headway.quantile()
        self._latest: Moment | None = None

    def _moment(self, cars: Cars) -> Moment:
        """The host asks several things about one step."""
        if (moment := self._latest) is None or not moment.shows(cars):
            moment = self._latest = Moment(cars, self.scenario, self._follow)
        return moment

    def scene(self, initial: dict[str, Floats]) -> Cars:
        return place(self.scenario, self._headway, initial)

    def drive(self, cars: Cars) -> Command:
        moment = self._moment(cars)
        return Command(self._follow(cars.speed, *moment.following, moment.desired_speed))

    def limits(self, cars: Cars) -> Floats | None:
        moment, scenario = self._moment(cars), self.scenario
        gap, relative_speed = moment.following
        at = np.flatnonzero(gap <= 0)
        at = at[np.abs(cars.y.take(moment.neighbours().take(at)) - cars.y.take(at)) <= scenario.car_width]
        if not len(at):
            return None
        limits = np.full(gap.shape, np.inf)
        limits.put(at, (relative_speed.take(at) + gap.take(at) / _PARTING) / scenario.step)
        return limits

    def movers(self, cars: Cars) -> Ints:
        return self._moment(cars).occupants[:, self._repertoire.places]

    def chances(self, cars: Cars) -> Floats:
        near, repertoire = self._moment(cars).occupants, self._repertoire
        taken = np.flatnonzero(near)
        which = taken // near.shape[1] * cars.x.shape[1] + near.take(taken)
        p = np.zeros((len(repertoire.manoeuvres), near.size))
        p[:, taken] = repertoire.chances(self._moment(cars), which)
        return p.reshape(len(p), *near.shape)[repertoire.columns, :, repertoire.places].T

    def everyday(self, cars: Cars) -> Iterator[tuple[Ints, Ints, Manoeuvre]]:
        """All that the cars start, but for the rare manoeuvres near the AV, which `chances` offers instead."""
        repertoire, count = self._repertoire, cars.x.shape[1]
        luck = derived_uniform(cars.traits[:, SEED], cars.step[:, None])
        luck[:, 0] = 1.0
        which = np.flatnonzero((luck < repertoire.ceiling) & cars.running[:, None])
        if not len(which):
            return
        p = repertoire.chances(self._moment(cars), which)
        starts = np.flatnonzero(p.sum(axis=0) > (luck := luck.take(which)))
        column = (np.cumsum(p[:, starts], axis=0) <= luck[starts]).sum(axis=0).clip(max=len(p) - 1)
        tests, movers = np.divmod(which[starts], count)
        if not len(tests):
            return
        offered = (self.movers(cars)[tests] == movers[:, None]) & (repertoire.columns == column[:, None])
        side = repertoire.sides[column] * ~offered.any(axis=1)
        # Were two cars to enter one lane from both sides at once, neither would see the other. The left one waits.
        lane = tests * self.scenario.lanes + np.rint(cars.y[tests, movers] / self.scenario.lane_width) + side
        goes = ~offered.any(axis=1) & ~((side < 0) & np.isin(lane, lane[side > 0]))
        for index in np.unique(column[goes]).tolist():
            these = goes & (column == index)
            yield tests[these], movers[these], repertoire.manoeuvres[index]
