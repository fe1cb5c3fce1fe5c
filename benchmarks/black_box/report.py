"""The section `black-box` of the benchmarks' page."""

from collections.abc import Iterable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import asdict

from atscv_framework import evaluate
from atscv_framework.studies.calibrate import Repeat

from ..cells import Cell, Group
from ..common import remembered, table
from .held_out import CORRECTED, HELD_OUT
from .peers import PEERS, run_peer
from .problems import given, problem, true_rate

WAYS = ("margins", "verdicts alone", "batches of 32")
_SEEDS, _SEEDS_A_TASK, _FEWER = 50, 10, 2  # the last in tasks, for problems that take thousands of tests
Cells = dict[tuple[str, str], Cell]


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


def measure(pool: Executor, seeds: int) -> Cells:
    """For each way or peer, and problem."""
    tuned, seeds = list(given()["PROBLEMS"]), min(seeds, _SEEDS)
    parts = [range(at, min(at + _SEEDS_A_TASK, seeds)) for at in range(0, seeds, _SEEDS_A_TASK)]
    wanted = {(WAYS[0], name): parts for name in (*HELD_OUT, *tuned)}
    wanted |= {(way, name): parts for way in (*WAYS[1:], *PEERS) for name in tuned}
    wanted |= {(WAYS[0], name): parts[:_FEWER] for name in CORRECTED}
    tasks = {key: [pool.submit(_some, *key, part) for part in own] for key, own in wanted.items()}
    return {
        key: Cell([each for task in own for each in task.result()], true_rate(key[1])) for key, own in tasks.items()
    }


def group(cells: Cells, way: str) -> Group:
    """Of the problems on which the method was tuned."""
    return Group(cells[way, name] for name in given()["PROBLEMS"])


def _row(cells: Cells, name: str) -> list[object]:
    cell = cells[WAYS[0], name]
    return [f"`{name}`", len(problem(name).parameters), f"{cell.rate:.2e}", cell.bias, cell]


def _capped(cells: Iterable[Cell]) -> str:
    runs = [run for cell in cells for run in cell.runs]
    return f"{sum(not run.converged for run in runs)} of {len(runs)}"


def report(seeds: int, workers: int) -> Iterator[str]:
    with ProcessPoolExecutor(workers) as pool:
        cells = measure(pool, seeds)
    header, others = ["problem", "parameters", "true rate", "bias", "`adaptive`"], (WAYS[1], *PEERS)
    yield f"Tests (coverage), {min(seeds, _SEEDS)} seeds:\n"
    yield table(
        [*header, *others],
        ([*_row(cells, name), *(cells[way, name] for way in others)] for name in given()["PROBLEMS"]),
    )
    margins, verdicts, batches = (group(cells, way) for way in WAYS)
    yield (
        f"In the geometric mean, verdicts alone take {verdicts.tests:,.0f} tests, and batches of 32 take "
        f"{batches.tests:,.0f}, with a coverage of {batches.coverage:.2f}. With margins, {_capped(margins.cells)} runs "
        f"end at the cap, and with verdicts alone {_capped(verdicts.cells)}. The other problems:\n"
    )
    rows = [[*_row(cells, name), _capped([cells[WAYS[0], name]])] for name in (*HELD_OUT, *CORRECTED)]
    yield table([*header, "runs at the cap"], rows)
