"""The SUMO backend on the road: every test from its first step to its last in SUMO."""

from collections.abc import Iterator

from atscv_framework.plugin import (
    Driver,
    InputError,
    Ints,
    Road,
    RoadBackend,
    RoadOutcomes,
    RoadPlan,
    Simulation,
    drive,
    in_chunks,
)

from ...kinds.network.kind import SumoNetwork
from .base import OVERTAKE_RIGHT, InSumo
from .models import SumoModel
from .network import AV_TYPE, SumoHost
from .physics import SumoPhysics, roles

# So that the sublane model moves a car sideways as far as it is told, at any speed, and never of its own accord.
_SIDEWAYS = {
    "maxSpeedLat": 1e5,
    "lcMaxSpeedLatStanding": 1e5,
    "lcAccelLat": 1e9,
    "minGapLat": 0,
    "latAlignment": "arbitrary",
}


class SumoRoad(InSumo, RoadBackend):
    """Co-simulation with SUMO, through libsumo if that is installed and otherwise TraCI."""

    def __init__(self, traffic: Road, driver: Driver) -> None:
        super().__init__(traffic, driver)
        scenario, model = traffic.scenario, driver.av.model
        if isinstance(traffic.kind, SumoNetwork):
            own = model.vehicle_type(scenario) if isinstance(model, SumoModel) else None
            self._refuse_two_versions()
            # The step, or the configuration's default.action-step-length would hold for the AV too.
            own_type = {AV_TYPE: {"actionStepLength": scenario.step, **own}} if own else {}
            self._simulation = Simulation(scenario, own_type, self.program, traffic.kind.warm_ups.options)
            self._physics: SumoHost | SumoPhysics = SumoHost(traffic.kind, self._simulation, own)
            return
        av, other = (model.vehicle_type(scenario), model.leader_type()) if isinstance(model, SumoModel) else ({}, {})
        action_steps = model.action_steps(scenario) if isinstance(model, SumoModel) else None
        common = {"width": scenario.car_width, **_SIDEWAYS}
        types = {role: {**common, **(av if role == "AV" else other)} for role in roles(scenario)}
        # With one sublane a lane, SUMO's drivers see a car once any part of it is in their lane, like any other AV.
        options = {"lateral-resolution": scenario.lane_width + 1e-6, **OVERTAKE_RIGHT}
        self._simulation = Simulation(scenario, types, self.program, options)
        self._physics = SumoPhysics(scenario, self._simulation, driver, action_steps)

    def _refuse_two_versions(self) -> None:
        if (own := Simulation.version(self.program)) != (warmed := Simulation.version()):
            raise InputError(
                f"The warm-ups run in libsumo {warmed}, but the backend sumo-traci would run the tests in SUMO {own}, "
                f"and a run must not mix two versions. Use --backend sumo, or set SUMO_HOME to a SUMO {warmed}."
            )

    def run(self, plan: RoadPlan, tests: Ints, trace: bool) -> Iterator[RoadOutcomes]:
        return in_chunks(self._episodes(plan, tests, trace), RoadOutcomes.concat)

    def _episodes(self, plan: RoadPlan, tests: Ints, trace: bool) -> Iterator[RoadOutcomes]:
        for row in range(len(plan)):
            one = slice(row, row + 1)
            with self._simulation.reporting(), self._simulation.one_test():
                if isinstance(self._physics, SumoHost):
                    self._physics.load(plan.initial["scene"][one])
                (outcome,) = drive(self.traffic, self.driver, plan.take(one), tests[one], trace, self._physics)
                if isinstance(self._physics, SumoPhysics):
                    self._physics.confirm(int(outcome.partner[0]) if outcome.crashed[0] else None)
            yield outcome


class SumoRoadTraCI(SumoRoad):
    """Co-simulation with SUMO in a process of its own, over TraCI."""

    program = "sumo"
