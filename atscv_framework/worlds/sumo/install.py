"""Find a SUMO that is recent enough, and say exactly what to install when there is none."""

import functools
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path

from ...base import processes
from ...base.errors import InputError, RunError

MINIMUM = "1.22"
"""The first SUMO with the option insertion-checks."""
TESTED = "1.28.0"
"""The one version that the extra [sumo] installs."""
_PACKAGES = ("eclipse-sumo", "libsumo", "sumo-data", "sumolib", "traci")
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
        process, said = _run([path, "--version"], timeout=_ANSWER_SECONDS)
    except (OSError, subprocess.TimeoutExpired):
        return None
    refuse_missing_library(said)
    return None if process.returncode else version_in(said)


def _run(
    command: list[str], folder: Path | None = None, timeout: float | None = None
) -> tuple[subprocess.Popen[bytes], str]:
    """The ended process, and all that it printed."""
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with processes.spawn(command, cwd=folder, **pipes) as process:
        try:
            return process, process.communicate(timeout=timeout)[0].decode(errors="replace").strip()
        finally:
            processes.end(process)


def installed(name: str) -> list[str]:
    """Every SUMO program of this name in SUMO_HOME, the package eclipse-sumo and PATH, in that order.

    The package's own binary comes before PATH, where it has only a wrapper script.
    """
    package = find_spec("sumo")
    homes = [os.environ.get("SUMO_HOME"), *((package and package.submodule_search_locations) or ())]
    folders = [*(str(Path(home, "bin")) for home in homes if home), *os.get_exec_path()]
    found = (shutil.which(name, path=folder) for folder in folders)
    return list(dict.fromkeys(os.path.abspath(path) for path in found if path))


def install_command() -> str:
    """It names every package, because they accept each other's later versions."""
    return f"{sys.executable} -m pip install {' '.join(f'{name}=={TESTED}' for name in _PACKAGES)}"


def find_program(name: str, version: str | None = None) -> str:
    """The first installed program of this name that has the `version`, or without one, that is recent enough."""
    others = []
    for path in installed(name):
        found = program_version(path)
        if found == version if version else is_recent(found):
            return path
        others.append(f"{path} is version {found}" if found else f"{path} does not tell its version")
    wanted = f"{version} like libsumo" if version else f"{MINIMUM} or later"
    problem = f"must be version {wanted}, but {', and '.join(others)}" if others else "was not found"
    raise InputError(
        f"SUMO's {name} {problem}. Set SUMO_HOME to your own SUMO {version or wanted}, or install the extra [sumo]: "
        f"{install_command()}"
    )


def refuse_other_version(then: Mapping[str, str], now: Mapping[str, str], where: str) -> None:
    """Raise if a run would go on with another SUMO, whose traffic differs. Both are a run's versions by name."""
    first, other = then.get("sumo"), now.get("sumo")
    if first and other and first != other:
        fix = f"Use SUMO {first} there, or start a new run with one SUMO."
        if first == TESTED:
            fix = f"Unset SUMO_HOME there, and install the extra [sumo]: {install_command()}"
        raise InputError(
            f"The run began with SUMO {first}, but {where} has SUMO {other}, and tests of two versions must not be "
            f"mixed. {fix}"
        )


def run_program(program: str, options: list[str], folder: Path, version: str | None = None) -> None:
    """Run one of SUMO's programs, given by its name and perhaps a `version`, or by its path, to its end in `folder`."""
    path = program if os.path.isabs(program) else find_program(program, version)
    process, said = _run([path, *options], folder)
    if process.returncode:
        refuse_missing_library(said)
        raise RunError(f"{Path(path).stem} {processes.how_it_ended(process)}: {said[-2000:]}")


def refuse_missing_library(message: str) -> None:
    """Raise if SUMO's own `message` says that a system library is missing."""
    if "shared object" in message or "shared librar" in message:
        raise InputError(f"SUMO needs a system library: {message}\nOn Debian or Ubuntu: {_LIBRARIES}") from None
