"""Coverage, bias and cost of `nade` and `atscv`, over many seeds, against the exact rate."""

import math
import statistics
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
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
from atscv_framework.studies.calibrate import Repeat, run_once, summarise
from atscv_framework.worlds.catalogue import load_world
from atscv_framework.worlds.world import World

from .avs.ordinary import HELD_OUT, TUNED
from .avs.panel import PANEL, UNLIKE
from .common import remembered, table

AVS = {**PANEL, **UNLIKE}
ALL_AVS = {**AVS, **TUNED, **HELD_OUT}
PRESETS = ("paper", "highway")
_SEEDS_A_TASK = 20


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


def measure(seeds: int, workers: int) -> dict[tuple[str, str, str], Any]:
    """A `Calibration` for each preset, variant and AV."""
    with ProcessPoolExecutor(workers) as pool:
        truths = {(preset, av): pool.submit(truth, preset, av) for preset in PRESETS for av in AVS}
        tasks = [
            (preset, pool.submit(_runs, preset, first, min(first + _SEEDS_A_TASK, seeds)))
            for first in range(0, seeds, _SEEDS_A_TASK)
            for preset in PRESETS
        ]
    found = {}
    for preset in PRESETS:
        by_seed = [runs for own, task in tasks if own == preset for runs in task.result()]
        for at, (variant, av) in enumerate(_cells(preset)):
            rate, runs = truths[preset, av].result(), [Repeat(**runs[at]) for runs in by_seed]
            experiment = _experiment(preset, variant, av, 0)
            found[preset, variant.label, av] = summarise(
                experiment, variant.goal, runs, rate["estimate"], rate["error"]
            )
    return found


def report(seeds: int, workers: int) -> Iterator[str]:
    cells = measure(seeds, workers)

    def over_panel(preset: str, label: str) -> str:
        return f"{statistics.geometric_mean(cells[preset, label, av].tests_median - REPEATS for av in PANEL):.0f}"

    def cell(preset: str, label: str, av: str) -> str:
        found = cells[preset, label, av]
        warned = f", {found.warned:.0%} warn, {found.covered_or_warned:.2f} either" if found.warned >= 0.005 else ""
        return f"{found.tests_median - REPEATS:.0f} ({found.coverage:.2f}{warned})"

    columns = [(preset, label) for preset in PRESETS for label in ("nade", "atscv")]
    rows = [[av, *(cell(*column, av) for column in columns)] for av in AVS]
    rows.append(["**panel, geometric mean**", *(over_panel(*column) for column in columns)])
    yield f"Median tests (coverage), seeds 0 to {seeds - 1}.\n"
    yield table(["AV", *(f"{label}, `{preset}`" for preset, label in columns)], rows)

    def gain(preset: str, av: str) -> float:
        return float(cells[preset, "nade, 200 tests", av].rmse / cells[preset, "atscv, 200 tests", av].rmse) ** 2

    def shown(ratio: float) -> str:
        return f"{ratio:.1f}" if ratio < 1000 else f"1e{math.floor(math.log10(ratio))}"

    rows = []
    for av in PANEL:
        biases = [f"{cells[p, f'{m}, 200 tests', av].bias:+.1%}" for p in PRESETS for m in ("nade", "atscv")]
        rows.append([av, *(shown(gain(p, av)) for p in PRESETS), " / ".join(biases[:2]), " / ".join(biases[2:])])
    means = [shown(statistics.geometric_mean(gain(p, av) for av in PANEL)) for p in PRESETS]
    rows.append(["**panel**", *means, "", ""])
    yield "With a fixed number of tests. The gain is nade's mean squared error over atscv's, at 200 tests.\n"
    header = ["AV", "gain, `paper`", "gain, `highway`", "bias nade / atscv, `paper`", "on `highway`"]
    yield table(header, rows)
