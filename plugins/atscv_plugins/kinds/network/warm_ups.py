"""Independent runs of the user's traffic, their saved states, and in each the cars that a test may take over.

A car is as likely as any other at any moment, which makes the tests a fair sample of the time, and so of the
distance, that cars drive. But no test that starts so is on the first metres after an entry, unless it starts there. So
a car that has just entered also stands for the tests that would have begun before it did, and gets what is left of one.
"""

import hashlib
import logging
import math
from collections import defaultdict
from contextlib import closing
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from atscv_framework.plugin import Cars, Floats, InputError, Ints, RunError, Simulation, derived_uniform, run_program

from .cache import cached
from .corridor import Network
from .inputs import Staged
from .keys import NetworkKeys
from .nearby_vehicles import LAST_STEP, NearbyVehicles, no_cars

_LOG = logging.getLogger("atscv.preparing")
_FORMAT = 3
_KEYS = (
    "edges warm_up period warm_ups warm_up_seed duration following_time step lane_change_time car_length "
    "car_width max_acceleration"
)
_APART, _MOST_STATES = 15.0, 24  # s between two states of a run, and their most in one run
_ENTERED = 1.0  # s for which a car counts as having just entered
_MOST_CARS = 128  # of one state, besides those
_CARS = {"passenger", "private", "taxi", "hov", "evehicle", "vip", "authority", "custom1", "custom2", "ignoring"}
_HARDEST_BRAKING = 3.0  # m/s²: no car is handed over in an emergency
_LEAST_ROOM = 0.5  # m before it and behind it
_SIDE_COUNTS = ("stats.teleports.total", "stats.safety.collisions")


def side_counts(api: Any) -> Floats:
    """SUMO's teleports and collisions so far."""
    return np.array([float(api.simulation.getParameter("", name)) for name in _SIDE_COUNTS])


@dataclass(frozen=True)
class Starts:
    """One row for each car that a test may take over."""

    run: Ints
    state: Ints
    name: Any
    weight: Floats
    entered: Any
    scene: Floats
    """x, y, speed, goal, the four traits, length and width; (rows, 10, cars)."""


class WarmUps:
    def __init__(self, scenario: NetworkKeys, staged: Staged, network: Network) -> None:
        self._scenario, self._network = scenario, network
        self.options, self.span, self._repeated = staged.options, staged.span, staged.review.repeats_warm_ups
        self.version = Simulation.version()
        """Of the SUMO that makes them. No other may go on from them."""
        copies = Path(self.options["net-file"]).parent.name
        identity = repr([_FORMAT, self.version, copies, *(getattr(scenario, key) for key in _KEYS.split())])
        self._folder = cached(f"sumo-warm-ups-{hashlib.sha256(identity.encode()).hexdigest()[:32]}", self._make)
        with np.load(self._folder / "starts.npz") as stored:
            self.starts = Starts(*(stored[each.name] for each in fields(Starts)))
            self.counts: Floats = stored["counts"]
            """Each run's teleports and collisions."""
            self.present: Floats = stored["present"]
            """The vehicles in each run's states."""
            self._seeds, self._times = stored["seeds"], stored["times"]
        self._cumulative = np.cumsum(self.starts.weight) / self.starts.weight.sum()
        if len(np.unique(self.starts.run)) < 2:
            raise InputError("Only one warm-up has a car to hand over, which gives no interval. Add traffic.")

    def pick(self, numbers: Floats) -> tuple[Ints, Ints]:
        """For some scenes' random numbers: their rows of `starts`, and the steps for which their tests count."""
        rows = np.minimum(np.searchsorted(self._cumulative, numbers, "right"), len(self._cumulative) - 1)
        left = np.where(self.starts.entered[rows], 1 - derived_uniform(numbers, np.zeros(1, np.int64)), 1.0)
        return rows, np.ceil(left * self._scenario.steps).astype(np.int64)

    def scenes(self, numbers: Floats) -> Cars:
        rows, steps = self.pick(numbers)
        table = self.starts.scene[rows].astype(float)
        x, y, speed, goal = (np.ascontiguousarray(table[:, at]) for at in range(4))
        cars = Cars.of(x, y, speed, table[:, 4:8], table[:, 8:])
        cars.goal, cars.traits[:, LAST_STEP] = goal, np.minimum(cars.traits[:, LAST_STEP], steps[:, None])
        return cars

    def restore(self, simulation: Simulation, row: int, seed: int) -> None:
        """Bring SUMO to the moment of a row of `starts`. A warm-up that is repeated goes on with its own seed."""
        run, state, api = self.starts.run[row], self.starts.state[row], simulation.api
        if self._repeated:
            simulation.reload(int(self._seeds[run]))
            api.simulationStep(float(self._times[run, state]))
        else:
            simulation.reload(seed, "--load-state", str(self._folder / f"{run}-{state}.xml.gz"))
        name, speed = str(self.starts.name[row]), self.starts.scene[row, 2, 0]
        if name not in api.vehicle.getIDList() or abs(api.vehicle.getSpeed(name) - speed) > 1e-6:
            raise RunError(
                f"SUMO did not return to the traffic of its warm-up. Delete {self._folder}, or try another version."
            )

    def _make(self, folder: Path) -> None:
        scenario = self._scenario
        found: dict[str, Any] = defaultdict(list)
        self._try_the_files(folder)
        with closing(Simulation(scenario, {}, Simulation.free_program(), self.options, self.version)) as simulation:
            for run in range(scenario.warm_ups):
                _LOG.info("warm-up %d of %d, kept for later runs", run + 1, scenario.warm_ups)
                with simulation.reporting():
                    self._run(simulation, run, folder, found)
        _LOG.info("warm-ups done")
        if not found["run"]:
            where = "on the edges that you name" if scenario.edges else "on the network"
            raise InputError(
                f"There is no traffic: no car drives {where} from {self.span[0]:g} to {self.span[1]:g} s. Check the "
                "routes, or set warm_up and period to a time with cars."
            )
        np.savez_compressed(folder / "starts.npz", allow_pickle=False, **found)

    def _try_the_files(self, folder: Path) -> None:
        """In a process of its own, since libsumo only prints what is wrong with a file."""
        begin = self.span[0] - self._scenario.warm_up
        options = self.options | {"end": str(begin + 1), "route-steps": "0", "no-warnings": "true"}
        try:
            run_program("sumo", [f"--{key}={value}" for key, value in options.items()], folder, self.version)
        except RunError as error:
            said = str(error).replace(str(Path(self.options["net-file"]).parent), "our copy in …")
            if "was killed by signal" in said:
                raise RunError(f"SUMO itself crashed on the files. Try them in plain sumo. {said}") from None
            raise InputError(f"SUMO refuses the files, so correct them. {said}") from None

    def _run(self, simulation: Simulation, run: int, folder: Path, found: dict[str, list[Any]]) -> None:
        rng, (start, end), api = np.random.default_rng([self._scenario.warm_up_seed, run]), self.span, simulation.api
        simulation.reload(seed := int(rng.integers(2**31)))
        states, present, times = min(max(int((end - start) / _APART), 1), _MOST_STATES), [], []
        for state in range(states):
            api.simulationStep(round(start + (state + 0.9 * rng.random()) * (end - start) / states - _ENTERED, 1))
            before = {name: api.vehicle.getRouteIndex(name) for name in api.vehicle.getIDList()}
            for _ in range(steps := max(round(_ENTERED / self._scenario.step), 1)):
                api.simulationStep()
            if not self._repeated:
                api.simulation.saveState(str(folder / f"{run}-{state}.xml.gz"))
            times.append(api.simulation.getTime())
            present.append(api.vehicle.getIDCount())
            chosen = self._chosen(api, before, self._scenario.steps / steps, rng)
            scenes, staying = [self._scene(api, name) for name, *_ in chosen], _staying(api)
            for (name, weight, entered), scene in zip(chosen, scenes, strict=True):
                if scene is not None and name in staying:
                    for key, value in zip(fields(Starts), (run, state, name, weight, entered, scene), strict=True):
                        found[key.name].append(value)
        for name, part in {"counts": side_counts(api), "present": present, "seeds": seed, "times": times}.items():
            found[name].append(part)

    def _chosen(
        self, api: Any, before: dict[str, int], worth: float, rng: np.random.Generator
    ) -> list[tuple[str, float, bool]]:
        """Names, weights, and whether they stand for an entry, which is `worth` so many others."""
        vehicle, names, entries = api.vehicle, [], []
        for name in vehicle.getIDList():
            route, at = vehicle.getRoute(name), vehicle.getRouteIndex(name)
            if vehicle.getVehicleClass(name) in _CARS and route[at] in self._network.counted:
                names.append(name)
                if name not in before or not self._network.unbroken(route[before[name] : at + 1]):
                    entries.append((name, worth, True))
        some = sorted(rng.permutation(len(names))[:_MOST_CARS].tolist())
        return [(names[at], len(names) / len(some), False) for at in some] + entries

    def _scene(self, api: Any, name: str) -> Any:
        """None if the car cannot be handed over now."""
        vehicle, scenario = api.vehicle, self._scenario
        corridor = self._network.corridor(vehicle.getRoute(name), vehicle.getRouteIndex(name))
        lane, speed = vehicle.getLaneID(name), vehicle.getSpeed(name)
        busy = vehicle.getLateralSpeed(name) or vehicle.getAcceleration(name) < -_HARDEST_BRAKING
        if (lane, corridor.first) not in corridor.stretches or busy or vehicle.getStops(name, 1):
            return None
        nearby, cars = NearbyVehicles(api, scenario, corridor, name), no_cars()
        if (room := min(nearby.limits()) - nearby.front) < 2.5 * stopping_margin(speed, scenario):
            return None
        nearby.assign_places()
        nearby.read(cars)
        nearby.describe(cars, steps_for(room, speed, scenario))
        along, across = cars.touching(scenario.car_length + 2 * _LEAST_ROOM, scenario.car_width)
        if ((np.abs(cars.x[:, 1:] - cars.x[:, :1]) < along) & (np.abs(cars.y[:, 1:] - cars.y[:, :1]) < across)).any():
            return None
        return np.concatenate([cars.x - cars.x[0, 0], cars.y, cars.speed, cars.goal, cars.traits[0], cars.sizes[0]])


def _staying(api: Any) -> set[str]:
    """Step on, and give the vehicles that SUMO has not taken away. A test needs its car for the first steps."""
    teleported = set()
    for _ in range(2):
        api.simulationStep()
        teleported.update(api.simulation.getStartingTeleportIDList())
    return set(api.vehicle.getIDList()) - teleported


def stopping_margin(speed: float, scenario: NetworkKeys) -> float:
    """A test ends so far before a line, at which SUMO would stop the AV dead."""
    return (speed + scenario.max_acceleration * scenario.step) * scenario.step + 0.2


def steps_for(metres: float, speed: float, scenario: NetworkKeys) -> int:
    return math.ceil(min(metres / max(speed, 1.0) / scenario.step, scenario.steps))
