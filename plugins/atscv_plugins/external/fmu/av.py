"""An FMI co-simulation FMU as the AV. It runs in a process of its own, so a crash or a hang in it is caught."""

import math
import os
import sys
import tempfile
from typing import Any

import numpy as np

from atscv_framework.plugin import Command, InputError, Observation, RoadObservation, RoadScenario, Scenario

from ..program import Remote
from .description import read
from .signals import road_value
from .timing import Timing
from .wiring import Wiring

_TIMEOUT = 30.0


class FMU(Remote):
    """An FMI 2 or 3 co-simulation FMU: fmu:FILE. gap=NAME and the like map its variables; NAME=VALUE sets one."""

    def __init__(
        self,
        path: str,
        /,
        timeout: float = _TIMEOUT,
        acceleration: Any = None,
        fmu_step: Any = None,
        output_at: Any = None,
        **names: Any,
    ) -> None:
        self.location = os.path.abspath(path)
        description = read(self.location)
        settable = description.having("input", "parameter")
        options = {"acceleration": acceleration, "fmu_step": fmu_step, "output_at": output_at}
        for name, value in options.items():
            if name in settable and not isinstance(value, str | None):  # the variable gets numbers, the option text
                names[name], options[name] = value, None
        output = options["acceleration"]
        wiring = self._wiring = Wiring(description, None if output is None else str(output), names)
        self._timing = Timing(description, wiring, options["fmu_step"], options["output_at"])
        if "timeout" in settable and "timeout" not in wiring.constants and timeout != _TIMEOUT:
            wiring.notes.append("timeout limits the wait for the FMU. To set its variable, give fmu.timeout instead.")
        params: dict[str, Any] = {
            "path": self.location,
            "inputs": wiring.inputs,
            "values": wiring.constants,
            "output": wiring.output,
            "steering": wiring.steering,
            "reads_first": self._timing.reads_first,
        }
        super().__init__([sys.executable, "-P", "-m", f"{__package__}.server"], timeout, params, [self.location])
        self._folder: tempfile.TemporaryDirectory[str] | None = None
        self._paced = False

    def atscv_notes(self, scenario: Scenario | RoadScenario) -> list[str]:
        """How the FMU is run in this scenario, for the result."""
        self._paced = self._timing.paced(scenario.step)
        notes = [*self._timing.notes(scenario.step), *self._wiring.notes]
        if scenario.has_lanes:
            return notes + self._wiring.road_notes()
        self._do_without_the_road()
        return notes

    def _do_without_the_road(self) -> None:
        if names := [wire.variable for wire in self._wiring.inputs if wire.signal in self._wiring.road_signals]:
            raise InputError(
                f"Only the road has signals for these inputs of {self.location}: {', '.join(names)}. Choose a scenario "
                f"such as passing, or give each a constant, as in --av-param {names[0]}=0."
            )

    def reset(self, rng: np.random.Generator) -> None:
        # The folder is made here, so that it is removed even if the FMU's process has to be killed.
        self._folder = self._folder or tempfile.TemporaryDirectory(prefix="atscv-fmu-")
        self._params["folder"] = self._folder.name
        super().reset(rng)

    def act(self, obs: Observation) -> float | Command:
        assert self._channel is not None
        signals = obs._asdict()
        if isinstance(obs, RoadObservation):
            signals |= {signal: road_value(obs, signal) for signal in self._wiring.road_signals}
        else:
            self._do_without_the_road()
        reply = self._channel.ask({"type": "act", "obs": signals, "pace": self._timing.pace(obs.step)})
        if not math.isfinite(value := float(reply["acceleration"])):
            raise self._channel.failure(f"reports: the FMU's output {self._wiring.output.variable} is {value}")
        return Command(value, reply["lane_change"]) if self._wiring.steering else value

    def close(self) -> None:
        super().close()
        if self._folder is not None:
            self._folder.cleanup()
            self._folder = None

    def fingerprint(self) -> str:
        """The file, and what makes its commands differ from those of plain stepping: such tests must not be mixed."""
        changes = {"converted": self._wiring.converts, "paced": self._paced, "start": self._timing.reads_first}
        return " ".join([self._digest, *(name for name, applies in changes.items() if applies)])
