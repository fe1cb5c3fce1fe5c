"""Cars that follow their leaders, and the rare manoeuvres of those near the AV."""

from typing import Any

import numpy as np

from atscv_framework.plugin import (
    Cars,
    Command,
    Floats,
    Ints,
    Kind,
    car_following,
)

from .keys import BehaviourKeys
from .manoeuvres import Repertoire
from .surroundings import Moment

_PARTING = 0.3  # s in which a car backs out of the one that it has hit


class Neighbourhood(Kind):
    """A subclass makes the scene, with each car's desired speed as its first trait."""

    foreseeable = 4.0

    @classmethod
    def derived(cls, scenario: BehaviourKeys, plugins: Any) -> dict[str, Any]:
        car_following(scenario, scenario.car_following, plugins)
        return {"manoeuvres": Repertoire(scenario, plugins).rare()}

    def __init__(self, scenario: BehaviourKeys, plugins: Any) -> None:
        super().__init__(scenario, plugins)
        self._follow = car_following(scenario, scenario.car_following, plugins)
        self._repertoire = Repertoire(scenario, plugins)
        self._latest: Moment | None = None

    def _moment(self, cars: Cars) -> Moment:
        """The host asks several things about one step."""
        if (moment := self._latest) is None or not moment.shows(cars):
            moment = self._latest = Moment(cars, self.scenario, self._follow)
        return moment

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
