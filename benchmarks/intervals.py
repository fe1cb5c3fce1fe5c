"""Coverage, bias and cost of `nade` and `atscv`, over many seeds, against the exact rate."""

import statistics
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import asdict, dataclass
from functools import cache
from typing import Any

import numpy as np
from atscv_plugins.methods.paper.nade import NADE

from atscv_framework import exact
from atscv_framework.av.loading import as_spec, load_av
from atscv_framework.host.design import choose_design
from atscv_framework.host.registry import Registry
from atscv_framework.plugin import Plan, Records, Register, hookimpl
from atscv_framework.runs.audit import REPEATS
from atscv_framework.runs.experiment import Experiment
from atscv_framework.runs.goal import Goal
from atscv_framework.studies.calibrate import Repeat, run_once
from atscv_framework.worlds.catalogue import load_world
from atscv_framework.worlds.world import World

from .avs.ordinary import HELD_OUT, TUNED
from .avs.panel import PANEL, UNLIKE
from .cells import Cell
from .common import remembered, table

AVS = {**PANEL, **UNLIKE}
ALL_AVS = {**AVS, **TUNED, **HELD_OUT}
PRESETS = ("paper", "highway")
SEEDS, _SEEDS_A_TASK = 40, 20


class SharedNADE(NADE):
    """NADE's tests do not depend on the AV, so all AVs of one seed share the work of drawing them."""

    def draw(self, size: int, rng: np.random.Generator, past: Records | None) -> Plan:
        seed, plans = self.traffic.remember(SharedNADE, lambda: ([-1], dict[str, Plan]()))
        if seed != [self.seed]:
            seed[:] = [self.seed]
            plans.clear()
        if (key := str(rng.bit_generator.state)) not in plans:
            plans[key] = super().draw(size, rng, past)
        return plans[key]


class _Plugin:
    @hookimpl
    def atscv_register_importance_functions(self, register: Register) -> None:
        register("shared-nade", SharedNADE)


@dataclass(frozen=True)
class Variant:
    label: str
    method: str
    goal: Goal
    panel_only: bool = False


def variants(preset: str) -> list[Variant]:
    """On highway the caps end runs that would take up to millions of tests. A capped run still counts."""
    capped = Goal(max_tests=512 + REPEATS) if preset == "highway" else Goal()
    return [
        Variant("nade", "nade", capped),
        Variant("atscv", "atscv", capped),
        Variant("nade, 200 tests", "nade", Goal(tests=200), panel_only=True),
        Variant("atscv, 200 tests", "atscv", Goal(tests=200), panel_only=True),
    ]


@cache
def loaded(preset: str) -> tuple[Registry, World]:
    registry = Registry([_Plugin()])
    return registry, load_world(preset, registry)


def _experiment(preset: str, variant: Variant, av: str, seed: int) -> Experiment:
    registry, world = loaded(preset)
    design = choose_design(registry, method=variant.method, importance="shared-nade", seed=seed)
    return Experiment.of(registry, world, load_av(as_spec(AVS[av]), registry), design)


def _cells(preset: str) -> list[tuple[Variant, str]]:
    return [(variant, av) for variant in variants(preset) for av in (PANEL if variant.panel_only else AVS)]


def _runs(preset: str, first: int, last: int) -> list[list[dict[str, Any]]]:
    """For each seed, one run of every cell."""

    def compute() -> list[list[dict[str, Any]]]:
        cells = _cells(preset)
        return [
            [asdict(run_once(_experiment(preset, variant, av, seed), variant.goal)) for variant, av in cells]
            for seed in range(first, last)
        ]

    return list(remembered(f"runs {preset} nade {first} {last}", compute))


def truth(preset: str, av: str) -> dict[str, Any]:
    # The two AVs whose rate converges slowly, or that run one test at a time, need more than the default.
    most = {"late trigger": 20_000_000, "random reaction": 600_000}.get(av)
    options: dict[str, Any] = {"max_tests": most, "tolerance": 0.005}
    return dict(remembered(f"exact {preset} {av}", lambda: asdict(exact(ALL_AVS[av], preset, **options))))


def measure(pool: Executor, seeds: int) -> dict[tuple[str, str, str], Cell]:
    """For each preset, variant and AV."""
    seeds, found = min(seeds, SEEDS), {}
    truths = {(preset, av): pool.submit(truth, preset, av) for preset in PRESETS for av in AVS}
    parts = [(at, min(at + _SEEDS_A_TASK, seeds)) for at in range(0, seeds, _SEEDS_A_TASK)]
    tasks = {preset: [pool.submit(_runs, preset, *part) for part in parts] for preset in PRESETS}
    for preset, own in tasks.items():
        by_seed = [runs for task in own for runs in task.result()]
        for at, (variant, av) in enumerate(_cells(preset)):
            rate = truths[preset, av].result()["estimate"]
            found[preset, variant.label, av] = Cell([Repeat(**runs[at]) for runs in by_seed], rate)
    return found


def _with_warnings(cell: Cell) -> str:
    either = statistics.mean(run.warned or run.low <= cell.rate <= run.high for run in cell.runs)
    return f"{cell.tests:,.0f} ({cell.coverage:.2f}{f'; {either:.2f}' * (either > cell.coverage)})"


def report(seeds: int, workers: int) -> Iterator[str]:
    with ProcessPoolExecutor(workers) as pool:
        cells = measure(pool, seeds)
    columns = [(preset, label) for preset in PRESETS for label in ("nade", "atscv")]
    rows = [[av, *(_with_warnings(cells[*column, av]) for column in columns)] for av in AVS]
    yield f"`nade` and `atscv`, {min(seeds, SEEDS)} seeds: tests (coverage; the share of runs that cover or warn).\n"
    yield table(["AV", *(f"`{label}` on `{preset}`" for preset, label in columns)], rows)

    def squared_error(preset: str, method: str) -> float:
        return statistics.geometric_mean(cells[preset, f"{method}, 200 tests", av].true_error ** 2 for av in PANEL)

    paper, highway = (squared_error(preset, "nade") / squared_error(preset, "atscv") for preset in PRESETS)
    yield (
        f"After 200 tests of the panel, the mean squared error of `atscv` is {paper:,.0f} times smaller than that of "
        f"`nade` on `paper`, and {highway:.1f} times on `highway`.\n"
    )
