"""The section `black-box` of the benchmarks' page."""

import statistics
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict

from scipy import stats

from atscv_framework import evaluate
from atscv_framework.studies.calibrate import Repeat

from ..common import remembered, table
from .held_out import CORRECTED, HELD_OUT
from .peers import PEERS, run_peer
from .problems import given, problem, true_rate

WAYS = ("margins", "verdicts alone", "batches of 32")
_SEEDS, _SEEDS_A_TASK, _FEWER = 50, 10, 2  # the last in tasks, for problems that take thousands of tests
Runs = dict[tuple[str, str], list[Repeat]]


def run(way: str, name: str, seed: int) -> Repeat:
    found = problem(name)
    if way in PEERS:
        return run_peer(way, found, seed)
    simulator, batch = found.simulator(verdicts_only=way == WAYS[1]), 32 if way == WAYS[2] else None
    result = evaluate(simulator, found.scenario, seed=seed, batch=batch)
    return Repeat(result.estimate, result.low, result.high, result.tests, result.converged, bool(result.warnings))


def _some(way: str, name: str, seeds: range) -> list[Repeat]:
    key = f"black box {way} {name} {seeds.start} {seeds.stop}"
    return [Repeat(**each) for each in remembered(key, lambda: [asdict(run(way, name, seed)) for seed in seeds])]


def _coverage(runs: list[Repeat], name: str) -> float:
    return statistics.mean(each.low <= true_rate(name) <= each.high for each in runs)


def _tests(runs: list[Repeat]) -> float:
    return statistics.median(each.tests for each in runs)


def _plain_tests(name: str) -> float:
    return float((stats.norm.ppf(0.95) / 0.1) ** 2 * (1 - true_rate(name)) / true_rate(name))


def _ours(runs: Runs, names: list[str], ways: tuple[str, ...]) -> str:
    rows = []
    for name in names:
        errors = [each.estimate / true_rate(name) - 1 for each in runs[WAYS[0], name]]
        bias = f"{statistics.mean(errors):+.1%} ± {1.96 * statistics.stdev(errors) / len(errors) ** 0.5:.1%}"
        cells = [f"{_tests(runs[way, name]):,.0f} ({_coverage(runs[way, name], name):.2f})" for way in ways]
        capped = sum(not each.converged for way in ways for each in runs[way, name])
        rows.append([f"`{name}`", len(problem(name).parameters), f"{true_rate(name):.2e}", bias, *cells, capped])
    means = [f"{statistics.geometric_mean(_tests(runs[way, name]) for name in names):,.0f}" for way in ways]
    rows.append(["**geometric mean**", "", "", "", *means, ""])
    return table(["problem", "parameters", "true rate", "bias", *ways, "runs at the cap"], rows)


def _others(runs: Runs, names: list[str]) -> str:
    def cell(peer: str, name: str) -> str:
        own = runs[peer, name]
        error = statistics.quantiles([abs(each.estimate / true_rate(name) - 1) for each in own], n=10)[-1]
        return f"{_tests(own):,.0f} ({_coverage(own, name):.2f}; {error:.0%})"

    ways = (WAYS[0], *PEERS)
    rows = [[f"`{name}`", *(cell(way, name) for way in ways), f"{_plain_tests(name):.1e}"] for name in names]
    means = [f"{statistics.geometric_mean(_tests(runs[way, name]) for name in names):,.0f}" for way in ways]
    rows.append(["**geometric mean**", *means, f"{statistics.geometric_mean(map(_plain_tests, names)):.1e}"])
    return table(["problem", "`adaptive`", *PEERS, "plain Monte Carlo"], rows)


def report(seeds: int, workers: int) -> Iterator[str]:
    tuned, seeds = list(given()["PROBLEMS"]), min(seeds, _SEEDS)
    parts = [range(at, min(at + _SEEDS_A_TASK, seeds)) for at in range(0, seeds, _SEEDS_A_TASK)]
    cells = {(WAYS[0], name): parts for name in (*HELD_OUT, *tuned)}
    cells |= {(way, name): parts for way in (*WAYS[1:], *PEERS) for name in tuned}
    cells |= {(WAYS[0], name): parts[:_FEWER] for name in CORRECTED}
    with ProcessPoolExecutor(workers) as pool:
        tasks = {cell: [pool.submit(_some, *cell, part) for part in own] for cell, own in cells.items()}
        runs = {cell: [each for task in own for each in task.result()] for cell, own in tasks.items()}
    yield f"`adaptive`, seeds 0 to {seeds - 1}: median tests (coverage). The bias is that with margins.\n"
    yield _ours(runs, tuned, WAYS)
    yield "Held out, on the same seeds.\n"
    yield _ours(runs, list(HELD_OUT), WAYS[:1])
    yield f"Problems with a blurred boundary, seeds 0 to {parts[:_FEWER][-1][-1]}.\n"
    yield _ours(runs, list(CORRECTED), WAYS[:1])
    yield "Beside other methods: median tests (coverage; the error that 90% of the runs stay within).\n"
    yield _others(runs, tuned)
