"""Expensive work that several tests, or several methods, need alike."""

from contextlib import closing

from atscv_framework.av.loading import as_spec
from atscv_framework.runs.experiment import Experiment
from atscv_framework.runs.goal import Goal
from atscv_framework.studies.calibrate import PrefetchingRunner, run_on, summarise
from atscv_framework.worlds.contracts import BaseTraffic

_WITHOUT_FILES = {"overtaking", "cut-in", "passing", "traffic", "r157-braking", "r157-cut-in", "r157-cut-out"}
_remember, _memories = BaseTraffic.remember, {}


def remember_between_tests(traffic, key, compute):
    """`BaseTraffic.remember`, with one memory for equal scenarios. A user's plugin or a network's files may differ."""
    registry = getattr(traffic, "registry", None) or getattr(traffic, "_registry", None)
    built_in = registry and all(entry.origin.startswith("atscv ") for entry in registry.entries)
    if built_in and traffic.scenario.kind in _WITHOUT_FILES:
        keys = traffic.scenario.model_dump_json(exclude={"name", "source", "changes"})
        traffic._memory = _memories.setdefault((type(getattr(traffic, "kind", None)), keys), {})
    return _remember(traffic, key, compute)


def calibrate_nade_and_atscv(av, scenario, truth, repeats, tests=None):
    """What `calibrate` gives for each from seed 0. They draw the same tests, which therefore run only once."""
    nade, atscv = (Experiment.load(as_spec(av), scenario, (), method=method, seed=0) for method in ("nade", "atscv"))
    goal, runs = Goal(tests=tests), []
    for seed in range(repeats):
        with closing(PrefetchingRunner(nade.with_seed(seed))) as runner:
            runs.append([run_on(runner, each.with_seed(seed), goal) for each in (nade, atscv)])
    return [summarise(each, goal, own, truth) for each, own in zip((nade, atscv), zip(*runs, strict=True), strict=True)]
