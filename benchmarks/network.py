"""`sumo-road`: `adaptive` against plain Monte Carlo, its cost at the default frequencies, and time and memory."""

import statistics
import time
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import closing
from importlib.resources import files
from typing import Any

from atscv_framework import evaluate, load_scenario
from atscv_framework.av.loading import as_spec
from atscv_framework.base.seeds import Stream, generator
from atscv_framework.plugin import Simulation
from atscv_framework.runs.execution.jobs import Job, JobExecutor
from atscv_framework.runs.experiment import Experiment
from atscv_framework.statistics.intervals import clopper_pearson

from .common import remembered, table
from .speed import ATSCV, peak_megabytes

_BRAKING = {"hard_braking.rate": 0.007, "hard_braking.decelerations": [5, 9], "hard_braking.shares": [0.4, 0.6]}
FREQUENT = {
    "on-ramp": _BRAKING | {"lane_change.unsafe_factor": 0.2, "lane_change.threshold": -1.0},
    "highway": _BRAKING | {"lane_change.unsafe_factor": 1.0, "lane_change.threshold": -2.0},  # or ACC hardly crashes
}
_FILES = {"highway": "highway.sumocfg.disabled", "A10KW": "A10KW.sumocfg"}
_RHW = 0.2
_WARM_UP_SEEDS = 10
_PLAIN = 200  # tests in one task
_SEEDS_A_SIDE_RUN = 16
_BOTH = (("adaptive", 0), ("nde", 1_000_000))  # with what their seeds start from


def scenario(network: str, **changes: Any) -> Any:
    if network not in _FILES:
        return load_scenario("sumo-road", changes)
    return load_scenario(str(files("sumo") / "tools" / "game" / _FILES[network]), changes)


def run(network: str, av: str, method: str, frequent: bool, seed: int, warm_up_seed: int = 0) -> dict[str, Any]:
    def compute() -> dict[str, Any]:
        road = scenario(network, warm_up_seed=warm_up_seed, **(FREQUENT[network] if frequent else {}))
        goal: dict[str, Any] = {"tests": _PLAIN} if method == "nde" else {"rhw": _RHW, "max_tests": 2000}
        return evaluate(av, road, method=method, seed=seed, **goal).to_dict()

    return dict(remembered(f"network {network} {av} {method} {frequent} {seed} {warm_up_seed}", compute))


def _all(pool: Executor, tasks: list[tuple[Any, ...]]) -> list[dict[str, Any]]:
    return [task.result() for task in [pool.submit(run, *arguments) for arguments in tasks]]


def _interval(estimate: float, low: float, high: float) -> str:
    return f"{estimate:.2e} ({low:.2e} to {high:.2e})"


def _pooled(runs: list[dict[str, Any]]) -> tuple[float, float, float]:
    crashes, tests = sum(each["crashes"] for each in runs), len(runs) * _PLAIN
    return crashes / tests, *clopper_pearson(crashes, tests, 0.9)


def agreement(pool: Executor, seeds: int) -> Iterator[str]:
    rows = []
    for av in ("idm", "sumo:ACC"):
        plain = _all(pool, [("highway", av, "nde", True, 1_000_000 + at) for at in range(max(seeds // 4, 1))])
        (found,) = _all(pool, [("highway", av, "adaptive", True, 0)])
        own = _interval(found["estimate"], found["low"], found["high"])
        rows.append([f"`{av}`", _interval(*_pooled(plain)), f"{len(plain) * _PLAIN:,}", own, f"{found['tests']:,}"])
    yield "On `highway`, with frequent manoeuvres.\n"
    yield table(["AV", "nde", "tests", "adaptive, seed 0", "tests"], rows)


def coverage(pool: Executor, seeds: int) -> Iterator[str]:
    """The seeds differ in their warm-ups too, and the truth is over all of them."""
    found = _all(
        pool, [("on-ramp", "idm", m, True, s + at, s % _WARM_UP_SEEDS) for s in range(seeds) for m, at in _BOTH]
    )
    runs, truth = found[::2], _pooled(found[1::2])
    values, covered = [each["estimate"] for each in runs], sum(r["low"] <= truth[0] <= r["high"] for r in runs)
    mean = f"{statistics.mean(values):.2e} ± {statistics.stdev(values) / seeds**0.5 / statistics.mean(values):.1%}"
    row = [_interval(*truth), mean, f"{covered / seeds:.2f}", f"{statistics.median(r['tests'] for r in runs):,.0f}"]
    sets = f"{min(seeds, _WARM_UP_SEEDS)} sets of warm-ups"
    yield f"`idm` on the on-ramp with frequent manoeuvres, seeds 0 to {seeds - 1}, with {sets}.\n"
    yield table([f"nde, {seeds * _PLAIN:,} tests", "adaptive, mean", "coverage", "median tests"], [row])


def cost(pool: Executor, seeds: int) -> Iterator[str]:
    rows = []
    for network in ("on-ramp", *_FILES):
        count = 1 if network in _FILES else max(seeds // _SEEDS_A_SIDE_RUN, 1)
        runs = _all(pool, [(network, "idm", "adaptive", False, seed) for seed in range(count)])
        tests = ", ".join("over " * (not each["converged"]) + f"{each['tests']:,}" for each in runs)
        rows.append([network, _interval(*runs[0]["crashes_per_km"]), tests])
    yield f"`idm` and `adaptive` at the default frequencies, to an RHW of {_RHW}.\n"
    yield table(["network", "crashes per km, seed 0", "tests, from seed 0 on"], rows)


def _seconds(network: str, method: str) -> tuple[float, float]:
    """A test, and SUMO alone loading the same states and making as many steps."""
    experiment = Experiment.load(as_spec("idm"), scenario(network), (), method=method, seed=0)
    warm_ups, tests = experiment.world.traffic.kind.warm_ups, 32
    plan = experiment.analysis.importance.draw(tests, generator(0, Stream.PLAN, 0), None)
    ours = alone = 0.0
    with closing(JobExecutor(experiment, 60)) as executor:
        sumo: Simulation = executor._backend._simulation  # type: ignore[attr-defined]
        executor.run(Job(0, 1, plan.take(slice(1))))
        for test, row in enumerate(warm_ups.pick(plan.initial["scene"])[0].tolist()):
            start = time.perf_counter()
            assert executor.run(Job(test, test + 1, plan.take(slice(test, test + 1)))).error is None
            ours, end = ours + time.perf_counter() - start, sumo.api.simulation.getTime()
            start = time.perf_counter()
            warm_ups.restore(sumo, row, 0)
            sumo.api.simulationStep(end)
            alone += time.perf_counter() - start
    return ours / tests, alone / tests


def speed() -> Iterator[str]:
    rows = []
    for network in ("on-ramp", *_FILES):
        for method in ("nde", "adaptive"):
            ours, alone = _seconds(network, method)
            measured = f"{1000 * ours:.0f} / {1000 * alone:.0f} ms"
            rows.append(
                [f"A test of `{method}` on {network} against SUMO alone", measured, f"{ours / alone:.1f}", "≤ 3"]
            )
    command = [*ATSCV, "run", "--scenario", "sumo-road", "--method", "nde", "--tests"]
    few, many = (remembered(f"network memory {n}", lambda n=n: peak_megabytes([*command, n])) for n in ("200", "2000"))
    rows.append(["Memory: 2,000 tests against 200", f"{many:.0f} / {few:.0f} MB", f"{many / few:.2f}", "flat"])
    yield table(["what", "measured", "ratio", "target"], rows)


def report(seeds: int, workers: int) -> Iterator[str]:
    seeds = min(seeds, 50)
    with ProcessPoolExecutor(workers) as pool:
        for part in (agreement, coverage, cost):
            yield from part(pool, seeds)
    yield from speed()
