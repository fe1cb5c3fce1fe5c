"""Bias, coverage and cost of each method on `passing`, under its real stopping rule."""

import statistics
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from dataclasses import asdict
from functools import cache
from typing import Any

from atscv_framework import exact
from atscv_framework.av.loading import as_spec, load_av
from atscv_framework.host.design import choose_design
from atscv_framework.host.registry import Registry
from atscv_framework.runs.audit import REPEATS
from atscv_framework.runs.experiment import Experiment
from atscv_framework.runs.goal import Goal
from atscv_framework.studies.calibrate import Calibration, PrefetchingRunner, Repeat, run_on, run_once, summarise
from atscv_framework.worlds.catalogue import load_world
from atscv_framework.worlds.world import World

from .avs.road import HELD_OUT, OWN, REFERENCE
from .common import remembered, table

AVS = {name: av for name, (av, _) in REFERENCE.items()} | OWN | HELD_OUT
_SEEDS_A_TASK = 10
_CAP, _FIXED = 512, 256  # tests of nade and atscv: at most, and for their bias and true error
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


def _cells(run: Callable[[str, int], Any], seeds: int, workers: int) -> dict[tuple[str, str], Calibration]:
    with ProcessPoolExecutor(workers) as pool:
        truths = {av: pool.submit(_truth, av) for av in AVS}
        starts = range(0, seeds, _SEEDS_A_TASK)
        tasks = [(av, pool.submit(_runs, run, av, at, min(at + _SEEDS_A_TASK, seeds))) for at in starts for av in AVS]
    cells = {}
    for av in AVS:
        runs, truth = [seed for name, task in tasks if name == av for seed in task.result()], truths[av].result()
        for label in runs[0]:
            repeats = [Repeat(**seed[label]) for seed in runs]
            experiment = _experiment(av, label.partition(",")[0], 0)
            cells[av, label] = summarise(experiment, Goal(), repeats, truth["estimate"], truth["error"])
    return cells


def _name(av: str) -> str:
    return av + " (held out)" * (av in HELD_OUT)


def _bias(found: Calibration) -> str:
    return f"{found.bias:+.1%} ± {found.bias_error:.1%}"


def report(seeds: int, workers: int) -> Iterator[str]:
    cells = _cells(_adaptive, seeds := min(seeds, 200), workers)

    def row(av: str) -> list[str]:
        found = cells[av, "adaptive"]
        truth = f"{found.truth:.3e} ± {found.truth_error / found.truth:.1%}"
        given = f"{found.truth / REFERENCE[av][1] - 1:+.1%}" if av in REFERENCE else ""
        tests = f"{found.tests_median:,.0f} ({found.tests_p10:,.0f} to {found.tests_p90:,.0f})"
        return [_name(av), truth, given, tests, f"{found.coverage:.2f}", _bias(found)]

    yield f"`adaptive`, seeds 0 to {seeds - 1}. The tests include a run's two checks.\n"
    rows = [row(av) for av in AVS]
    for label, group in (("the first four", list(REFERENCE)), ("our own", [*OWN, *HELD_OUT])):
        mean = statistics.geometric_mean(cells[av, "adaptive"].tests_median for av in group)
        rows.append([f"**{label}, geometric mean**", "", "", f"{mean:.0f}", "", ""])
    yield table(["AV", "exact rate", "against the reference", "median tests (10% to 90%)", "coverage", "bias"], rows)


def nade_report(seeds: int, workers: int) -> Iterator[str]:
    cells = _cells(_twisted, seeds := min(seeds, 200), workers)

    def row(av: str) -> list[str]:
        stopped, fixed = ([cells[av, method + end] for method in ("nade", "atscv")] for end in ("", ", fixed"))
        runs = [f"{each.tests_median:.0f} ({each.coverage:.2f}, {each.covered_or_warned:.2f})" for each in stopped]
        return [_name(av), *runs, *map(_bias, fixed), " / ".join(f"{each.rmse:.1%}" for each in fixed)]

    yield (
        f"`nade` and `atscv`, seeds 0 to {seeds - 1}: median tests (coverage, covers or warns), capped at {_CAP} and "
        f"the checks. Bias and true error are those after {_FIXED} tests.\n"
    )
    yield table(["AV", "nade", "atscv", "bias of nade", "bias of atscv", "true error, nade / atscv"], map(row, AVS))
