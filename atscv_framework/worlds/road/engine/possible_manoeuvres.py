"""Every manoeuvre that could start in some scenes, along the path on which none does."""

from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np

from ....base.columns import Columns, Floats, Ints, named
from ..cars import Cars
from ..records import RoadOutcomes, RoadPlan, Threats
from ..scenario.road import Road
from .drive import rehearse
from .importance_weights import ForcedManoeuvre, Twist, forced_plan


@dataclass(frozen=True)
class PossibleManoeuvres(Columns):
    """One row for each scene, step and manoeuvre."""

    scene: Ints
    step: Ints
    manoeuvre: Ints
    mass: Floats
    """The natural probability, in that scene, that this is the first manoeuvre."""
    threat: Threats


class _Recorder(ForcedManoeuvre):
    def __init__(self, road: Road, found: list[PossibleManoeuvres], plan: RoadPlan) -> None:
        self._road, self._found = road, found
        self._scene, self._quiet = plan.extras["scene"].astype(np.int64), np.ones(len(plan))

    def twist(self, cars: Cars, p: Floats) -> Twist:
        at = np.nonzero(p)
        threats = np.broadcast_arrays(*named(self._road.threats(cars)).values())
        mass = (self._quiet[:, None] * p)[at]
        self._found.append(
            PossibleManoeuvres(self._scene[at[0]], cars.step[at[0]], at[1], mass, Threats(*(t[at] for t in threats)))
        )
        self._quiet *= 1 - p.sum(axis=1)
        return Twist(np.zeros(p.shape))


def survey(
    road: Road, av: Any, initial: dict[str, Floats], first_test: int = 0
) -> tuple[PossibleManoeuvres, RoadOutcomes]:
    """Drive the scenes without any rare manoeuvre. `av` is a driver, or a vectorised model of one."""
    none, nothing = np.zeros(0, np.int64), np.zeros(0)
    found = [PossibleManoeuvres(none, none, none, nothing, Threats(*[nothing] * len(fields(Threats))))]
    plan = forced_plan(initial, np.inf, 0)
    plan = replace(plan, extras={"scene": np.arange(len(plan), dtype=float)}, guide=partial(_Recorder, road, found))
    outcomes = rehearse(road, av, plan, first_test)
    return PossibleManoeuvres.concat(found), outcomes
