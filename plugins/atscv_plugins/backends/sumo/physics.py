"""Move the road's cars in SUMO, and read back where they are."""

import numpy as np

from atscv_framework.plugin import Cars, Driver, Floats, InputError, Ints, Physics, RoadScenario, RunError, Simulation

from .base import DISTRUST, hand_over, reseed
from .collisions import Step, contradiction

_ROUNDING = 1e-9
_CREEPING = 0.002  # m/s; the sublane model ignores a sideways move that is slower than half of this
_END_OF_ROAD = 500.0  # m


def roles(scenario: RoadScenario) -> list[str]:
    """The cars' names in SUMO, which does not allow every name that a kind may use."""
    return ["AV", *(f"car{index}" for index in range(1, len(scenario.cars)))]


class SumoPhysics(Physics):
    """One test at a time. With `action_steps`, the steps between its decisions, SUMO drives the AV."""

    def __init__(
        self, scenario: RoadScenario, simulation: Simulation, driver: Driver, action_steps: int | None
    ) -> None:
        super().__init__(scenario)
        self.drives_av = action_steps is not None
        self._simulation, self._driver, self._action_steps = simulation, driver, action_steps
        self._roles = roles(scenario)

    def place(self, cars: Cars, tests: Ints) -> None:
        simulation = self._simulation
        self._test, self._steps = int(tests[0]), 0
        if self._action_steps is not None:
            self._phase = reseed(simulation, self._driver, self._test, self._action_steps)
        self._shift = simulation.START - float(cars.x.min())
        """From a car's `x` to its front bumper's place on SUMO's road."""
        self._end = simulation.api.lane.getLength(f"{simulation.EDGE}_0") - _END_OF_ROAD
        self._y: list[float] = cars.y[0].tolist()
        self._told: list[float] = cars.speed[0].tolist()
        self._refuse_beyond_the_road((cars.x[0] + self._shift).tolist())
        self._insert(cars.x[0] + self._shift, cars.y[0], cars.speed[0])
        if self.drives_av and (limit := self.scenario.limit_at(cars.speed[0, 0])) != self.scenario.speed_limit:
            vehicle = simulation.api.vehicle  # the road has one limit for all tests
            vehicle.setSpeedFactor("AV", vehicle.getSpeedFactor("AV") * float(limit) / self.scenario.speed_limit)
        self._started = simulation.api.simulation.getTime()
        self._last: Step | None = None

    def move(self, cars: Cars, speed: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
        self.confirm(None)
        api, width, wanted = self._simulation.api, self.scenario.lane_width, y[0].tolist()
        self._command(speed[0].tolist(), wanted)
        api.simulationStep()
        self._steps += 1
        vehicle, names = api.vehicle, self._roles
        fronts, speeds = list(map(vehicle.getLanePosition, names)), list(map(vehicle.getSpeed, names))
        self._y = [vehicle.getLaneIndex(role) * width + vehicle.getLateralLanePosition(role) for role in names]
        self._refuse_beyond_the_road(fronts)
        for name, found, told in zip(self.scenario.cars, self._y, wanted, strict=True):
            if abs(found - told) > _ROUNDING:
                raise self._distrust(f"SUMO has {name} at y = {found:.9f} m instead of {told:.9f} m")
        if self.drives_av:
            self._check_limits((speeds[0] - cars.speed[0, 0]) / self.scenario.step)
        self._last = Step(fronts, wanted, cars.y[0].tolist(), self._reported())
        # SUMO's y without its rounding error, by which a lane change would never end, or a car on a line change sides.
        return np.array([fronts]) - self._shift, y, np.array([speeds])

    def confirm(self, partner: int | None) -> None:
        """Stop the run unless SUMO agrees that the AV touched this car in the last step, or none."""
        self._simulation.expect_time(self._started + self._steps * self.scenario.step)
        if self._last is not None and (problem := contradiction(self.scenario, self._last, partner)):
            raise self._distrust(problem)

    def _insert(self, fronts: Floats, y: Floats, speeds: Floats) -> None:
        lanes = np.round(y / self.scenario.lane_width).astype(int)
        aside = y - lanes * self.scenario.lane_width
        # SUMO notices that a car reaches into the next lane only if it drove there, which takes a step before the test.
        run_up = self.scenario.step * aside.any()
        starts = (fronts - speeds * run_up).tolist()
        self._simulation.insert(list(zip(self._roles, lanes.tolist(), starts, speeds.tolist(), strict=True)))
        if run_up:
            for role, distance in zip(self._roles, aside.tolist(), strict=True):
                self._move_aside(role, distance)
            self._simulation.api.simulationStep()

    def _command(self, speeds: list[float], ys: list[float]) -> None:
        vehicle = self._simulation.api.vehicle
        if self.drives_av and self._steps in (0, self._phase):
            hand_over(self._simulation)
        for car, role in enumerate(self._roles):
            if speeds[car] != self._told[car] and (car or not self.drives_av):
                vehicle.setSpeed(role, speeds[car])
            self._move_aside(role, ys[car] - self._y[car])
        self._told = speeds

    def _move_aside(self, role: str, distance: float) -> None:
        vehicle = self._simulation.api.vehicle
        if abs(distance) > _CREEPING * self.scenario.step:
            vehicle.changeSublane(role, distance)  # takes effect after the coming step's decisions
        elif abs(distance) > _ROUNDING / 2:
            vehicle.setLateralLanePosition(role, vehicle.getLateralLanePosition(role) + distance)

    def _reported(self) -> set[int]:
        """The cars with which SUMO saw the AV collide in this step."""
        pairs = ({each.collider, each.victim} for each in self._simulation.api.simulation.getCollisions())
        return {self._roles.index(role) for pair in pairs if "AV" in pair for role in pair - {"AV"}}

    def _check_limits(self, acceleration: float) -> None:
        least, most = self.scenario.min_acceleration, self.scenario.max_acceleration
        if not least - 1e-6 <= acceleration <= most + 1e-6:
            raise RunError(
                f"In test {self._test} SUMO drove the AV at {acceleration:.3g} m/s², past the scenario's limits of "
                f"{least:g} and {most:g}. Use another model or other attributes, or widen the limits."
            )

    def _refuse_beyond_the_road(self, fronts: list[float]) -> None:
        if (front := max(fronts)) > self._end:
            raise InputError(
                f"In test {self._test} {self.scenario.cars[fronts.index(front)]} is past the end of SUMO's road of "
                f"{self._end / 1000:g} km. Start the cars closer together, or use the native backend."
            )

    def _distrust(self, problem: str) -> RunError:
        return RunError(f"In test {self._test}, after step {self._steps - 1}, {problem}. {DISTRUST}")
