"""The host's experiment in a form that another process can load, and check."""

import contextlib
import inspect
import pickle
import sys
from dataclasses import dataclass

import cloudpickle

from ...av.loading import load_av
from ...av.snapshot import AVSnapshot
from ...base.errors import InputError, describe
from ...host import modules
from ...host.registry import Registry
from ...worlds.catalogue import load_world
from ...worlds.sumo.install import refuse_other_version
from ..experiment import Experiment
from .jobs import JobExecutor


@dataclass(frozen=True)
class PortableExperiment:
    """What a worker needs to build the host's experiment."""

    import_path: list[str]
    snapshot: AVSnapshot
    versions: dict[str, str]
    parts: bytes
    timeout: float

    @classmethod
    def of(cls, experiment: Experiment, timeout: float) -> "PortableExperiment":
        parts = (experiment.registry.given, experiment.world.scenario, experiment.av.spec, experiment.design)
        try:
            pickled = _pickled(parts, experiment.av.spec.target)
        except Exception as error:
            raise InputError(
                f"The AV or a plugin cannot be sent to workers ({describe(error)}). Put it in a file and name "
                "that, as in file.py:my_av."
            ) from error
        snapshot = AVSnapshot.of(experiment.av, experiment.registry.given)
        return cls([str(path) for path in sys.path], snapshot, experiment.versions(), pickled, timeout)

    def load(self) -> JobExecutor:
        sys.path += [path for path in self.import_path if path not in sys.path]
        self.snapshot.install()
        plugins, scenario, spec, design = pickle.loads(self.parts)
        registry = Registry(plugins)
        experiment = Experiment.of(registry, load_world(scenario, registry), load_av(spec, registry), design)
        self.snapshot.refuse_changes(experiment.av)
        self._refuse_other_versions(experiment.versions())
        return JobExecutor(experiment, self.timeout, expendable=True)

    def _refuse_other_versions(self, here: dict[str, str]) -> None:
        refuse_other_version(self.versions, here, "a worker")
        for name, version in self.versions.items():
            if here.get(name, version) != version:
                raise InputError(
                    f"The run began with {name} {version}, but a worker has {here[name]}, and tests of two versions "
                    f"must not be mixed. Install {name}=={version} on every machine."
                )


def _pickled(parts: object, av: object) -> bytes:
    """The AV goes as it is in memory if that is possible, since its module may have been changed since its import."""
    module = inspect.getmodule(av if inspect.isroutine(av) or inspect.isclass(av) else type(av))
    if module is not None and not modules.is_library(getattr(module, "__file__", None)):
        cloudpickle.register_pickle_by_value(module)
        try:
            with contextlib.suppress(Exception):
                return bytes(cloudpickle.dumps(parts))
        finally:
            cloudpickle.unregister_pickle_by_value(module)
    return bytes(cloudpickle.dumps(parts))
