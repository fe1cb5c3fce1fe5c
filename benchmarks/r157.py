"""The scripted kinds: the JRC's verdicts, real approaches, and the methods on the presets."""

import json
import tempfile
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from atscv_framework import evaluate, exact, load_scenario, sweep
from atscv_framework.statistics.intervals import monte_carlo_tests

from .avs.r157 import TheirACC
from .avs.road import Shy
from .cells import Cell
from .common import REAL_CUT_INS, remembered, table

JRC, APPROACHES = REAL_CUT_INS.with_name("jrc"), REAL_CUT_INS.with_name("real_approaches.csv")
_DRIVERS = {"r157": "r157", "fsm": "fsm", "careful-driver": "careful", "rss": "rss"}
_KINDS = ("cut-in", "cut-out", "braking")
_REAL, _THEIRS, FAST = "real approaches", "their ACC", "fast cut-ins"
FAST_BRAKING = "fast brakings"
_FAST_KINDS = {FAST: "r157-cut-in", FAST_BRAKING: "r157-braking"}
_FAST_RANGES = {"av_speed": (22, 30), "bv_speed": (12, 26), "gap": (8, 120)}
_OWN = {_THEIRS: TheirACC, "shy": Shy}
_CELLS = {  # with the most tests of `exact`
    (_REAL, _THEIRS): 140_000,
    ("r157-cut-in", "rss"): 280_000,
    **{(FAST, av): 560_000 for av in ("rss", "fsm", "aeb", "r157", "careful-driver", "shy")},
    ("r157-cut-out", "aeb"): 140_000,
    ("r157-braking", "careful-driver(max_brake=5)"): 140_000,
}
_PLAIN = 200_000  # tests
_SEEDS = 30


def agreement(kind: str, driver: str) -> str:
    file, column = JRC / f"{kind.replace('-', '_')}.csv", _DRIVERS[driver]
    theirs = np.genfromtxt(file, delimiter=",", names=True)
    if f"jrc_{column}" not in (theirs.dtype.names or ()):
        return ""

    def compute() -> str:
        columns = {} if kind == "cut-in" else {"gap": f"gap_{column}"}
        ours, crashed = sweep(driver, f"r157-{kind}", cases=file, columns=columns).crashed, theirs[f"jrc_{column}"] > 0
        return f"{(ours == crashed).mean():.1%} (+{(ours & ~crashed).sum()}, −{(crashed & ~ours).sum()})"

    return str(remembered(f"r157 jrc {kind} {driver}", compute))


def scenario(name: str) -> Any:
    if name in _FAST_KINDS:
        uniform = {"distribution": "uniform"}
        ranges = {f"initial.{key}": uniform | {"low": low, "high": high} for key, (low, high) in _FAST_RANGES.items()}
        return load_scenario(_FAST_KINDS[name], ranges | {"step": 0.1, "duration": 14})
    if name != _REAL:
        return name
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "real.toml")
        initial = f"table = {json.dumps(str(APPROACHES))}\nsmooth = true\ndeceleration = 0\n"
        path.write_text(f'kind = "r157-braking"\n[initial]\n{initial}')
        return load_scenario(path)


def run(name: str, av: str, method: str, seed: int) -> dict[str, Any]:
    def compute() -> dict[str, Any]:
        parts = _OWN.get(av, av), scenario(name)
        if method == "exact":
            return vars(exact(*parts, max_tests=_CELLS[name, av]))
        goal: dict[str, Any] = {"tests": _PLAIN} if method == "nde" else {}
        return evaluate(*parts, method=method, seed=seed, **goal).to_dict()

    return dict(remembered(f"r157 {name} {av} {method} {seed}", compute))


def _row(pool: Executor, name: str, av: str, seeds: int) -> list[object]:
    truth, runs = pool.submit(run, name, av, "exact", 0), pool.map(partial(run, name, av, "adaptive"), range(seeds))
    cell = Cell.of(runs, truth.result()["estimate"])
    known = f"{cell.rate:.2e} ± {truth.result()['error'] / cell.rate:.1%}"
    gain = monte_carlo_tests(cell.rate, 0.1, 0.9) / cell.tests
    return [name, av if av in _OWN else f"`{av}`", known, cell.bias, cell, f"{gain:,.0f}"]


def report(seeds: int, workers: int) -> Iterator[str]:
    seeds, data = max(min(seeds, _SEEDS), 2), JRC.exists() and APPROACHES.exists()
    with ProcessPoolExecutor(workers) as pool:
        if data:
            cells = {driver: [pool.submit(agreement, kind, driver) for kind in _KINDS] for driver in _DRIVERS}
            yield "Cases with the JRC's verdict (crashes only here, crashes only there).\n"
            yield table(
                ["driver", *_KINDS], ([f"`{name}`", *(task.result() for task in row)] for name, row in cells.items())
            )
        rows = [_row(pool, name, av, seeds) for name, av in _CELLS if data or name != _REAL]
        yield f"`adaptive` over {seeds} seeds, against `exact` with its 99% bound:\n"
        yield table(["scenario", "AV", "exact rate", "bias", "tests (coverage)", "times fewer than `nde`"], rows)
        if data:
            plain = pool.submit(run, _REAL, _THEIRS, "nde", 0).result()
            found = f"{plain['estimate']:.3e} ({plain['low']:.3e} to {plain['high']:.3e})"
            yield f"Brute force on the smoothed approaches, with {_PLAIN:,} tests, gives {found}.\n"
