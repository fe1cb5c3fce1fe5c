"""The process that holds an FMU, and speaks the JSON Lines protocol for it."""

import json
import os
import sys
from typing import Any

import fmpy
from fmpy.simulation import instantiate_fmu


class Model:
    def __init__(self, params: dict[str, Any]) -> None:
        self._params = params
        self._description = fmpy.read_model_description(params["path"], validate=False)
        self._variables = {variable.name: variable for variable in self._description.modelVariables}
        fmpy.extract(params["path"], params["folder"])
        self._instance: Any = None

    def reset(self) -> None:
        """A new instance for each test, since an FMU's own reset often leaves state behind."""
        if self._instance is not None:
            self._instance.terminate()
            self._instance.freeInstance()
            self._instance = None

    def _set(self, values: dict[str, float]) -> None:
        for name, value in values.items():
            variable = self._variables[name]
            convert = float if variable.type.startswith(("Real", "Float")) else int
            getattr(self._instance, f"set{variable.type}")([variable.valueReference], [convert(value)])

    def _start(self, inputs: dict[str, float]) -> None:
        self._instance = instantiate_fmu(self._params["folder"], self._description, "CoSimulation")
        if self._description.fmiVersion.startswith("2"):
            self._instance.setupExperiment(startTime=0.0)
        self._set(self._params["values"])
        self._instance.enterInitializationMode()
        self._set(inputs)
        self._instance.exitInitializationMode()

    def act(self, obs: dict[str, float]) -> float:
        """Set the inputs, take one step, and read the output."""
        inputs = {name: obs[signal] for name, signal in self._params["inputs"].items()}
        if self._instance is None:
            self._start(inputs)
            self._steps = 0
        self._set(inputs)
        self._instance.doStep(currentCommunicationPoint=self._steps * obs["step"], communicationStepSize=obs["step"])
        self._steps += 1
        output = self._variables[self._params["output"]]
        return float(getattr(self._instance, f"get{output.type}")([output.valueReference])[0])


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
                reply["acceleration"] = model.act(request)
        except Exception as error:
            reply["error"] = f"the FMU failed: {error}"
            sys.stdout.flush()
        print(json.dumps(reply), file=replies, flush=True)
    os._exit(0)  # some FMUs crash while they unload


if __name__ == "__main__":
    main()
