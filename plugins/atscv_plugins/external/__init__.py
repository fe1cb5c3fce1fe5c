"""AVs that were made for something else: programs, FMUs and trained policies."""

from atscv_framework.plugin import Register, hookimpl

from ..policies.named import named_policy
from .command import CommandSimulator
from .esmini import Esmini
from .fmu.av import FMU
from .program import Program


@hookimpl
def atscv_register_avs(register: Register) -> None:
    register("exec:", Program)
    register("command:", CommandSimulator)
    register("esmini", Esmini)
    register("esmini:", Esmini)
    register("fmu:", FMU)
    register("highway-env:", named_policy())
