"""Find a SUMO that is recent enough, and say exactly what to install when there is none."""

import functools
import os
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ...base import processes
from ...base.errors import InputError, RunError

MINIMUM = "1.22"
"""The first SUMO with the option insertion-checks."""
_LIBRARIES = "sudo apt-get install libgl1 libx11-6 libxext6 libxrender1 libatomic1 libexpat1"
_ANSWER_SECONDS = 30


def version_in(text: str) -> str | None:
    """The version that SUMO names in `text`. A build from git writes it as v1_22_0+0123-abcdef."""
    found = re.search(r"SUMO\b.*?\bv?(\d+)[._](\d+)[._](\d+)(\+[\w-]+)?", text)
    return f"{'.'.join(found.groups()[:3])}{found[4] or ''}" if found else None


def is_recent(version: str | None) -> bool:
    ours, least = ([int(part) for part in each.split(".")[:2]] for each in (version or "0.0", MINIMUM))
    return ours >= least


def program_version(path: str) -> str | None:
    """What a program answers to --version, or None if that names no version."""
    status = os.stat(path)
    return _asked(path, status.st_mtime_ns, status.st_size)


@functools.cache
def _asked(path: str, *_identity: int) -> str | None:
    try:
        process = processes.spawn(
            [path, "--version"], stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
        )
    except OSError:
        return None
    with process:
        try:
            said = process.communicate(timeout=_ANSWER_SECONDS)[0].decode(errors="replace").strip()
        except subprocess.TimeoutExpired:
            return None
        finally:
            processes.end(process)
    refuse_missing_library(said)
    return None if process.returncode else version_in(said)


def installed(name: str) -> list[str]:
    """Every SUMO program of this name in SUMO_HOME, the package eclipse-sumo and PATH, in that order.

    The package's own binary comes before PATH, where it has only a wrapper script.
    """
    package = find_spec("sumo")
    homes = [os.environ.get("SUMO_HOME"), *((package and package.submodule_search_locations) or ())]
    folders = [*(str(Path(home, "bin")) for home in homes if home), *os.get_exec_path()]
    found = (shutil.which(name, path=folder) for folder in folders)
    return list(dict.fromkeys(os.path.abspath(path) for path in found if path))


def find_program(name: str) -> str:
    """The first installed program of this name that is recent enough."""
    others = []
    for path in installed(name):
        if is_recent(version := program_version(path)):
            return path
        others.append(f"{path} is version {version}" if version else f"{path} does not tell its version")
    problem = f"must be version {MINIMUM} or later, but {', and '.join(others)}" if others else "was not found"
    raise InputError(
        f"SUMO's {name} {problem}. Install the extra [sumo]: {sys.executable} -m pip install eclipse-sumo "
        f"libsumo --upgrade. Or set SUMO_HOME to your own SUMO {MINIMUM} or later."
    )


def run_program(program: str, options: list[str], folder: Path) -> None:
    """Run one of SUMO's programs, given by its name or its path, to its end in `folder`."""
    path = program if os.path.isabs(program) else find_program(program)
    pipes: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    process = processes.spawn([path, *options], cwd=folder, **pipes)
    try:
        said = process.communicate()[0].decode(errors="replace").strip()
    finally:
        processes.end(process)
    if process.returncode:
        refuse_missing_library(said)
        raise RunError(f"{Path(path).stem} {processes.how_it_ended(process)}: {said[-2000:]}")


def refuse_missing_library(message: str) -> None:
    """Raise if SUMO's own `message` says that a system library is missing."""
    if "shared object" in message or "shared librar" in message:
        raise InputError(f"SUMO needs a system library: {message}\nOn Debian or Ubuntu: {_LIBRARIES}") from None
