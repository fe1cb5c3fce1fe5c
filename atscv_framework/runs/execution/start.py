"""Choose where a run's jobs go."""

from ..experiment import Experiment
from .runners import InProcess, Resources, Runner


def start_runner(experiment: Experiment, resources: Resources) -> Runner:
    if resources.scheduler:
        from .cluster import Cluster

        return Cluster(experiment, resources.timeout, resources.scheduler)
    if resources.workers > 1:
        from .pool import Pool

        return Pool(experiment, resources.timeout, resources.workers)
    return InProcess(experiment, resources.timeout)
