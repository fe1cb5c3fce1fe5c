"""What runs on a Dask worker.

Its threads hand their jobs to worker processes of our own. That allows a time-out on a hung AV, and several libsumo
simulations on one Dask worker.
"""

import hashlib
import threading
from collections import deque
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from ... import __version__
from ...base.errors import InputError, RunError
from .jobs import Done, Job
from .portable_experiment import Recipe
from .worker import Worker

_IDLE_SECONDS = 600.0  # a host that was killed never says that its run has ended


@dataclass(eq=False)
class _Hired:
    run: str
    worker: Worker
    idle: threading.Timer | None = None
    """While it has no job: the timer that will close it."""


_lock = threading.Lock()
_hired: list[_Hired] = []
_ended: deque[str] = deque(maxlen=1000)
"""The latest runs that have ended. Their last jobs may still arrive."""


def release() -> str:
    """The version on this machine's disk, with a digest of its code, since many commits share one version."""
    hashed = hashlib.sha256()
    for package in ("atscv_framework", "atscv_plugins"):
        spec = find_spec(package)
        for folder in (spec and spec.submodule_search_locations) or ():
            for file in sorted(Path(folder).rglob("[!.]*.py"), key=Path.as_posix):
                hashed.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return f"atscv {__version__} (code {hashed.hexdigest()[:8]})"


def refuse_other_release(wanted: str, found: str, where: str) -> None:
    if found != wanted:
        raise InputError(
            f"The run has {wanted}, but {where} has {found}, and tests of two versions must not be mixed. Install "
            "the same wheel or commit on every machine, with pip's --force-reinstall, and restart Dask there."
        )


def run_job(run: str, hosts_release: str, recipe: Recipe, job: Job) -> tuple[Done, list[str]]:
    hired = _hire(run, hosts_release, recipe)
    try:
        return hired.worker.run(job)
    finally:
        with _lock:
            if hired in _hired:
                hired.idle = threading.Timer(_IDLE_SECONDS, _retire, [hired])
                hired.idle.daemon = True
                hired.idle.start()


def _hire(run: str, hosts_release: str, recipe: Recipe) -> _Hired:
    with _lock:
        if run in _ended:
            raise RunError("The run has ended.")
        for hired in _hired:
            if hired.run == run and hired.idle:
                hired.idle.cancel()
                hired.idle = None
                return hired
        refuse_other_release(hosts_release, release(), "a Dask worker")
        _hired.append(_Hired(run, Worker(recipe)))
        return _hired[-1]


def _retire(hired: _Hired) -> None:
    with _lock:
        if hired.idle is not threading.current_thread() or hired not in _hired:  # it has just been given a job
            return
        _hired.remove(hired)
    hired.worker.close()


def end_run(run: str) -> None:
    """Close its processes, busy ones too."""
    with _lock:
        _ended.append(run)
        leaving = [each for each in _hired if each.run == run]
        _hired[:] = [each for each in _hired if each.run != run]
    for each in leaving:
        if each.idle:
            each.idle.cancel()
        each.worker.dismiss()
    for each in leaving:
        each.worker.close()
