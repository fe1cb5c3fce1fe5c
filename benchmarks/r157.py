"""The scripted kinds: the JRC's verdicts, real approaches, and the methods on the presets."""

import json
import statistics
import tempfile
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from atscv_framework import evaluate, exact, load_scenario, sweep
from atscv_framework.statistics.intervals import monte_carlo_tests

from .common import REAL_CUT_INS, remembered, table
from .r157_avs import TheirACC

JRC, APPROACHES = REAL_CUT_INS.with_name("jrc"), REAL_CUT_INS.with_name("real_approaches.csv")
_DRIVERS = {"r157": "r157", "fsm": "fsm", "careful-driver": "careful", "rss": "rss"}
_KINDS = ("cut-in", "cut-out", "braking")
_REAL, _THEIRS = "real approaches", "their ACC"
_CELLS = {_REAL: _THEIRS, "r157-cut-in": "rss", "r157-cut-out": "aeb", "r157-braking": "careful-driver(max_brake=5)"}
_PLAIN, _EXACT = 200_000, 140_000  # tests
_SEEDS_A_SIDE_RUN = 5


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


def _parts(name: str) -> tuple[Any, Any]:
    if name != _REAL:
        return _CELLS[name], name
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "real.toml")
        initial = f"table = {json.dumps(str(APPROACHES))}\nsmooth = true\ndeceleration = 0\n"
        path.write_text(f'kind = "r157-braking"\n[initial]\n{initial}')
        return TheirACC, load_scenario(path)


def run(name: str, method: str, seed: int) -> dict[str, Any]:
    def compute() -> dict[str, Any]:
        if method == "exact":
            return vars(exact(*_parts(name), max_tests=_EXACT))
        goal: dict[str, Any] = {"tests": _PLAIN} if method == "nde" else {}
        return evaluate(*_parts(name), method=method, seed=seed, **goal).to_dict()

    return dict(remembered(f"r157 {name} {method} {seed}", compute))


def _row(pool: Executor, name: str, seeds: int) -> list[str]:
    truth = pool.submit(run, name, "exact", 0).result()
    runs = [task.result() for task in [pool.submit(run, name, "adaptive", seed) for seed in range(seeds)]]
    rate, tests = truth["estimate"], statistics.median(each["tests"] for each in runs)
    errors = [each["estimate"] / rate - 1 for each in runs]
    bias = f"{statistics.mean(errors):+.1%} ± {statistics.stdev(errors) / seeds**0.5:.1%}"
    covered, gain = sum(each["low"] <= rate <= each["high"] for each in runs), monte_carlo_tests(rate, 0.1, 0.9) / tests
    known = f"{rate:.3e} ± {truth['error'] / rate:.1%}"
    return [name, f"`{_CELLS[name]}`", known, bias, f"{covered} of {seeds}", f"{tests:,.0f}", f"{gain:,.0f}"]


def report(seeds: int, workers: int) -> Iterator[str]:
    seeds, data = min(seeds, 50), JRC.exists() and APPROACHES.exists()
    with ProcessPoolExecutor(workers) as pool:
        if data:
            cells = {driver: [pool.submit(agreement, kind, driver) for kind in _KINDS] for driver in _DRIVERS}
            yield "Cases with the JRC's verdict (crashes only here, crashes only there).\n"
            yield table(
                ["driver", *_KINDS], ([f"`{name}`", *(task.result() for task in row)] for name, row in cells.items())
            )
        few = max(seeds // _SEEDS_A_SIDE_RUN, 2)
        rows = [_row(pool, name, seeds if name == _REAL else few) for name in _CELLS if data or name != _REAL]
        yield "`adaptive` to an RHW of 0.1, from seed 0 on, against `exact` with its 99% bound.\n"
        yield table(["scenario", "AV", "exact rate", "bias", "covers", "median tests", "times fewer than nde"], rows)
        if data:
            plain = pool.submit(run, _REAL, "nde", 0).result()
            found = f"{plain['estimate']:.3e} ({plain['low']:.3e} to {plain['high']:.3e})"
            yield f"Brute force on the smoothed approaches, with {_PLAIN:,} tests, gives {found}.\n"
