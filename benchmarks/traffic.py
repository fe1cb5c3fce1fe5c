"""`traffic`: the methods against two truths, and what more cars, longer tests and rarer manoeuvres cost."""

import statistics
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from typing import Any

from atscv_framework import evaluate, exact, load_scenario
from atscv_framework.statistics.intervals import clopper_pearson

from .common import remembered, table

PANEL = (
    "idm",
    "idm(desired_speed=30, max_brake=6)",
    "idm(time_headway=0.6, max_brake=5)",
    "idm(time_headway=1.5, max_brake=3.5, delay=0.8)",
    "idm-mobil",
)
VARIANTS: dict[str, dict[str, Any]] = {
    "the preset": {},
    "twice the cars": {"cars_per_lane": 12},
    "three times the duration": {"duration": 60},
    "manoeuvres 100 times rarer": {"hard_braking.rate": 2e-6, "lane_change.unsafe_factor": 1e-5},
}
_CHUNK = 100_000  # tests of brute force in one task
_EXACT_TESTS_A_SEED = 20_000
_SEEDS_A_SIDE_RUN = 5  # nade, atscv and the variants get one seed for so many


def _run(av: str, method: str, variant: str, seed: int) -> dict[str, Any]:
    def run() -> dict[str, Any]:
        return evaluate(av, load_scenario("traffic", VARIANTS[variant]), method=method, seed=seed).to_dict()

    return dict(remembered(f"traffic {av} {method} {variant} {seed}", run))


def _brute_force(av: str, chunk: int) -> list[int]:
    def run() -> list[int]:
        found = evaluate(av, "traffic", method="nde", tests=_CHUNK, seed=1_000_000 + chunk)
        assert found.unprovoked is not None
        return [found.crashes, found.unprovoked.crashes]

    return list(remembered(f"traffic brute force {av} {chunk}", run))


def _exact(av: str, tests: int) -> list[float]:
    def run() -> list[float]:
        found = exact(av, "traffic", max_tests=tests)
        return [found.estimate, found.error]

    return list(remembered(f"traffic exact {av} {tests}", run))


def _runs(pool: Executor, av: str, method: str, variant: str, seeds: int) -> list[dict[str, Any]]:
    return [task.result() for task in [pool.submit(_run, av, method, variant, seed) for seed in range(seeds)]]


def _mean(runs: list[dict[str, Any]]) -> str:
    values = [run["estimate"] for run in runs]
    mean = statistics.mean(values)
    return f"{mean:.2e} ± {statistics.stdev(values) / len(values) ** 0.5 / mean:.1%}"


def _tests(runs: list[dict[str, Any]]) -> float:
    return float(statistics.median(run["tests"] for run in runs))


def _panel(pool: Executor, seeds: int, brute_force: int) -> Iterator[str]:
    chunks, rows, medians = max(brute_force // _CHUNK, 1), [], []
    sums = {av: pool.submit(_exact, av, _EXACT_TESTS_A_SEED * seeds) for av in PANEL}
    counts = {av: [pool.submit(_brute_force, av, chunk) for chunk in range(chunks)] for av in PANEL}
    for av in PANEL:
        runs, (truth, error) = _runs(pool, av, "adaptive", "the preset", seeds), sums[av].result()
        crashes, unprovoked = map(sum, zip(*(task.result() for task in counts[av]), strict=True))
        low, high = clopper_pearson(crashes, chunks * _CHUNK, 0.9)
        counted = f"{crashes / (chunks * _CHUNK):.2e} ({low:.1e} to {high:.1e})"
        covered = sum(run["low"] <= truth <= run["high"] for run in runs)
        medians.append(_tests(runs))
        summed, crashed = f"{truth:.2e} ± {error / truth:.0%}", f"{crashes} ({unprovoked})"
        rows.append([f"`{av}`", counted, crashed, summed, _mean(runs), f"{covered} of {seeds}", f"{medians[-1]:,.0f}"])
    rows.append(["**geometric mean**", *[""] * 5, f"{statistics.geometric_mean(medians):,.0f}"])
    yield f"`adaptive`, seeds 0 to {seeds - 1}, and brute force with {chunks * _CHUNK:,} tests for each AV.\n"
    truths = ["brute force", "crashes (unprovoked)", "`exact`"]
    yield table(["AV", *truths, "adaptive, mean", "covers `exact`", "median tests"], rows)


def report(seeds: int, workers: int, brute_force: int) -> Iterator[str]:
    seeds = min(seeds, 100)
    few = max(seeds // _SEEDS_A_SIDE_RUN, 2)
    with ProcessPoolExecutor(workers) as pool:
        yield from _panel(pool, seeds, brute_force)
        cells = [*(("adaptive", variant) for variant in VARIANTS), ("nade", "the preset"), ("atscv", "the preset")]
        found = [_runs(pool, "idm", *cell, few) for cell in cells]
    yield f"`idm`, seeds 0 to {few - 1}.\n"
    rows = [[*cell, _mean(runs), f"{_tests(runs):,.0f}"] for cell, runs in zip(cells, found, strict=True)]
    yield table(["method", "scenario", "mean rate", "median tests"], rows)
