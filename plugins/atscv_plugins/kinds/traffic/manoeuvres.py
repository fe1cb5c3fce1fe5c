"""The behaviours of a scenario as one table of manoeuvres, and which of those are rare ones near the AV."""

from typing import Any, NamedTuple

import numpy as np

from atscv_framework.plugin import Floats, InputError, Ints, Manoeuvre, RunError

from .behaviours import Behaviour
from .keys import BehaviourKeys
from .surroundings import Snapshot, Surroundings


class Place(NamedTuple):
    side: int
    """Of the lane that the AV is in or heading for; +1 is left."""
    shielded: bool = False


PLACES = (Place(0), Place(0, shielded=True), Place(1), Place(1), Place(-1), Place(-1))
"""Of the cars whose manoeuvres can threaten the AV. Their number does not grow with the traffic.

They are the AV's leader, that one's leader, and on each side the two nearest cars between the AV and its leader.
"""


def _build(key: str, model: Any, plugins: Any) -> Behaviour:
    try:
        behaviour = plugins.build("behaviour", model.model, options=model.params)
    except InputError as error:
        raise InputError(f"{key}: {error}") from error.__cause__
    if not isinstance(behaviour, Behaviour):
        raise InputError(f"{key}: the behaviour {model.model} must be a subclass of atscv_plugins.kinds.Behaviour.")
    return behaviour


class ManoeuvreTable:
    def __init__(self, scenario: BehaviourKeys, plugins: Any) -> None:
        models = {"lane_change": scenario.lane_change, "hard_braking": scenario.hard_braking}
        models |= {f"behaviours[{at}]": model for at, model in enumerate(scenario.behaviours, 1)}
        self._behaviours = [(model.model, _build(key, model, plugins)) for key, model in models.items()]
        self._seconds = scenario.decision_steps * scenario.step
        self._counts = [len(behaviour.manoeuvres()) for _, behaviour in self._behaviours]
        listed = [(m, m.name in each.everyday()) for _, each in self._behaviours for m in each.manoeuvres()]
        self.manoeuvres = [manoeuvre for manoeuvre, _ in listed]
        self.sides = np.array([manoeuvre.lane_change for manoeuvre in self.manoeuvres], np.int64)
        self.ceiling = min(sum(behaviour.ceiling() for _, behaviour in self._behaviours) * self._seconds, 1.0)
        """On the probability that a car starts anything at one decision."""
        rare = [
            (column, at)
            for column, (manoeuvre, everyday) in enumerate(listed)
            for at, place in enumerate(PLACES)
            if not everyday and manoeuvre.lane_change == -place.side
        ]
        self.columns, self.places = np.array(rare, np.int64).reshape(-1, 2).T
        """For each rare manoeuvre, its place in `manoeuvres` and its car's in `PLACES`."""

    def rare(self) -> tuple[Manoeuvre, ...]:
        return tuple(
            self.manoeuvres[column].model_copy(update={"car": None, "shielded": PLACES[at].shielded})
            for column, at in zip(self.columns, self.places, strict=True)
        )

    def chances(self, snapshot: Snapshot, which: Ints) -> Floats:
        """Each manoeuvre's probability at this decision, for cars given by their flat index; (manoeuvres, cars)."""
        cars, around = snapshot.cars, Surroundings(snapshot, which)
        p, first = np.empty((len(self.manoeuvres), len(which))), 0
        for (name, behaviour), count in zip(self._behaviours, self._counts, strict=True):
            self._fill(p[first : first + count], name, behaviour.rates(around), behaviour.ceiling())
            first += count
        p *= self._seconds
        if self.ceiling >= 1 and p.sum(axis=0).max(initial=0) > 1:
            raise RunError("The behaviours' rates add up to more than one manoeuvre a decision. Lower them.")
        keeps_its_lane = cars.goal.take(which) == cars.y.take(which)
        for side in (1, -1):
            clear = (around.ahead(side).gap > 0) & (around.behind(side).gap > 0)
            exists = (around.lane + side >= 0) & (around.lane + side < around.lanes)
            p[self.sides == side] *= (keeps_its_lane & clear & exists).astype(float)
        p[:, np.flatnonzero(cars.busy.take(which))] = 0.0
        return p

    @staticmethod
    def _fill(rates: Floats, name: str, given: Any, ceiling: float) -> None:
        shape = rates.T.shape
        duty = f"The behaviour {name} must give rates of shape {shape}, from 0 up, whose sum is below its ceiling."
        try:
            rates[:] = np.broadcast_to(np.asarray(given, float), shape).T
        except (TypeError, ValueError):
            raise RunError(duty) from None
        if not (rates.min(initial=0) >= 0 and rates.sum(axis=0).max(initial=0) <= ceiling * (1 + 1e-5)):
            raise RunError(duty)
