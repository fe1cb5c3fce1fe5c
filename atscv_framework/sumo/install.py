"""Find SUMO, and say exactly what to install when it is missing."""

import os
import shutil
import sys
from importlib.util import find_spec
from pathlib import Path

from ..errors import InputError

_LIBRARIES = "sudo apt-get install libgl1 libx11-6 libxext6 libxrender1 libatomic1 libexpat1"


def find_program(name: str) -> str:
    """A SUMO program from SUMO_HOME, the package eclipse-sumo or PATH, in that order.

    The package's own binary comes before PATH, where it has only a wrapper script.
    """
    package = find_spec("sumo")
    homes = [os.environ.get("SUMO_HOME"), *((package and package.submodule_search_locations) or ())]
    for folder in [*(str(Path(home, "bin")) for home in homes if home), None]:
        if found := shutil.which(name, path=folder):
            return os.path.abspath(found)
    raise InputError(
        f"SUMO's {name} was not found. Install the extra [sumo]: {sys.executable} -m pip install eclipse-sumo "
        "libsumo. Or set SUMO_HOME to your own SUMO."
    )


def refuse_missing_library(message: str) -> None:
    """Raise if SUMO's own `message` says that a system library is missing."""
    if "shared object" in message or "shared librar" in message:
        raise InputError(f"SUMO needs a system library: {message}\nOn Debian or Ubuntu: {_LIBRARIES}") from None
