"""AVs that are not Python."""

from atscv_framework.plugin import Register, hookimpl

from .fmu import FMU
from .program import Program


@hookimpl
def atscv_register_avs(register: Register) -> None:
    register("exec:", Program)
    register("fmu:", FMU)
