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
from .common import remembered, table
from .intervals import loaded

_SOUND = "idm(max_brake=7)"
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


def _rows(pool: Executor, preset: str, avs: list[str], seeds: int, label: str) -> Iterator[list[str]]:
    parts = [range(at, min(at + _SEEDS_A_TASK, seeds)) for at in range(0, seeds, _SEEDS_A_TASK)]
    truths = {av: pool.submit(truth, preset, av) for av in (_SOUND, *avs)}
    tasks = {av: [pool.submit(_some, preset, av, part) for part in parts] for av in avs}
    pooled = []
    for av in avs:
        runs, (rate, error) = [run for task in tasks[av] for run in task.result()], _of(truths[av].result())
        errors, covered = [run.estimate / rate - 1 for run in runs], [run.low <= rate <= run.high for run in runs]
        pooled += covered
        yield [
            av,
            f"{rate:.2e} ± {error / rate:.1%}",
            f"{rate / _of(truths[_SOUND].result())[0] - 1:.0%}" * (av in FAULTS),
            f"{statistics.mean(errors):+.1%} ± {1.96 * statistics.stdev(errors) / seeds**0.5:.1%}",
            f"{statistics.mean(covered):.2f}",
            f"{statistics.median(run.tests for run in runs):,.0f}",
        ]
    yield [f"**{label}, pooled**", "", "", "", f"{statistics.mean(pooled):.3f}", ""]


def _of(found: dict[str, Any]) -> tuple[float, float]:
    return found["estimate"], found["error"]


def report(seeds: int, workers: int) -> Iterator[str]:
    groups = {"these ten": [name for name in FAULTS if name not in HELD_OUT], "held out": HELD_OUT}
    with ProcessPoolExecutor(workers) as pool:
        for preset, most, more in (("highway", 50, {"scattered": list(SCATTERED)}), ("passing", 30, {})):
            count = min(seeds, most)
            rows = [row for label, avs in (groups | more).items() for row in _rows(pool, preset, avs, count, label)]
            yield f"`{preset}`, seeds 0 to {count - 1}.\n"
            yield table(["AV", "exact rate", "the fault adds", "bias", "coverage", "median tests"], rows)
