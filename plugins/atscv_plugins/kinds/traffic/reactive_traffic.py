"""Cars that follow their leaders, and the rare manoeuvres of those near the AV."""

from typing import Any

import numpy as np

from atscv_framework.plugin import Cars, Command, Floats, Ints, Kind, car_following

from .keys import BehaviourKeys
from .manoeuvres import ManoeuvreTable
from .surroundings import Snapshot

_PARTING = 0.3  # s in which a car backs out of the one that it has hit


class ReactiveTraffic(Kind):
    """A subclass makes the scene, with each car's desired speed as its first trait."""

    foreseeable = 4.0

    @classmethod
    def derived(cls, scenario: BehaviourKeys, plugins: Any) -> dict[str, Any]:
        car_following(scenario, scenario.car_following, plugins)
        return {"manoeuvres": ManoeuvreTable(scenario, plugins).rare()}

    def __init__(self, scenario: BehaviourKeys, plugins: Any) -> None:
        super().__init__(scenario, plugins)
        self._follow = car_following(scenario, scenario.car_following, plugins)
        self._table = ManoeuvreTable(scenario, plugins)
        self._latest: Snapshot | None = None

    def _snapshot(self, cars: Cars) -> Snapshot:
        """The host asks several things about one step."""
        if (snapshot := self._latest) is None or not snapshot.shows(cars):
            snapshot = self._latest = Snapshot(cars, self.scenario, self._follow)
        return snapshot

    def drive(self, cars: Cars) -> Command:
        snapshot = self._snapshot(cars)
        return Command(self._follow(cars.speed, *snapshot.following, snapshot.desired_speed))

    def limits(self, cars: Cars) -> Floats | None:
        snapshot, scenario = self._snapshot(cars), self.scenario
        gap, relative_speed = snapshot.following
        at = np.flatnonzero(gap <= 0)
        at = at[np.abs(cars.y.take(snapshot.neighbours().take(at)) - cars.y.take(at)) <= scenario.car_width]
        if not len(at):
            return None
        limits = np.full(gap.shape, np.inf)
        limits.put(at, (relative_speed.take(at) + gap.take(at) / _PARTING) / scenario.step)
        return limits

    def movers(self, cars: Cars) -> Ints:
        return self._snapshot(cars).occupants[:, self._table.places]

    def chances(self, cars: Cars) -> Floats:
        near, table = self._snapshot(cars).occupants, self._table
        taken = np.flatnonzero(near)
        which = taken // near.shape[1] * cars.x.shape[1] + near.take(taken)
        p = np.zeros((len(table.manoeuvres), near.size))
        p[:, taken] = table.chances(self._snapshot(cars), which)
        return p.reshape(len(p), *near.shape)[table.columns, :, table.places].T
