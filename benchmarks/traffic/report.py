"""`traffic`: the methods against brute force, and what more cars, longer tests and rarer manoeuvres cost."""

import statistics
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from typing import Any

from atscv_plugins.policies import from_highway_env

from atscv_framework import evaluate, load_scenario
from atscv_framework.statistics.intervals import clopper_pearson

from ..avs.traffic import POLICY, POLICY_KEYS, Faulty, network
from ..common import remembered, table
from . import eager
from .brute_force import Truth, truth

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
_FAULTS = {"speeds up into its leader": "throttle", "swerves into a neighbour": "swerve"}
_PUBLIC = "the public policy"
_OPTIONS: dict[str, dict[str, Any]] = {
    "eager": {"importance": "eager", "estimator": "nade", "plugins": [eager], "tests": 10_000},
    "capped": {"method": "provoked", "max_tests": 1000},
    "plain": {"method": "nde", "tests": 50_000},
}
_SEEDS_A_SIDE_RUN = 20  # all but the panel with `provoked` get one seed for so many
Runs = list[dict[str, Any]]


def run(av: str, method: str, variant: str, seed: int) -> dict[str, Any]:
    def compute() -> dict[str, Any]:
        options = _OPTIONS.get(method, {"method": method})
        model: Any = from_highway_env(network(), **POLICY_KEYS) if av == _PUBLIC else av
        if av in _FAULTS:
            model, options = Faulty, options | {"av_params": {"fault": _FAULTS[av], "share": 0.01}}
        return evaluate(model, load_scenario("traffic", VARIANTS[variant]), seed=seed, **options).to_dict()

    return dict(remembered(f"traffic {av} {method} {variant} {seed}", compute))


def _runs(pool: Executor, av: str, method: str, seeds: int, variant: str = "the preset") -> Runs:
    return [task.result() for task in [pool.submit(run, av, method, variant, seed) for seed in range(seeds)]]


def _mean(runs: Runs) -> str:
    values = [run["estimate"] for run in runs]
    mean = statistics.mean(values)
    return f"{mean:.2e} ± {statistics.stdev(values) / len(values) ** 0.5 / mean:.1%}"


def _tests(runs: Runs) -> float:
    return float(statistics.median(run["tests"] for run in runs))


def _covers(runs: Runs, rate: float) -> int:
    return sum(run["low"] <= rate <= run["high"] for run in runs)


def _panel(pool: Executor, seeds: int, truths: dict[str, Truth]) -> Iterator[str]:
    rows, medians = [], []
    for av, known in truths.items():
        runs, crashes = _runs(pool, av, "provoked", seeds), known.provoked + known.unprovoked
        low, high = clopper_pearson(crashes, known.tests, 0.9)
        plain = f"{crashes} ({known.unprovoked}) in {known.tests:,}: {low:.1e} to {high:.1e}"
        medians.append(_tests(runs))
        rate, coverage = f"{known.rate:.2e} ± {known.half_width:.1%}", f"{_covers(runs, known.rate) / seeds:.2f}"
        rows.append([f"`{av}`", rate, plain, _mean(runs), coverage, f"{medians[-1]:,.0f}"])
    rows.append(["**geometric mean**", *[""] * 4, f"{statistics.geometric_mean(medians):,.0f}"])
    yield f"`provoked`, seeds 0 to {seeds - 1}.\n"
    plain = "crashes (unprovoked) in plain tests"
    yield table(["AV", "brute force", plain, "mean rate", "coverage", "median tests"], rows)


def _others(pool: Executor, seeds: int, truths: dict[str, Truth]) -> Iterator[str]:
    cells = [(av, "nade") for av in PANEL] + [("idm", "atscv"), ("idm", "eager")]
    found = {cell: _runs(pool, *cell, seeds) for cell in cells}
    rows = [
        [f"`{av}`", method, _mean(runs), f"{_covers(runs, truths[av].rate)} of {seeds}", f"{_tests(runs):,.0f}"]
        for (av, method), runs in found.items()
    ]
    overall = statistics.geometric_mean(_tests(found[av, "nade"]) for av in PANEL)
    rows.insert(len(PANEL), ["**geometric mean**", "nade", "", "", f"{overall:,.0f}"])
    rhw = statistics.median(run["rhw"] for run in found["idm", "eager"])
    rows[-1][1], rows[-1][-1] = "at every critical moment", f"{rows[-1][-1]} for an RHW of {rhw:.2f}"
    yield f"The other methods, seeds 0 to {seeds - 1}.\n"
    yield table(["AV", "method", "mean rate", "covers", "median tests"], rows)
    changed = {variant: _runs(pool, "idm", "provoked", seeds, variant) for variant in VARIANTS}
    yield f"`provoked` and `idm` in other traffic, seeds 0 to {seeds - 1}.\n"
    rows = [[variant, _mean(runs), f"{_tests(runs):,.0f}"] for variant, runs in changed.items()]
    yield table(["scenario", "mean rate", "median tests"], rows)


def _own_crashes(pool: Executor, seeds: int) -> Iterator[str]:
    rows = []
    for av in [*_FAULTS, *[_PUBLIC] * POLICY.exists()]:
        plain = pool.submit(run, av, "plain", "the preset", 1_000_000)
        runs, rate = _runs(pool, av, "capped", seeds), plain.result()["estimate"]
        seen = [run for run in runs if run["unprovoked"]["crashes"]]
        bounded = [run["high"] + run["unprovoked"]["high"] >= rate for run in runs if run not in seen]
        found = f"{_covers(seen, rate)} of {len(seen)}", f"{sum(bounded)} of {len(bounded)}"
        rows.append([av, f"{rate:.2e} ± {plain.result()['rhw']:.0%}", *found])
    yield f"AVs that crash by themselves: `provoked` with at most 1,000 tests, seeds 0 to {seeds - 1}.\n"
    yield table(["AV", "nde", "saw such a crash: the interval covers", "saw none: the bound holds"], rows)


def report(seeds: int, workers: int, brute_force: int) -> Iterator[str]:
    seeds = min(seeds, 100)
    few = max(seeds // _SEEDS_A_SIDE_RUN, 2)
    with ProcessPoolExecutor(workers) as pool:
        truths = {av: truth(pool, av, brute_force) for av in PANEL}
        yield from _panel(pool, seeds, truths)
        yield from _others(pool, few, truths)
        yield from _own_crashes(pool, few)
