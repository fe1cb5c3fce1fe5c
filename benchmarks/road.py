"""Bias, coverage and cost of each method on `passing`, under its real stopping rule."""

import statistics
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from dataclasses import asdict
from functools import cache
from itertools import starmap
from typing import Any

from atscv_framework import exact
from atscv_framework.av.loading import as_spec, load_av
from atscv_framework.host.design import choose_design
from atscv_framework.host.registry import Registry
from atscv_framework.runs.audit import REPEATS
from atscv_framework.runs.experiment import Experiment
from atscv_framework.runs.goal import Goal
from atscv_framework.studies.calibrate import PrefetchingRunner, Repeat, run_on, run_once
from atscv_framework.worlds.catalogue import load_world
from atscv_framework.worlds.world import World

from .avs.road import HELD_OUT, OWN, REFERENCE
from .cells import Cell, Group
from .common import remembered, table

AVS = {name: av for name, (av, _) in REFERENCE.items()} | OWN | HELD_OUT
_SEEDS, _SEEDS_A_TASK = 200, 10
_CAP, _FIXED = 512, 256  # tests of nade and atscv: at most, and for their true error
_EXACT_TESTS = {"cruises at 22 m/s": 1_500_000, "random": 400_000}


@cache
def _loaded() -> tuple[Registry, World]:
    registry = Registry()
    return registry, load_world("passing", registry)


def _experiment(av: str, method: str, seed: int) -> Experiment:
    registry, world = _loaded()
    design = choose_design(registry, method=method, seed=seed)
    return Experiment.of(registry, world, load_av(as_spec(AVS[av]), registry), design)


def _adaptive(av: str, seed: int) -> dict[str, dict[str, Any]]:
    return {"adaptive": asdict(run_once(_experiment(av, "adaptive", seed), Goal()))}


def _twisted(av: str, seed: int) -> dict[str, dict[str, Any]]:
    """nade and atscv draw the same tests, so they share them."""
    runs = {}
    with closing(PrefetchingRunner(_experiment(av, "nade", seed))) as runner:
        for method in ("nade", "atscv"):
            experiment = _experiment(av, method, seed)
            runs[method] = asdict(run_on(runner, experiment, Goal(max_tests=_CAP + REPEATS)))
            runs[f"{method}, fixed"] = asdict(run_on(runner, experiment, Goal(tests=_FIXED)))
    return runs


def _runs(run: Callable[[str, int], Any], av: str, first: int, last: int) -> list[dict[str, dict[str, Any]]]:
    name = f"road{run.__name__} {av} {first} {last}"
    return list(remembered(name, lambda: [run(av, seed) for seed in range(first, last)]))


def _truth(av: str) -> dict[str, Any]:
    most = _EXACT_TESTS.get(av)
    return dict(remembered(f"road exact {av}", lambda: asdict(exact(AVS[av], "passing", max_tests=most))))


def _cells(run: Callable[[str, int], Any], seeds: int, workers: int) -> dict[str, dict[str, Cell]]:
    """For each label of a run, and each AV."""
    with ProcessPoolExecutor(workers) as pool:
        truths = {av: pool.submit(_truth, av) for av in AVS}
        starts = range(0, seeds, _SEEDS_A_TASK)
        tasks = [(av, pool.submit(_runs, run, av, at, min(at + _SEEDS_A_TASK, seeds))) for at in starts for av in AVS]
    cells = defaultdict[str, dict[str, Cell]](dict)
    for av in AVS:
        runs = [seed for name, task in tasks if name == av for seed in task.result()]
        for label in runs[0]:
            cells[label][av] = Cell([Repeat(**seed[label]) for seed in runs], truths[av].result()["estimate"])
    return cells


def report(seeds: int, workers: int) -> Iterator[str]:
    cells = _cells(_adaptive, seeds := min(seeds, _SEEDS), workers)["adaptive"]

    def row(av: str, cell: Cell) -> list[object]:
        rate = f"{cell.rate:.2e} ± {_truth(av)['error'] / cell.rate:.1%}"
        dear = statistics.quantiles((run.tests for run in cell.runs), n=10, method="inclusive")[-1]
        return [av + " (held out)" * (av in HELD_OUT), rate, cell.bias, cell, f"{dear:,.0f}"]

    yield f"`adaptive`, {seeds} seeds:\n"
    yield table(["AV", "exact rate", "bias", "tests (coverage)", "90% take at most"], starmap(row, cells.items()))
    apart = max(abs(cells[av].rate / rate - 1) for av, (_, rate) in REFERENCE.items())
    yield (
        f"The first four take {Group(cells[av] for av in REFERENCE).tests:.0f} tests in the geometric mean. "
        f"An independent implementation gives their exact rates to within {apart:.1%}.\n"
    )


def nade_report(seeds: int, workers: int) -> Iterator[str]:
    cells, methods = _cells(_twisted, seeds := min(seeds, _SEEDS), workers), ("nade", "atscv")
    errors = {method: [cell.true_error for cell in cells[f"{method}, fixed"].values()] for method in methods}
    rows = (
        [f"`{method}`", *Group(cells[method].values()).columns(), f"{min(own):.1%} to {max(own):.1%}"]
        for method, own in errors.items()
    )
    yield f"The paper's methods on the same AVs, {seeds} seeds, with a cap of {_CAP} tests and the checks:\n"
    yield table(["method", *Group.HEADER, f"true error after {_FIXED} tests"], rows)
    better = sum(adjusted < plain for plain, adjusted in zip(*errors.values(), strict=True))
    yield f"`atscv` has the smaller true error for {better} of the {len(AVS)} AVs.\n"
