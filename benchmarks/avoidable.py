"""Coverage of the avoidable and the unavoidable rate, in runs that aim at the former."""

import statistics
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

from atscv_framework import evaluate, exact

from . import r157
from .avs.panel import FullBrake
from .common import remembered, table
from .traffic.brute_force import provoked_parts

_SEEDS, _RHW = 30, 0.2
_CELLS = [
    ("highway", "idm"),
    ("highway", "idm(max_brake=8)"),
    ("passing", "idm"),
    ("traffic", "idm"),
    (r157.FAST, "aeb"),
    (r157.FAST_BRAKING, "fsm"),
]
_LONG_RUNS = {"passing": ("nade", 30_000), r157.FAST: ("nde", 200_000), r157.FAST_BRAKING: ("nde", 50_000)}


def truth(name: str, av: str) -> list[float]:
    """The avoidable and the unavoidable rate. On the road the latter depends on the AV's own driving."""

    def compute() -> list[float]:
        if name == "traffic":
            return provoked_parts(av)
        if name not in _LONG_RUNS:
            whole, sure = (exact(each, name, tolerance=0.005).estimate for each in (av, FullBrake))
            return [whole - sure, sure]
        method, tests = _LONG_RUNS[name]
        long = evaluate(av, r157.scenario(name), method=method, tests=tests, seed=1_000_000).to_dict()
        return [long["avoidable"]["estimate"], long["unavoidable"]["estimate"]]

    return list(remembered(f"avoidable truth {name} {av}", compute))


def run(name: str, av: str, seed: int) -> dict[str, Any]:
    def compute() -> dict[str, Any]:
        return evaluate(av, r157.scenario(name), rate="avoidable", rhw=_RHW, seed=seed).to_dict()

    return dict(remembered(f"avoidable {name} {av} {seed}", compute))


def report(seeds: int, workers: int) -> Iterator[str]:
    seeds, rows = min(seeds, _SEEDS), []
    with ProcessPoolExecutor(workers) as pool:
        for name, av in _CELLS:
            reference, runs = pool.submit(truth, name, av), list(pool.map(partial(run, name, av), range(seeds)))
            rates = dict(zip(("avoidable", "unavoidable"), reference.result(), strict=True))
            covered = [
                sum(each[part]["low"] <= rate <= each[part]["high"] for each in runs) for part, rate in rates.items()
            ]
            share, tests = rates["avoidable"] / sum(rates.values()), statistics.median(each["tests"] for each in runs)
            rows.append(
                [f"R157's {name}" if " " in name else f"`{name}`", f"`{av}`", f"{share:.0%}", *covered, f"{tests:,.0f}"]
            )
    yield f"Of {seeds} runs with `--rate avoidable --rhw {_RHW}`, so many cover each part:\n"
    yield table(["scenario", "AV", "avoidable share", "avoidable", "unavoidable", "tests"], rows)
