"""A test on the user's network: SUMO drives all but the AV, and any car that makes a rare manoeuvre."""

import math
from typing import Any

import numpy as np

from atscv_framework.plugin import Cars, Floats, Host, Ints, RunError, Simulation, Stepped, derived_uniform

from ...kinds.network.keys import PLACES
from ...kinds.network.kind import SumoNetwork
from ...kinds.network.nearby_vehicles import NearbyVehicles, UnlessGone, no_cars
from ...kinds.network.pedestrians import HIT_A_PERSON, WALKER
from ...kinds.network.warm_ups import side_counts, steps_for, stopping_margin

AV_TYPE = "atscv-av"
_ROUNDING = 1e-6
_MOST_IN_A_STEP = 3.0  # m/s
_SURE_OVERLAP = 0.5  # m
_OFF_THE_MAP = -(2**30)


class SumoHost(Host):
    """With `av_type`, the attributes of one of SUMO's models, SUMO drives the AV too."""

    def __init__(self, kind: SumoNetwork, simulation: Simulation, av_type: dict[str, object] | None) -> None:
        super().__init__(kind.scenario)
        self.drives_av = av_type is not None
        self._kind, self._simulation, self._av_type = kind, simulation, av_type

    def load(self, scene: Floats) -> None:
        """Start SUMO from the state of a test's scene, and take its car over."""
        warm_ups, self._api = self._kind.warm_ups, self._simulation.api
        (self._row,), (self._steps,) = (part.tolist() for part in warm_ups.pick(scene))
        seed = int(derived_uniform(scene, np.ones(1, np.int64))[0] * 2**31)
        warm_ups.restore(self._simulation, self._row, seed)
        vehicle, av = self._api.vehicle, str(warm_ups.starts.name[self._row])
        self._av, self._counted = av, side_counts(self._api)
        corridor = self._kind.network.corridor(vehicle.getRoute(av), vehicle.getRouteIndex(av))
        self._nearby, self._route = NearbyVehicles(self._api, self._kind.scenario, corridor, av), vehicle.getRouteID(av)
        vehicle.setLaneChangeMode(av, 0)
        self._api.simulationStep()  # a state forgets the lane changes in progress, and those cars jump in this step
        if not self._present():
            raise RunError(f"SUMO removed {av} just as a test was to take it over. Choose another warm_up_seed.")
        self._started = self._api.simulation.getTime()
        self._nearby.read(no_cars())
        if self._av_type is None:
            vehicle.setSpeedMode(av, 0)
            vehicle.setActionStepLength(av, self.scenario.step)
        else:
            self._give_to_the_model(self._av_type)
        vehicle.setLength(av, self.scenario.car_length)
        vehicle.setWidth(av, self.scenario.car_width)

    def _give_to_the_model(self, attributes: dict[str, object]) -> None:
        vehicle, av = self._api.vehicle, self._av
        own_class = vehicle.getVehicleClass(av)
        vehicle.setType(av, AV_TYPE)
        vehicle.setVehicleClass(av, own_class)
        for key in (key for key in attributes if key.startswith("lc")):  # a vehicle keeps those of its first type
            vehicle.setParameter(av, f"laneChangeModel.{key}", str(attributes[key]))

    def place(self, cars: Cars, tests: Ints) -> None:
        self._test, self._step = int(tests[0]), 0
        self._modes: dict[str, tuple[int, int, float]] = {}
        """Of each vehicle that is making a manoeuvre, as they were before, and its action step."""
        self._movers: list[int] = []
        self._numbers: dict[str, int] = {}
        self._at_a_line, self._removed, self._unseen, self._own_collisions = False, False, False, 0
        planned = float(cars.speed[0, 0])
        if not self._look(cars) or abs(cars.speed[0, 0] - planned) > _MOST_IN_A_STEP:
            raise RunError(f"In test {self._test} SUMO did not restore its saved state. Try another version of SUMO.")
        self._first_rightmost = self._rightmost()

    def _look(self, cars: Cars) -> bool:
        """Read the cars after a step. False if the AV is gone."""
        nearby, decides = self._nearby, not self._step % self.scenario.decision_steps
        if not self._present():
            return False
        self._follow_the_route()
        if decides:
            nearby.assign_places({*self._movers[-2:], *np.flatnonzero(cars.busy[0]).tolist()})
        if not nearby.read(cars):
            return False
        self._goal, self._lane, self._limits = cars.goal, nearby.here.lane.getID(), nearby.limits()
        if decides:
            left = steps_for(min(self._limits) - nearby.front, float(cars.speed[0, 0]), self._kind.scenario)
            nearby.describe(cars, min(self._steps, self._step + left))
        return True

    def _follow_the_route(self) -> None:
        """A rerouter or a routing device may have given the AV's car another one."""
        vehicle, nearby = self._api.vehicle, self._nearby
        if (route := vehicle.getRouteID(self._av)) == self._route:
            return
        self._route, lane, position = route, vehicle.getLaneID(self._av), vehicle.getLanePosition(self._av)
        if here := nearby.corridor.find(lane, position, nearby.front):
            ahead = vehicle.getRoute(self._av)[vehicle.getRouteIndex(self._av) + 1 :]
            nearby.corridor = self._kind.network.rerouted(nearby.corridor, here.key[1], ahead)

    def _present(self) -> bool:
        if pose := self._pose(self._av):
            self._place = pose[:2]
        return bool(pose)

    def _pose(self, name: str) -> tuple[float, float, float] | None:
        """East, north and heading. None if it has left the network, or is being teleported."""
        domain, own = self._nearby.domain(name)
        east = north = _OFF_THE_MAP
        with UnlessGone():
            east, north = domain.getPosition(own)
        return None if east == _OFF_THE_MAP else (east, north, domain.getAngle(own))

    def _command(self, cars: Cars, accelerations: Floats) -> tuple[float, bool]:
        """Gives the AV's next speed, and whether it asked for a lane change."""
        vehicle, names, dt = self._api.vehicle, self._nearby.names, self.scenario.step
        busy = {name: at for at in np.flatnonzero(cars.busy[0]).tolist() if (name := names[at]) is not None}
        for name in sorted(self._modes.keys() - busy.keys()):
            self._release(name)
        for name, at in busy.items():
            if name not in self._modes:
                modes = vehicle.getSpeedMode(name), vehicle.getLaneChangeMode(name), vehicle.getActionStepLength(name)
                self._modes[name] = modes
                self._movers.append(at)
                self._set_modes(name, 0, 0, dt)
            vehicle.setSpeed(name, max(cars.speed[0, at] + accelerations[0, at] * dt, 0.0))
        speed = max(float(cars.speed[0, 0] + accelerations[0, 0] * dt), 0.0)
        if not self.drives_av:
            vehicle.setSpeed(self._av, speed)
        turns = np.flatnonzero(cars.goal != self._goal).tolist() if cars.goal is not self._goal else []
        for at in turns:
            side = 1 if cars.goal[0, at] > self._goal[0, at] else -1
            if self._nearby.beside(at, side):
                vehicle.changeLaneRelative(names[at], side, vehicle.getActionStepLength(names[at]))
        return speed, 0 in turns

    def _set_modes(self, name: str, speed_mode: int, lane_change_mode: int, action_step: float) -> None:
        vehicle = self._api.vehicle
        vehicle.setSpeedMode(name, speed_mode)
        vehicle.setLaneChangeMode(name, lane_change_mode)
        if abs(vehicle.getActionStepLength(name) - action_step) > _ROUNDING:
            vehicle.setActionStepLength(name, action_step)

    def _release(self, name: str) -> None:
        modes = self._modes.pop(name)
        with UnlessGone():
            self._api.vehicle.setSpeed(name, -1)
            self._set_modes(name, *modes)

    def advance(self, cars: Cars, accelerations: Floats) -> Stepped:
        (wanted, steers), before, y = self._command(cars, accelerations), float(cars.speed[0, 0]), cars.y[0, 0]
        self._api.simulationStep()
        self._step += 1
        self._simulation.expect_time(self._started + self._step * self.scenario.step)
        met, seen, earlier_line = self._met(), list(self._nearby.names), self._limits[1]
        if met:
            self._movers += [seen.index(name) for name in met if name in seen]  # so that they keep their places
        if self._av in self._api.simulation.getStartingTeleportIDList() or not self._look(cars):
            self._unseen, self._removed = bool(met), not met
            return Stepped(None, False, True, False)
        speed, front, (leaves, line) = float(cars.speed[0, 0]), self._nearby.front, self._limits
        ends = line - front < stopping_margin(speed, self._kind.scenario)
        if not (ends and line < earlier_line):  # SUMO stops a car dead before a lane that has just been closed
            self._check(speed, wanted, before)
        if not met and self._nearby.here.lane.isNormal():  # lengths inside a junction are only approximate
            self._check_no_overlap(cars)
        partner = next((seen.index(name) for name in met if name in seen), None)
        if partner is not None and self._lanes_apart(cars, partner):
            partner = None
        self._unseen = bool(met) and partner is None
        swerved = abs(cars.y[0, 0] - y) > self.scenario.lane_width / 2  # onto a lane that branches off
        over = swerved or ends
        self._at_a_line = over and not met and not self._nearby.corridor.ends_at(line)
        counts = self._step < self._steps and front < leaves
        return Stepped(partner, counts, over or self._unseen, steers and cars.y[0, 0] == y)

    def _lanes_apart(self, cars: Cars, other: int) -> bool:
        """Whether the AV saw that car keep to another lane. On the map, lanes can overlap all the same."""
        apart = abs(cars.y[0, other] - cars.y[0, 0]) > self.scenario.lane_width - _ROUNDING
        return bool(apart and not cars.lateral_speed[0, [0, other]].any())

    def _met(self) -> list[str]:
        """Those with whom SUMO saw the AV collide in this step."""
        collisions = self._api.simulation.getCollisions()
        pairs = ({each.collider, WALKER * (each.type in HIT_A_PERSON) + each.victim} for each in collisions)
        met = sorted({name for pair in pairs if self._av in pair for name in pair} - {self._av})
        self._own_collisions += len(met)
        return met

    def _check(self, speed: float, wanted: float, before: float) -> None:
        scenario, acceleration = self.scenario, (speed - before) / self.scenario.step
        within = scenario.min_acceleration - _ROUNDING <= acceleration <= scenario.max_acceleration + _ROUNDING
        if not within or not (self.drives_av or abs(speed - wanted) < _ROUNDING):
            raise RunError(
                f"In test {self._test}, on the lane {self._lane}, SUMO gave the AV {acceleration:.3g} m/s², which it "
                "did not ask for or the scenario does not allow. Name edges that leave this one out."
            )

    def _check_no_overlap(self, cars: Cars) -> None:
        """Whatever the files say, SUMO must not let the AV drive through a vehicle in its own lane."""
        nearby, scenario = self._nearby, self.scenario
        along = cars.touching(scenario.car_length, scenario.car_width)[0][0]
        overlaps = (np.abs(cars.x[0, 1:] - cars.x[0, 0]) < along - _SURE_OVERLAP) & (cars.y[0, 1:] == cars.y[0, 0])
        for at in (np.flatnonzero(overlaps) + 1).tolist():
            if nearby.stretches[at] is nearby.here and not (name := str(nearby.names[at])).startswith(WALKER):
                raise RunError(
                    f"In test {self._test} the AV overlaps {name} on the lane {self._lane}, but SUMO reports no "
                    "collision, so the verdict cannot be trusted. Take out of your files what hides collisions."
                )

    def carriageway(self) -> tuple[int, int, float]:
        right, left = self._nearby.room(-1), self._nearby.room(1)
        return right, right + 1 + left, self._api.lane.getMaxSpeed(self._lane)

    def _rightmost(self) -> int:
        return self._nearby.here.across - self._nearby.room(-1)

    def lane_offset(self) -> int:
        return self._rightmost() - self._first_rightmost

    def on_the_map(self) -> Floats:
        rows = [[math.nan] * 4] * PLACES
        for at, name in enumerate(self._nearby.names):
            if name is not None and (pose := self._pose(name)):
                rows[at] = [self._numbers.setdefault(name, len(self._numbers)), *pose]
        return np.array(rows).T

    def tallies(self) -> dict[str, Any]:
        self._present()
        line = self._limits[1]
        warm_ups, (teleports, collisions) = self._kind.warm_ups, side_counts(self._api) - self._counted
        return {
            "cluster": warm_ups.starts.run[self._row],
            "edge": self._kind.network.numbers[self._nearby.here.edge],
            "east": self._place[0],
            "north": self._place[1],
            "teleports": teleports,
            "other_collisions": max(collisions - self._own_collisions, 0),
            "unseen_collisions": self._unseen,
            "at_a_line": self._at_a_line,
            "removed": self._removed,
            "to_a_line": math.inf if self._nearby.corridor.ends_at(line) else line - self._nearby.front,
        }
