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
from .jobs import Job, JobResult
from .portable_experiment import PortableExperiment
from .worker import Worker

_IDLE_SECONDS = 600.0  # a host that was killed never says that its run has ended


@dataclass(eq=False)
class _Lease:
    run: str
    worker: Worker
    idle: threading.Timer | None = None
    """While it has no job: the timer that will close it."""


_lock = threading.Lock()
_leases: list[_Lease] = []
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


def run_job(run: str, hosts_release: str, portable: PortableExperiment, job: Job) -> tuple[JobResult, list[str]]:
    lease = _acquire(run, hosts_release, portable)
    try:
        return lease.worker.run(job)
    finally:
        with _lock:
            if lease in _leases:
                lease.idle = threading.Timer(_IDLE_SECONDS, _close_if_idle, [lease])
                lease.idle.daemon = True
                lease.idle.start()


def _acquire(run: str, hosts_release: str, portable: PortableExperiment) -> _Lease:
    with _lock:
        if run in _ended:
            raise RunError("The run has ended.")
        for lease in _leases:
            if lease.run == run and lease.idle:
                lease.idle.cancel()
                lease.idle = None
                return lease
        refuse_other_release(hosts_release, release(), "a Dask worker")
        _leases.append(_Lease(run, Worker(portable)))
        return _leases[-1]


def _close_if_idle(lease: _Lease) -> None:
    with _lock:
        if lease.idle is not threading.current_thread() or lease not in _leases:  # it has just been given a job
            return
        _leases.remove(lease)
    lease.worker.close()


def end_run(run: str) -> None:
    """Close its processes, busy ones too."""
    with _lock:
        _ended.append(run)
        leaving = [each for each in _leases if each.run == run]
        _leases[:] = [each for each in _leases if each.run != run]
    for each in leaving:
        if each.idle:
            each.idle.cancel()
        each.worker.request_exit()
    for each in leaving:
        each.worker.close()
