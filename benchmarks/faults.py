"""Coverage of `adaptive` for AVs that fail in a corner of their inputs, or here and there in common cases."""

import statistics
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
from .avs.panel import PANEL
from .avs.road import REFERENCE
from .cells import Cell, Group
from .common import remembered, table
from .intervals import loaded
from .traffic.report import PANEL as IN_TRAFFIC

_SOUND = "idm(max_brake=7)"
_PANELS = {"highway": (list(PANEL), 30), "passing": (list(REFERENCE), 10), "traffic": (list(IN_TRAFFIC), 5)}
_NAMED = SCATTERED | PANEL
_SEEDS_A_TASK = 10
_EXACT_TESTS = {"highway": 1_500_000, "passing": 300_000}
_PLAIN_TESTS = 30_000_000  # for scattered crashes, on which `exact` converges slowly


def spec(preset: str, av: str) -> AVSpec:
    if av in FAULTS:
        return as_spec(Faulty, {"fault": av, "at": dict(zip(FAULTS, CORNERS[preset], strict=True))[av]})
    return as_spec(REFERENCE[av][0] if preset == "passing" and av in REFERENCE else _NAMED.get(av, av))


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
        design = choose_design(registry, method="provoked" if preset == "traffic" else "adaptive", seed=seed)
        return run_once(Experiment.of(registry, world, load_av(spec(preset, av), registry), design), Goal())

    name = f"faults {preset} {av} {seeds.start} {seeds.stop}"
    return [Repeat(**each) for each in remembered(name, lambda: [asdict(run(seed)) for seed in seeds])]


def _runs(pool: Executor, preset: str, avs: list[str], seeds: int) -> dict[str, list[Repeat]]:
    parts = [range(at, min(at + _SEEDS_A_TASK, seeds)) for at in range(0, seeds, _SEEDS_A_TASK)]
    tasks = {av: [pool.submit(_some, preset, av, part) for part in parts] for av in avs}
    return {av: [run for task in tasks[av] for run in task.result()] for av in avs}


def _rows(pool: Executor, preset: str, avs: list[str], seeds: int, label: str) -> Iterator[list[str]]:
    truths, cells = {av: pool.submit(truth, preset, av) for av in (_SOUND, *avs)}, []
    for av, runs in _runs(pool, preset, avs, seeds).items():
        rate, error = _of(truths[av].result())
        cells.append(cell := Cell(runs, rate))
        adds = f"{rate / _of(truths[_SOUND].result())[0] - 1:.0%}" * (av in FAULTS)
        yield [av, f"{rate:.2e} ± {error / rate:.1%}", adds, cell.bias, f"{cell.coverage:.2f}", f"{cell.tests:,.0f}"]
    yield [f"**{label}, pooled over {seeds} seeds**", "", "", "", f"{Group(cells).coverage:.3f}", ""]


def _of(found: dict[str, Any]) -> tuple[float, float]:
    return found["estimate"], found["error"]


def _cost(pool: Executor, preset: str, avs: list[str], seeds: int) -> list[str]:
    medians = [statistics.median(run.tests for run in runs) for runs in _runs(pool, preset, avs, seeds).values()]
    each = ", ".join(f"{median:.0f}" for median in medians)
    return [f"`{preset}`", str(seeds), each, f"{statistics.geometric_mean(medians):.0f}"]


def report(seeds: int, workers: int) -> Iterator[str]:
    tuned = [name for name in FAULTS if name not in HELD_OUT]
    groups = {
        "highway": [("these ten", tuned, 30), ("held out", HELD_OUT, 30), ("scattered", list(SCATTERED), 20)],
        "passing": [("these ten", tuned, 20), ("held out", HELD_OUT, 20)],
    }
    with ProcessPoolExecutor(workers) as pool:
        for preset, own in groups.items():
            rows = [row for label, avs, most in own for row in _rows(pool, preset, avs, min(seeds, most), label)]
            yield table([f"AV on `{preset}`", "true rate", "the fault adds", "bias", "coverage", "median tests"], rows)
        costs = [_cost(pool, preset, avs, min(seeds, most)) for preset, (avs, most) in _PANELS.items()]
        yield table(["AVs without a fault", "seeds", "median tests of each", "geometric mean"], costs)
