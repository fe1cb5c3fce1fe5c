"""Import SUMO's Python clients, whatever the environment asks of them, and tell when libsumo ended a process."""

import contextlib
import importlib
import importlib.metadata
import re
import sys
import threading
from typing import Any

from ...base.errors import InputError
from .install import install_command, is_recent, refuse_missing_library, version_in

_importing = threading.RLock()
_INNERMOST_FRAME = re.compile(r'^(?:Stack|Current thread .*) \(most recent call first\):\n\s*File "(.*)", line', re.M)


def _quietly(name: str) -> Any:
    """Both clients print to standard output when imported, which would spoil --json."""
    with _importing:
        if name in sys.modules:
            return importlib.import_module(name)
        with contextlib.redirect_stdout(None):
            return importlib.import_module(name)


def traci() -> Any:
    """The socket client. LIBSUMO_AS_TRACI and LIBTRACI_AS_TRACI replace the package's names, but not this module."""
    return _quietly("traci.main")


def libsumo() -> Any:
    """The installed libsumo, or None if it is too old."""
    try:
        traci()  # first, because with LIBSUMO_AS_TRACI the two import each other, which works only in this order
        module = _quietly("libsumo")
    except (ImportError, AttributeError) as error:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            if not is_recent(importlib.metadata.version("libsumo")):  # it need not fit a newer traci
                return None
        refuse_missing_library(str(error))
        raise InputError(
            f"libsumo does not load: {error}. Use --backend sumo-traci, or install it again with: "
            f"{install_command()} --force-reinstall --no-deps"
        ) from None
    return module if is_recent(libsumo_version(module)) else None


def libsumo_version(module: Any) -> str | None:
    return version_in(module.getVersion()[1])


def sumo_died(stack: str) -> str | None:
    """What to tell the user if `stack`, as faulthandler writes it, ends in a call of libsumo."""
    if not (frame := _INNERMOST_FRAME.search(stack)) or not re.search(r"[\\/]libsumo[\\/]", frame[1]):
        return None
    return (
        "SUMO itself crashed, and not the AV. Check whether plain sumo runs the same files, or try another version "
        "of SUMO. With --backend sumo-traci, a test shows SUMO's last message."
    )
