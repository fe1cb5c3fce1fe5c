"""Kinds of scenario on the road."""

from atscv_framework.plugin import Register, hookimpl

from .passing import Passing


@hookimpl
def atscv_register_kinds(register: Register) -> None:
    register("passing", Passing)
