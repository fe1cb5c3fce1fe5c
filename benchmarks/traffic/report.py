"""`traffic`: the methods against brute force, and what more cars, longer tests and rarer manoeuvres cost."""

import statistics
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from typing import Any

from atscv_plugins.policies import from_highway_env

from atscv_framework import evaluate, load_scenario
from atscv_framework.statistics.intervals import clopper_pearson

from ..avs.traffic import POLICY, POLICY_KEYS, Faulty, network
from ..cells import Cell, Group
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
_SEEDS_A_SIDE_RUN = 20  # the other methods and the variants get one seed for so many
_SEEDS_WITH_OWN_CRASHES = 30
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


def _panel(pool: Executor, seeds: int, few: int, truths: dict[str, Truth]) -> Iterator[str]:
    def cells(method: str, seeds: int) -> list[Cell]:
        return [Cell.of(_runs(pool, av, method, seeds), known.rate) for av, known in truths.items()]

    ours, nade, rows = cells("provoked", seeds), cells("nade", few), []
    for (av, known), cell, theirs in zip(truths.items(), ours, nade, strict=True):
        low, high = clopper_pearson(known.provoked + known.unprovoked, known.tests, 0.9)
        plain = f"{low:.1e} to {high:.1e}" + f" ({known.unprovoked} own)" * bool(known.unprovoked)
        rows.append([f"`{av}`", f"{known.rate:.2e} ± {known.half_width:.1%}", plain, cell.bias, cell, theirs])
    rows.append(["**all**", "", "", "", Group(ours), Group(nade)])
    yield f"Tests (coverage) over {seeds} seeds for `provoked`, and {few} for `nade`:\n"
    yield table(["AV", "brute force", "plain tests", "bias of `provoked`", "`provoked`", "`nade`"], rows)


def _others(pool: Executor, seeds: int, rate: float) -> Iterator[str]:
    adjusted, eager = (Cell.of(_runs(pool, "idm", method, seeds), rate) for method in ("atscv", "eager"))
    found = statistics.mean(run.estimate for run in eager.runs) / rate
    yield (
        f"With `idm` and {seeds} seeds, `atscv` takes {adjusted}. NADE that provokes at every critical moment finds "
        f"{found:.0%} of the rate in {eager.tests:,.0f} tests. `provoked` in other traffic, with as many seeds:\n"
    )
    changed = {variant: _runs(pool, "idm", "provoked", seeds, variant) for variant in VARIANTS}
    rows = (
        [variant, _mean(runs), f"{statistics.median(run['tests'] for run in runs):,.0f}"]
        for variant, runs in changed.items()
    )
    yield table(["scenario", "mean rate of `idm`", "tests"], rows)


def _own_crashes(pool: Executor, seeds: int) -> Iterator[str]:
    rows = []
    for av in [*_FAULTS, *[_PUBLIC] * POLICY.exists()]:
        plain = pool.submit(run, av, "plain", "the preset", 1_000_000)
        runs, rate = _runs(pool, av, "capped", seeds), plain.result()["estimate"]
        seen = [run for run in runs if run["unprovoked"]["crashes"]]
        bounded = [run["high"] + run["unprovoked"]["high"] >= rate for run in runs if run not in seen]
        covered = [run["low"] <= rate <= run["high"] for run in seen]
        found = f"{sum(covered)} of {len(seen)}", f"{sum(bounded)} of {len(bounded)}"
        rows.append([av, f"{rate:.2e} ± {plain.result()['rhw']:.0%}", *found])
    yield f"`provoked` with at most 1,000 tests and {seeds} seeds, on AVs that crash by themselves:\n"
    yield table(["AV", "nde", "saw such a crash: covers", "saw none: bound holds"], rows)


def report(seeds: int, workers: int, brute_force: int) -> Iterator[str]:
    seeds = min(seeds, 100)
    few = max(seeds // _SEEDS_A_SIDE_RUN, 2)
    with ProcessPoolExecutor(workers) as pool:
        truths = {av: truth(pool, av, brute_force) for av in PANEL}
        yield from _panel(pool, seeds, few, truths)
        yield from _others(pool, few, truths["idm"].rate)
        yield from _own_crashes(pool, min(seeds, _SEEDS_WITH_OWN_CRASHES))
