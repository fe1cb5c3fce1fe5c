"""Coverage, bias and cost of `adaptive` in the paper's model, over many seeds, against the exact rate."""

import statistics
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import asdict

from atscv_framework.av.loading import as_spec, load_av
from atscv_framework.host.design import choose_design
from atscv_framework.runs.experiment import Experiment
from atscv_framework.runs.goal import Goal
from atscv_framework.studies.calibrate import Repeat, run_once

from .avs.ordinary import HELD_OUT, TUNED
from .avs.panel import PANEL, UNLIKE
from .cells import Cell, Group
from .common import remembered, table
from .intervals import ALL_AVS, AVS, SEEDS, loaded, truth

_VARIANTS = {
    "adaptive": ("calibrated", Goal()),
    "guaranteed": ("guaranteed", Goal()),
    "12 tests": ("calibrated", Goal(tests=12)),
}
_ROWS: dict[tuple[str, str, str], Iterable[str]] = {
    ("highway", "the panel", "adaptive"): PANEL,
    ("highway", "ordinary", "adaptive"): TUNED,
    ("highway", "ordinary, held out", "adaptive"): HELD_OUT,
    ("highway", "erratic or weak", "adaptive"): [name for name, av in UNLIKE.items() if av not in TUNED.values()],
    ("paper", "the panel", "adaptive"): PANEL,
    ("paper", "unlike the panel", "adaptive"): UNLIKE,
    ("paper", "both, with the guaranteed interval", "guaranteed"): AVS,
}
_SEEDS_A_TASK = 10


def _some(preset: str, variant: str, av: str, first: int, last: int) -> list[Repeat]:
    def run(seed: int) -> Repeat:
        (registry, world), (interval, goal) = loaded(preset), _VARIANTS[variant]
        design = choose_design(registry, method="adaptive", interval=interval, seed=seed)
        return run_once(Experiment.of(registry, world, load_av(as_spec(ALL_AVS[av]), registry), design), goal)

    found = remembered(
        f"adaptive {preset} {variant} {av} {first} {last}", lambda: [asdict(run(seed)) for seed in range(first, last)]
    )
    return [Repeat(**each) for each in found]


def group(pool: Executor, seeds: int, preset: str, avs: Iterable[str], variant: str = "adaptive") -> Group:
    seeds = min(seeds, SEEDS)
    parts = [(at, min(at + _SEEDS_A_TASK, seeds)) for at in range(0, seeds, _SEEDS_A_TASK)]
    tasks = [
        (pool.submit(truth, preset, av), [pool.submit(_some, preset, variant, av, *part) for part in parts])
        for av in avs
    ]
    return Group(Cell([run for task in own for run in task.result()], rate.result()["estimate"]) for rate, own in tasks)


def report(seeds: int, workers: int) -> Iterator[str]:
    with ProcessPoolExecutor(workers) as pool:
        groups = {key: group(pool, seeds, key[0], avs, key[2]) for key, avs in _ROWS.items()}
        short = group(pool, seeds, "paper", PANEL, "12 tests")
    rows = ([f"`{preset}`", name, len(each.cells), *each.columns()] for (preset, name, _), each in groups.items())
    yield f"`adaptive`, {min(seeds, SEEDS)} seeds:\n"
    yield table(["preset", "AVs", "how many", *Group.HEADER], rows)
    within = statistics.mean(abs(error) <= 0.1 for cell in short.cells for error in cell.errors)
    yield f"After only 12 tests on `paper`, {within:.0%} of the panel's estimates are within 10%.\n"
