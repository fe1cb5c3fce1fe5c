"""Coverage of `adaptive` for AVs that fail in a corner of their inputs, or here and there in common cases."""

from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import asdict
from typing import Any

from atscv_framework import evaluate, exact
from atscv_framework.av.loading import AVSpec, as_spec, load_av
from atscv_framework.host.design import choose_design
from atscv_framework.runs.experiment import Experiment
from atscv_framework.runs.goal import Goal
from atscv_framework.studies.calibrate import Repeat, run_once

from .avs.faulty import CORNERS, FAULTS, HELD_OUT, SCATTERED, Faulty
from .cells import Cell, Group, low_coverage
from .common import remembered, table
from .intervals import loaded

_SOUND = "idm(max_brake=7)"
_TUNED = [name for name in FAULTS if name not in HELD_OUT]
_GROUPS = {  # with their seeds
    ("highway", "with a fault"): (_TUNED, 30),
    ("highway", "held out"): (HELD_OUT, 30),
    ("highway", "scattered"): (list(SCATTERED), 20),
    ("passing", "with a fault"): (_TUNED, 20),
    ("passing", "held out"): (HELD_OUT, 20),
}
_SEEDS_A_TASK = 10
_EXACT_TESTS = {"highway": 1_500_000, "passing": 300_000}
_PLAIN_TESTS = 30_000_000  # for scattered crashes, on which `exact` converges slowly


def spec(preset: str, av: str) -> AVSpec:
    if av in FAULTS:
        return as_spec(Faulty, {"fault": av, "at": dict(zip(FAULTS, CORNERS[preset], strict=True))[av]})
    return as_spec(SCATTERED.get(av, av))


def truth(preset: str, av: str) -> dict[str, Any]:
    """The rate, and its error as a 99% bound."""
    given = spec(preset, av)

    def compute() -> dict[str, Any]:
        if av not in SCATTERED:
            return asdict(exact(given.target, preset, av_params=given.params, max_tests=_EXACT_TESTS[preset]))
        found = evaluate(given.target, preset, method="nde", tests=_PLAIN_TESTS, confidence=0.99, seed=0)
        return {"estimate": found.estimate, "error": found.estimate * found.rhw}

    return dict(remembered(f"faults exact {preset} {av}", compute))


def _some(preset: str, av: str, seeds: range) -> list[Repeat]:
    def run(seed: int) -> Repeat:
        registry, world = loaded(preset)
        design = choose_design(registry, method="adaptive", seed=seed)
        return run_once(Experiment.of(registry, world, load_av(spec(preset, av), registry), design), Goal())

    name = f"faults {preset} {av} {seeds.start} {seeds.stop}"
    return [Repeat(**each) for each in remembered(name, lambda: [asdict(run(seed)) for seed in seeds])]


def _runs(pool: Executor, preset: str, avs: list[str], seeds: int) -> dict[str, list[Repeat]]:
    parts = [range(at, min(at + _SEEDS_A_TASK, seeds)) for at in range(0, seeds, _SEEDS_A_TASK)]
    tasks = {av: [pool.submit(_some, preset, av, part) for part in parts] for av in avs}
    return {av: [run for task in tasks[av] for run in task.result()] for av in avs}


def _cells(pool: Executor, preset: str, avs: list[str], seeds: int) -> dict[str, Cell]:
    truths = {av: pool.submit(truth, preset, av) for av in avs}
    return {av: Cell(runs, truths[av].result()["estimate"]) for av, runs in _runs(pool, preset, avs, seeds).items()}


def _added(preset: str, cells: dict[str, Cell]) -> str:
    """By how much the faults raise the rate."""
    adds = [cell.rate / truth(preset, _SOUND)["estimate"] - 1 for av, cell in cells.items() if av in FAULTS]
    return f"{min(adds):.0%} to {max(adds):.0%}" if adds else ""


def report(seeds: int, workers: int) -> Iterator[str]:
    rows, cells, errors = [], dict[str, Cell](), list[float]()
    with ProcessPoolExecutor(workers) as pool:
        for (preset, label), (avs, most) in _GROUPS.items():
            own = _cells(pool, preset, avs, min(seeds, most))
            columns = Group(own.values()).columns()
            rows.append([f"`{preset}`", f"{len(own)} {label}", min(seeds, most), _added(preset, own), *columns])
            cells |= {f"{av}, on `{preset}`": cell for av, cell in own.items()}
            errors += [truth(preset, av)["error"] / cell.rate for av, cell in own.items()]
    yield table(["preset", "AVs", "seeds", "a fault adds", *Group.HEADER], rows)
    yield f"The true rates have 99% bounds of up to {max(errors):.1%}. {low_coverage(cells)}\n"
