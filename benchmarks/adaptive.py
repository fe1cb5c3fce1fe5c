"""Coverage, bias and cost of `adaptive` in the paper's model, over many seeds, against the exact rate."""

import statistics
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import asdict

from atscv_framework.av.loading import as_spec, load_av
from atscv_framework.host.design import choose_design
from atscv_framework.runs.audit import REPEATS
from atscv_framework.runs.experiment import Experiment
from atscv_framework.runs.goal import Goal
from atscv_framework.studies.calibrate import Repeat, run_once

from .avs.ordinary import HELD_OUT, TUNED
from .avs.panel import PANEL, UNLIKE
from .common import remembered, table
from .intervals import ALL_AVS, AVS, loaded, truth

_VARIANTS = {
    "adaptive": ("calibrated", Goal()),
    "guaranteed": ("guaranteed", Goal()),
    "12 tests": ("calibrated", Goal(tests=12)),
}
_SEEDS_A_TASK = 10
_STEADY = 3  # times the median


def _some(preset: str, variant: str, av: str, first: int, last: int) -> list[Repeat]:
    def run(seed: int) -> Repeat:
        (registry, world), (interval, goal) = loaded(preset), _VARIANTS[variant]
        design = choose_design(registry, method="adaptive", interval=interval, seed=seed)
        return run_once(Experiment.of(registry, world, load_av(as_spec(ALL_AVS[av]), registry), design), goal)

    found = remembered(
        f"adaptive {preset} {variant} {av} {first} {last}", lambda: [asdict(run(seed)) for seed in range(first, last)]
    )
    return [Repeat(**each) for each in found]


class _Cell:
    """The runs of one AV."""

    def __init__(self, pool: Executor, seeds: int, preset: str, av: str, variant: str = "adaptive") -> None:
        exact = pool.submit(truth, preset, av)
        tasks = [
            pool.submit(_some, preset, variant, av, at, min(at + _SEEDS_A_TASK, seeds))
            for at in range(0, seeds, _SEEDS_A_TASK)
        ]
        self._runs, self._rate = [run for task in tasks for run in task.result()], exact.result()["estimate"]
        self.rate = f"{self._rate:.3e} ± {exact.result()['error'] / self._rate:.1%}"
        self.errors = [run.estimate / self._rate - 1 for run in self._runs]
        self.tests = [run.tests - REPEATS for run in self._runs]
        self.median = statistics.median(self.tests)
        self.coverage = f"{statistics.mean(run.low <= self._rate <= run.high for run in self._runs):.2f}"
        self.bias = f"{statistics.mean(self.errors):+.1%} ± {1.96 * statistics.stdev(self.errors) / seeds**0.5:.1%}"


def _mean(cells: Iterable[_Cell]) -> str:
    return f"{statistics.geometric_mean(cell.median for cell in cells):.0f}"


def _highway(pool: Executor, seeds: int) -> Iterator[str]:
    erratic = [name for name, av in UNLIKE.items() if av not in TUNED.values()]
    groups = {
        "the panel": list(PANEL),
        "ordinary AVs": list(TUNED),
        "ordinary AVs, held out": list(HELD_OUT),
        "": erratic,
    }
    rows = []
    for group, avs in groups.items():
        cells = {av: _Cell(pool, seeds, "highway", av) for av in avs}
        for av, cell in cells.items():
            steady = statistics.mean(tests <= _STEADY * cell.median for tests in cell.tests)
            rows.append([av, cell.rate, cell.bias, cell.coverage, f"{cell.median:,.0f}", f"{steady:.0%}"])
        rows += [[f"**{group}, geometric mean**", "", "", "", _mean(cells.values()), ""]] * bool(group)
    yield f"`highway`, seeds 0 to {seeds - 1}.\n"
    yield table(["AV", "exact rate", "bias", "coverage", "median tests", "runs within three times that"], rows)


def _paper(pool: Executor, seeds: int) -> Iterator[str]:
    plain, sure = (
        {av: _Cell(pool, seeds, "paper", av, variant) for av in AVS} for variant in ("adaptive", "guaranteed")
    )
    rows = [
        [av, cell.rate, cell.bias, *(f"{each.median:.0f} ({each.coverage})" for each in (cell, sure[av]))]
        for av, cell in plain.items()
    ]
    rows.append(
        ["**the panel, geometric mean**", "", "", *(_mean(cells[av] for av in PANEL) for cells in (plain, sure))]
    )
    short = [abs(error) <= 0.1 for av in PANEL for error in _Cell(pool, seeds, "paper", av, "12 tests").errors]
    within = f"{statistics.mean(short):.0%} of the panel's estimates are within 10%"
    yield f"`paper`, on the same seeds. After only 12 tests, {within}.\n"
    yield table(["AV", "exact rate", "bias", "median tests (coverage)", "with the guaranteed interval"], rows)


def report(seeds: int, workers: int) -> Iterator[str]:
    with ProcessPoolExecutor(workers) as pool:
        yield from _highway(pool, min(seeds, 100))
        yield from _paper(pool, min(seeds, 100))
