"""The process that holds an FMU, and speaks the JSON Lines protocol for it."""

import contextlib
import json
import math
import os
import sys
from typing import Any

import fmpy
from fmpy.fmi1 import FMICallException
from fmpy.fmi2 import fmi2Discard, fmi2Terminated
from fmpy.simulation import instantiate_fmu

from atscv_framework.plugin import InputError

from .description import read
from .timing import Pace
from .wiring import Wire


class Model:
    def __init__(self, params: dict[str, Any]) -> None:
        self._params = params
        self._description = fmpy.read_model_description(params["path"], validate=False)
        self._variables = read(params["path"]).variables
        self._inputs, self._output = [Wire(*wire) for wire in params["inputs"]], Wire(*params["output"])
        self._steering = Wire(*params["steering"]) if params["steering"] else None
        self.lane_change = 0.0
        """What it asked for in the last decision."""
        fmpy.extract(params["path"], params["folder"])
        self._instance: Any = None
        self._decisions = self._steps = 0
        self._command = self._latest = 0.0

    def reset(self) -> None:
        """A new instance for each test, since an FMU's own reset often leaves state behind."""
        if self._instance is not None:
            self._instance.terminate()
            self._instance.freeInstance()
            self._instance = None
        self._decisions = self._steps = 0
        self._command = self._latest = 0.0

    def _set(self, name: str, values: list[Any]) -> None:
        variable = self._variables[name]
        getattr(self._instance, f"set{variable.storage}")([variable.reference], values)

    def _feed(self, obs: dict[str, Any]) -> None:
        for signal, name, factor, offset in self._inputs:
            variable = self._variables[name]
            values = obs[signal][: variable.size] if variable.size > 1 else [obs[signal]]
            try:
                self._set(name, [variable.signal((value - offset) / factor) for value in values])
            except InputError as error:
                raise RuntimeError(
                    f"it cannot take this {signal}. {error} Export it with a type and a range that hold the "
                    f"scenario's {signal}, or change the scenario"
                ) from None

    def _read(self) -> float:
        """The acceleration. Of the lane changes in a decision the first is kept, unless a later one is malformed."""
        if self._steering:
            wish = self._value(self._steering)
            if not self.lane_change or wish not in (-1, 0, 1):
                self.lane_change = wish
        return self._value(self._output)

    def _value(self, wire: Wire) -> float:
        _, name, factor, offset = wire
        variable = self._variables[name]
        return float(getattr(self._instance, f"get{variable.storage}")([variable.reference])[0] * factor + offset)

    def _start(self, obs: dict[str, float]) -> None:
        self._instance = instantiate_fmu(self._params["folder"], self._description, "CoSimulation")
        if self._description.fmiVersion.startswith("2"):
            self._instance.setupExperiment(startTime=0.0)
        for name, values in self._params["values"].items():
            self._set(name, values)
        self._instance.enterInitializationMode()
        self._feed(obs)
        self._instance.exitInitializationMode()

    def _step(self, time: float, size: float) -> None:
        """An unfinished step leaves an output that is no command, so it is an error."""
        ended = early = discarded = False
        try:
            if flags := self._instance.doStep(currentCommunicationPoint=time, communicationStepSize=size):
                _, ended, early, _ = flags  # only FMI 3 has them
        except FMICallException as error:
            if error.status != fmi2Discard:  # the same number in FMI 3
                raise
            discarded = True
            if self._description.fmiVersion.startswith("2"):
                with contextlib.suppress(FMICallException):  # an FMU need not tell
                    ended = self._instance.getBooleanStatus(fmi2Terminated)
        if ended or early or discarded:
            what = "asked to end the simulation in" if ended else "returned early from" if early else "discarded"
            raise RuntimeError(
                f"it {what} its step of {size:g} s at {time:g} s, so the test has no verdict. "
                "Make it finish every step until the scenario's following_time is over"
            )

    def _cycle(self, obs: dict[str, float]) -> float:
        """One step. FMI forbids reading between setting the inputs and the step, so an early read precedes both."""
        if self._instance is None:
            self._start(obs)
        before = self._read() if self._params["reads_first"] else None
        self._feed(obs)
        self._step(self._steps * obs["step"], obs["step"])
        self._steps += 1
        return self._read() if before is None else before

    def act(self, obs: dict[str, float], pace: Pace) -> float:
        """The mean output of the steps in this decision, which changes the speed as they would in turn."""
        self.lane_change = 0.0
        if self._decisions % pace.decisions == 0:
            # To the FMU, its previous command is its last output and not the mean, unless something altered that.
            if obs["previous_acceleration"] != self._command:
                self._latest = obs["previous_acceleration"]
            outputs = []
            for index in range(pace.steps):
                time = round(obs["time"] + index * pace.size, 9)
                self._latest = self._cycle(
                    {**obs, "time": time, "step": pace.size, "previous_acceleration": self._latest}
                )
                outputs.append(self._latest)
                if not math.isfinite(self._latest):
                    return self._latest
            self._command = math.fsum(outputs) / len(outputs)
        self._decisions += 1
        return self._command


def main() -> None:
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # the FMU's log must not reach the pipe
    model = None
    for line in sys.stdin:
        request = json.loads(line)
        reply: dict[str, Any] = {"id": request["id"]}
        try:
            model = model or Model(request["params"])
            if request["type"] == "reset":
                model.reset()
            else:
                reply["acceleration"] = model.act(request["obs"], Pace(*request["pace"]))
                reply["lane_change"] = model.lane_change
        except Exception as error:
            reply["error"] = f"the FMU failed: {error}"
            sys.stdout.flush()
        print(json.dumps(reply), file=replies, flush=True)
    os._exit(0)  # some FMUs crash while they unload


if __name__ == "__main__":
    main()
