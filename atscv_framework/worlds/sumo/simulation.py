"""One running SUMO, through libsumo or TraCI, that leaves no process and no file behind."""

import contextlib
import os
import socket
import subprocess
import tempfile
import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any, ClassVar
from xml.etree import ElementTree

from ...base import processes
from ...base.errors import InputError, RunError
from ...scenario.schema import BaseScenario
from . import clients, road
from .install import find_program, program_version, refuse_missing_library
from .lock import SimulationLock

EXACT_CONTROL = {
    "step-method.ballistic": "true",
    "collision.action": "warn",
    "collision.mingap-factor": "0",
    "insertion-checks": "none",
    "time-to-teleport": "-1",
    "xml-validation": "never",
    "no-step-log": "true",
}
"""With these, a commanded speed moves a car exactly as the native backend does."""
_START_SECONDS = 60
_PORT_ATTEMPTS = 4
_SUMO_ERRORS = ("TraCIException", "FatalTraCIError")
_CONFIGURATION = "libsumo.sumocfg"
_SPECIAL_IN_PATHS = frozenset(",$%")
_LOCK = SimulationLock()


def vehicle_types(scenario: BaseScenario, types: Mapping[str, Mapping[str, object]]) -> ElementTree.Element:
    """A route file with the one route and a vType for each role."""
    routes = ElementTree.Element("routes")
    length = scenario.carriageway.car_length
    for role, attributes in types.items():
        common = {"id": role, "length": length, "maxSpeed": 1e5, "speedFactor": 1, "speedDev": 0}
        ElementTree.SubElement(routes, "vType", {key: str(value) for key, value in {**common, **attributes}.items()})
    ElementTree.SubElement(routes, "route", id=road.EDGE, edges=road.EDGE)
    return routes


def _libsumo_for(program: str | None) -> Any:
    return clients.libsumo() if program is None and find_spec("libsumo") else None


def _plain_temporary_folder() -> str:
    """A place for files that libsumo can open by their full path, which it would split at commas and expand."""
    for folder in (tempfile.gettempdir(), "/tmp", "/var/tmp", os.path.expanduser("~")):
        if _SPECIAL_IN_PATHS.isdisjoint(folder) and os.access(folder, os.W_OK):
            return folder
    raise InputError(f"libsumo cannot read from {tempfile.gettempdir()}. Set TMPDIR to a folder without , $ or %.")


class Simulation:
    """SUMO on the scenario's road, with a vType for each role in `types`. `api` has TraCI's domains.

    `program` is `sumo` or `sumo-gui` over TraCI, or None for libsumo where a recent one is installed. With
    libsumo, creating one waits until other threads have closed theirs. `options` with a net-file replace the road.
    With a `version`, the program is the first installed one that has it.
    """

    EDGE, AV_LANE, BV_LANE, START = road.EDGE, road.AV_LANE, road.BV_LANE, road.START
    _libsumo_user: ClassVar["Simulation | None"] = None
    _libsumo_busy: ClassVar[bool] = False

    def __init__(
        self,
        scenario: BaseScenario,
        types: Mapping[str, Mapping[str, object]],
        program: str | None = None,
        options: Mapping[str, object] | None = None,
        version: str | None = None,
    ) -> None:
        if abs(round(scenario.step, 3) - scenario.step) > 1e-12:
            raise InputError(f"SUMO's step is whole milliseconds, so {scenario.step} s will not do. Round it.")
        self._cleanup = contextlib.ExitStack()
        self.process: subprocess.Popen[bytes] | None = None
        self.api: Any = _libsumo_for(program)
        path = None if self.api else find_program(program or "sumo", version)
        self._version = program_version(path) if path else clients.libsumo_version(self.api)
        try:
            parent = None if path else _plain_temporary_folder()
            folder = tempfile.TemporaryDirectory(prefix="atscv-sumo-", dir=parent)
            self.folder = Path(self._cleanup.enter_context(folder))
            settings = {
                "step-length": scenario.step,
                "no-warnings": "true",
                **self._inputs(scenario, types, options or {}),
            }
            self._options = [f"--{key}={value}" for key, value in settings.items()]
            with self.reporting():
                if path is None:
                    self._join_libsumo(settings)
                else:
                    self._start_process(path)
                self.ensure_loaded()
        except BaseException:
            self.close()
            raise

    def _inputs(
        self, scenario: BaseScenario, types: Mapping[str, Mapping[str, object]], options: Mapping[str, object]
    ) -> dict[str, object]:
        """Write the files, and give the options with them."""
        (self.folder / "view.xml").write_bytes(road.source("view.xml"))
        routes = vehicle_types(scenario, types)
        if "net-file" in options:
            own = ElementTree.Element("additional")
            own.extend(routes.findall("vType"))
            road.write_xml(self.folder / "types.add.xml", own)
            return {**options, "additional-files": f"{options.get('additional-files', '')},types.add.xml".lstrip(",")}
        road.build_road(self.folder, scenario, self._version)
        road.write_xml(self.folder / "types.rou.xml", routes)
        return {"net-file": road.NETWORK, "route-files": "types.rou.xml", **EXACT_CONTROL, **options}

    @staticmethod
    def free_program() -> str | None:
        """The `program` that disturbs no simulation of the user's own in libsumo, nor a test of ours."""
        libsumo = _libsumo_for(None)
        foreign = libsumo and libsumo.isLoaded() and not Simulation._libsumo_user
        return "sumo" if foreign or Simulation._libsumo_busy else None

    @staticmethod
    def version(program: str | None = None) -> str:
        """The version of the SUMO that a simulation with this `program` runs."""
        libsumo = _libsumo_for(program)
        return str(clients.libsumo_version(libsumo) if libsumo else program_version(find_program(program or "sumo")))

    def _join_libsumo(self, settings: Mapping[str, object]) -> None:
        # In a configuration, names are relative to its folder and not to the process's working directory.
        configuration = ElementTree.Element("configuration")
        for key, value in settings.items():
            ElementTree.SubElement(configuration, key, value=str(value))
        road.write_xml(self.folder / _CONFIGURATION, configuration)
        self._options = ["-c", str(self.folder / _CONFIGURATION)]
        self._cleanup.enter_context(_LOCK.hold())
        self._cleanup.callback(self._close_libsumo)

    def _close_libsumo(self) -> None:
        if Simulation._libsumo_user is self:
            Simulation._libsumo_user = None
            with contextlib.suppress(Exception):
                self.api.close()

    def _is_loaded(self) -> bool:
        """Whether the simulation in libsumo is this one."""
        return bool(self.api.isLoaded() and self.api.simulation.getOption("configuration-file") == self._options[1])

    def ensure_loaded(self) -> None:
        """libsumo holds one simulation a process. Take it back if another object has used it since."""
        if self.process is None and not self._is_loaded():
            self.reload(0)

    def reload(self, seed: int, *options: str) -> None:
        """Start afresh. Only this resets the noise of SUMO's random models."""
        if self.process is None:
            self._take_libsumo()
            _LOCK.progress += 1
        self.api.load([*self._options, "--seed", str(seed), *options])

    def _take_libsumo(self) -> None:
        user = Simulation._libsumo_user
        if Simulation._libsumo_busy and user is not self:
            raise InputError(
                "libsumo runs one simulation a process, and is in the middle of a test. Use the backend sumo-traci "
                "or native for one of the two runs."
            )
        if self.api.isLoaded() and not (user and user._is_loaded()):
            Simulation._libsumo_user = None  # so that it is not closed with ours
            raise InputError("libsumo already runs a simulation in this process. Use the backend sumo-traci.")
        Simulation._libsumo_user = self

    @contextlib.contextmanager
    def one_test(self) -> Iterator[None]:
        """Keep libsumo for a test, and refuse that test if other code has replaced or closed its simulation."""
        if self.process is not None:
            yield
            return
        self.ensure_loaded()
        Simulation._libsumo_busy = True
        try:
            yield
        except Exception:
            self._refuse_unless(self._is_loaded())
            raise
        finally:
            Simulation._libsumo_busy = False
        self._refuse_unless(self._is_loaded())

    def expect_time(self, seconds: float) -> None:
        """Refuse a test in which other code has stepped libsumo."""
        if self.process is None:
            self._refuse_unless(abs(self.api.simulation.getTime() - seconds) < 5e-4)

    @staticmethod
    def _refuse_unless(undisturbed: bool) -> None:
        if not undisturbed:
            raise InputError(
                "libsumo runs one simulation a process, and the AV or other code started, loaded, stepped or closed "
                "it during a test. Use the backend sumo-traci or native, which leave libsumo to the AV."
            ) from None

    def _start_process(self, program: str) -> None:
        self._log = self._cleanup.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        for _ in range(_PORT_ATTEMPTS):
            with socket.socket() as probe:
                probe.bind(("127.0.0.1", 0))
                port = probe.getsockname()[1]
            token = uuid.uuid4().hex
            command = [program, *self._options, "--remote-port", str(port), "--output-prefix", token]
            self.process = processes.spawn(
                command, cwd=self.folder, stdin=subprocess.DEVNULL, stdout=self._log, stderr=self._log
            )
            self._cleanup.callback(processes.end, self.process)
            self.api = self._connect(self.process, port)
            if self.api is not None:
                self._cleanup.callback(self._hang_up, self.api)
                if self.api.simulation.getOption("output-prefix") == token:
                    return
            elif "already in use" not in processes.tail(self._log):
                break
            processes.end(self.process)  # another SUMO was quicker to take the port
        raise self._failure("it did not start")

    @staticmethod
    def _connect(process: subprocess.Popen[bytes], port: int) -> Any:
        traci = clients.traci()
        deadline = time.monotonic() + _START_SECONDS
        while process.poll() is None and time.monotonic() < deadline:
            try:
                return traci.connect(port, numRetries=0, host="127.0.0.1")
            except Exception as error:
                if type(error).__name__ not in _SUMO_ERRORS:
                    raise
                time.sleep(0.02)
        return None

    @staticmethod
    def _hang_up(connection: Any) -> None:
        """Not TraCI's own close, which would wait for a SUMO that may be stuck."""
        if (channel := getattr(connection, "_socket", None)) is not None:
            channel.close()

    @contextlib.contextmanager
    def reporting(self) -> Iterator[None]:
        """Turn SUMO's failures into errors with its own message."""
        try:
            yield
        except Exception as error:
            # By name, because importing libsumo replaces traci's classes with its own.
            if type(error).__name__ in _SUMO_ERRORS or (self.process and isinstance(error, ConnectionError)):
                raise self._failure(str(error)) from None
            raise

    def _failure(self, cause: str) -> RunError:
        if self.process is None:
            return RunError(f"SUMO failed: {cause}")
        processes.end(self.process, patience=1)
        said = processes.tail(self._log)
        refuse_missing_library(said)
        return RunError(f"SUMO {processes.how_it_ended(self.process)} ({cause}). It said: {said or 'nothing'}")

    def insert(self, cars: Sequence[tuple[str, int, float, float]]) -> None:
        """Replace all cars by these, each a role, lane, front position and speed, under our full control."""
        if self.process is None:
            _LOCK.progress += 1
        vehicle = self.api.vehicle
        for role in vehicle.getIDList():
            vehicle.remove(role)
        for role, lane, position, _ in cars:
            vehicle.add(role, self.EDGE, role, departLane=str(lane), departPos=repr(position), departSpeed="0")
        self.api.simulationStep()  # insertion takes a step without movement
        for role, _, _, speed in cars:
            vehicle.setSpeedMode(role, 0)
            vehicle.setLaneChangeMode(role, 0)
            # Not as departSpeed, which above the limit would raise the car's own desired speed.
            vehicle.setPreviousSpeed(role, speed, 0.0)
            vehicle.setSpeed(role, speed)

    def close(self) -> None:
        self._cleanup.close()
