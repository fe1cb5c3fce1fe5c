"""An FMI co-simulation FMU as the AV. It runs in a process of its own, so a crash or a hang in it is caught."""

import os
import sys
import tempfile
from typing import Any

import numpy as np

from atscv_framework.plugin import InputError, Observation, unknown

from .program import Remote, digest

_SIGNALS = Observation._fields
_NUMERIC = ("Real", "Float64", "Float32", "Integer", "Int32", "Boolean")


class FMU(Remote):
    """An FMI 2 or 3 co-simulation FMU: fmu:FILE. gap=NAME and the like map its variables; NAME=NUMBER sets one."""

    def __init__(self, path: str, /, timeout: float = 30.0, acceleration: str | None = None, **names: Any) -> None:
        self.location = os.path.abspath(path)
        variables = _variables(self.location)

        def having(*causalities: str) -> list[str]:
            return [v.name for v in variables if v.causality in causalities and v.type in _NUMERIC]

        mapping = {signal: signal for signal in _SIGNALS if signal in having("input")}
        values = {}
        for key, value in names.items():
            if not isinstance(value, str):
                if key not in having("input", "parameter"):
                    raise unknown(f"input or parameter of {path}:", key, having("input", "parameter"))
                values[key] = value
            elif key not in _SIGNALS:
                raise unknown("observation", key, _SIGNALS)
            elif value not in having("input"):
                raise unknown(f"input of {path}:", value, having("input"))
            else:
                mapping[key] = value
        inputs = {name: signal for signal, name in mapping.items() if name not in values}
        if loose := [name for name in having("input") if name not in inputs and name not in values]:
            raise InputError(
                f"Nothing feeds these inputs of {path}: {', '.join(loose)}. Map each to one of {', '.join(_SIGNALS)}, "
                f"as in --av-param gap={loose[0]}, or give it a constant, as in --av-param {loose[0]}=0."
            )
        outputs = having("output")
        output = acceleration or (outputs[0] if len(outputs) == 1 else "acceleration")
        if output not in outputs:
            raise InputError(f"{unknown(f'output of {path}:', output, outputs)} Name it: --av-param acceleration=NAME.")
        command = [sys.executable, "-P", "-m", f"{__package__}.fmu_server"]
        super().__init__(
            command, timeout, {"path": self.location, "inputs": inputs, "values": values, "output": output}
        )
        self._folder: tempfile.TemporaryDirectory[str] | None = None

    def reset(self, rng: np.random.Generator) -> None:
        # The folder is made here, so that it is removed even if the FMU's process has to be killed.
        self._folder = self._folder or tempfile.TemporaryDirectory(prefix="atscv-fmu-")
        self._params["folder"] = self._folder.name
        super().reset(rng)

    def close(self) -> None:
        super().close()
        if self._folder is not None:
            self._folder.cleanup()
            self._folder = None

    def fingerprint(self) -> str:
        return digest([self.location])


def _variables(path: str) -> list[Any]:
    try:
        import fmpy
    except ImportError:
        raise InputError(f"An FMU needs the extra [fmu]: {sys.executable} -m pip install fmpy") from None
    if not os.path.isfile(path):
        raise InputError(f"There is no file {path}. Check the path.")
    try:
        description, platforms = fmpy.read_model_description(path, validate=False), fmpy.supported_platforms(path)
    except Exception as error:
        raise InputError(f"{path} is not a readable FMU: {error}. Export it again.") from None
    if description.coSimulation is None or description.fmiVersion.startswith("1"):
        raise InputError(f"{path} is no FMI 2 or 3 co-simulation FMU. Export it as one.")
    if fmpy.platform not in platforms:
        raise InputError(f"{path} has no binary for {fmpy.platform}, only: {', '.join(platforms)}. Export it for it.")
    return list(description.modelVariables)
