"""The one process that may write a run."""

import contextlib
import errno
import platform
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import filelock
import numpy as np
import scipy

from ... import __version__
from ...av.fingerprint import fingerprint, plugin_fingerprint
from ...base.errors import InputError, RunError
from ...base.files import TEMPORARY
from ...base.records import Records
from ...statistics.ranking import TraceKeeper
from ...worlds.exchange import OpenBatch
from ..experiment import Experiment
from ..goal import Goal
from . import parts
from .manifest import NAME, Manifest, StoredAV, write_manifest
from .open_batch import write_open_batch

_LOCK = ".lock"


def refuse_occupied(folder: Path) -> None:
    """A new run needs a folder that is new or empty."""
    if (folder / NAME).exists():
        raise InputError(f"{folder} already holds a run. Continue it with `atscv resume`, or choose another folder.")
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Choose a new or empty folder for the run.")
    if any(path.name != _LOCK and not path.name.startswith(TEMPORARY) for path in folder.glob("*")):
        raise InputError(f"{folder} is not empty. Choose a new or empty folder for the run.")


def _unwritable(folder: Path, error: OSError) -> str:
    fix = "Use a folder where files can be written and locked. A stored run can be copied there."
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        fix = "Free some space there."
    return f"Cannot write to {folder}: {error.strerror}. {fix}"


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the run's lock. The operating system releases it when a process is killed."""
    lock = filelock.FileLock(folder / _LOCK, timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise InputError(f"Another process is writing {folder}. Wait for it to end, or stop it.") from None
    except OSError as error:
        raise InputError(_unwritable(folder, error)) from None
    try:
        yield
    finally:
        lock.release()


@contextlib.contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Hold the lock of a folder that is new or empty."""
    refuse_occupied(folder)
    with locked(folder):
        refuse_occupied(folder)  # another process may have been quicker
        yield


def new_manifest(experiment: Experiment, goal: Goal) -> Manifest:
    spec = experiment.av.spec
    versions = {"atscv": __version__, "python": platform.python_version(), "numpy": np.__version__}
    return Manifest(
        created=datetime.now(UTC).isoformat(timespec="seconds"),
        versions={**experiment.versions(), **versions, "scipy": scipy.__version__},
        plugin_files=[plugin for plugin in experiment.registry.given if isinstance(plugin, str)],
        plugin_fingerprint=plugin_fingerprint(experiment.registry.given),
        av=StoredAV(
            name=experiment.av.name,
            target=spec.target if isinstance(spec.target, str) else None,
            params=spec.params,
            wrap=spec.wrap,
            fingerprint=fingerprint(experiment.av),
            notes=experiment.notes,
        ),
        design=experiment.design,
        goal=goal,
        scenario=experiment.world.scenario,
    )


class RunWriter:
    """Appends tests to a folder whose lock the caller holds."""

    def __init__(self, folder: Path, manifest: Manifest, past: Records | None = None) -> None:
        self.folder = folder
        self.manifest = manifest
        self._tests = past.tests if past else 0
        self._reweighs = past is not None and "case_probability" in past.plan.extras
        self._keeper = TraceKeeper(manifest.layout.avoidable)
        if past:
            self._keeper.sift(past)
        self.update()
        with self._writing():
            (folder / parts.FOLDER).mkdir(exist_ok=True)
            for leftover in [*folder.glob(f"{TEMPORARY}*"), *folder.glob(f"{parts.FOLDER}/{TEMPORARY}*")]:
                leftover.unlink()

    def append(self, records: Records) -> None:
        with self._writing():
            parts.write_part(self.folder, self._keeper.sift(records), self.manifest.layout)
        self._tests += records.tests
        self._reweighs = "case_probability" in records.plan.extras

    def keep_open(self, batch: OpenBatch) -> None:
        with self._writing():
            write_open_batch(self.folder, batch, self.manifest.layout)

    def discard(self) -> None:
        """Free the folder of a run that has no test."""
        with self._writing():
            (self.folder / parts.FOLDER).rmdir()
            (self.folder / NAME).unlink()

    def update(self, **changes: Any) -> None:
        """Write the manifest anew."""
        self.manifest = self.manifest.model_copy(update={**changes, "tests": self._tests})
        with self._writing():
            if self._reweighs and changes.get("result"):
                parts.update_weights(self.folder, self.manifest.layout)
            write_manifest(self.folder, self.manifest)

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise RunError(_unwritable(self.folder, error)) from None
