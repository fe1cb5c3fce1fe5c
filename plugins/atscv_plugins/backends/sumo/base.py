"""What the SUMO backends of all worlds share."""

from atscv_framework.plugin import Driver, Simulation

UNSEEN_OVERLAP = 0.002
"""SUMO reports no collision for an overlap of less than half of this, m."""
DISTRUST = "The verdict cannot be trusted. Use the native backend, or another version of SUMO."
OVERTAKE_RIGHT = {"lanechange.overtake-right": "true"}
"""A SUMO driver would otherwise slow down for a car in the left lane."""
_ALL_CHECKS = 31


class InSumo:
    """A backend that owns a simulation."""

    program: str | None = None
    _simulation: Simulation

    @classmethod
    def simulator_versions(cls) -> dict[str, str]:
        """The version of the SUMO that this backend would run."""
        return {"sumo": Simulation.version(cls.program)}

    def close(self) -> None:
        self._simulation.close()


def reseed(simulation: Simulation, driver: Driver, test: int, action_steps: int) -> int:
    """Give SUMO the test's seed. Returns the phase of the AV's action points, in steps."""
    rng = driver.rng(test)
    simulation.reload(int(rng.integers(2**31)))
    return int(rng.integers(action_steps))


def hand_over(simulation: Simulation) -> None:
    """Let SUMO drive the AV, with an action point in the next step."""
    vehicle = simulation.api.vehicle
    vehicle.setSpeedMode("AV", _ALL_CHECKS)
    vehicle.setSpeed("AV", -1)
    vehicle.setActionStepLength("AV", vehicle.getActionStepLength("AV"), True)
