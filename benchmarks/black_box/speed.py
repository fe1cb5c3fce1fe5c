"""The section `black-box-speed`: processor time, as ratios of two things that are measured in this run."""

import statistics
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from atscv_plugins.methods.adaptive.black_box.gaussian_process import Evidence, GaussianProcess

from ..common import processor_time, table
from .problems import problem

_SIMULATOR = """
from benchmarks.black_box.problems import problem

braking = problem("braking")

def simulate(case):
    return dict(zip(("crashed", "margin", "impact_speed"), braking.formula(**case)))

def one_by_one(case):
    import numpy as np

    return {name: each[0] for name, each in simulate({name: np.array([x]) for name, x in case.items()}).items()}

simulate.vectorized = True
"""
_KNOWN, _NEW, _POOL = 256, 16, 3072  # a batch in the middle of a run


def _row(what: str, first: float, second: float, target: str) -> list[str]:
    return [what, f"{first:.2f} / {second:.2f} s", f"{first / second:.1f}", target]


def _runs(folder: Path) -> Iterator[list[str]]:
    (folder / "simulator.py").write_text(_SIMULATOR)
    keys = [(name, *each) for name, spec in problem("braking").parameters.items() for each in spec.items()]
    lines = [f"parameters.{name}.{key} = {value!r}" for name, key, value in keys]
    (folder / "braking.toml").write_text("\n".join(['kind = "black-box"', *lines]))

    def run(name: str, *options: str) -> float:
        files = "--scenario", str(folder / "braking.toml"), "--simulator", f"{folder / 'simulator.py'}:{name}"
        return processor_time(str(Path(sys.executable).with_name("atscv")), "run", *files, *options)[0]

    base = statistics.median(processor_time(sys.executable, "-c", "import numpy, scipy.stats")[0] for _ in range(5))
    for name, how in (("simulate", "vectorised"), ("one_by_one", "called once a case")):
        default = statistics.median(run(name, "--seed", str(seed)) for seed in range(3))
        yield _row(f"A default run on `braking`, {how}, against importing numpy and scipy.stats", default, base, "≤ 30")
    many, few = (run("simulate", "--seed", "0", "--tests", str(tests)) for tests in (10_000, 1_000))
    yield _row("10,000 tests against 1,000", many, few, "≤ 12")


def _seconds(work: Callable[[], Any]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def _against_scikit_learn() -> list[str]:
    """Both go on from the settings of the batch before, with a length for each parameter, and then score a pool."""
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    braking, rng = problem("braking_20"), np.random.default_rng(0)
    points, pool = (1.5 * rng.standard_normal((size, len(braking.parameters))) for size in (_KNOWN + _NEW, _POOL))
    values = np.arcsinh(-braking.formula(**braking.cases(points))[1] / 20)

    def ours(size: int, before: GaussianProcess | None) -> GaussianProcess:
        known = values[:size]
        return GaussianProcess(Evidence(np.arange(size), points[:size], np.sign(known), known, 0 * known), before)

    kernel = 1.0 * kernels.Matern(np.full(points.shape[1], 5.0), nu=1.5) + kernels.WhiteKernel(0.02)
    with warnings.catch_warnings(action="ignore"):  # that idle parameters reach the longest length
        kernel = GaussianProcessRegressor(kernel).fit(points[:_KNOWN], values[:_KNOWN]).kernel_
        theirs = _seconds(lambda: GaussianProcessRegressor(kernel).fit(points, values).predict(pool, return_std=True))
    before = ours(_KNOWN, None)
    own = _seconds(lambda: ours(_KNOWN + _NEW, before).predict(pool))
    return _row("One update on `braking_20`: scikit-learn's Gaussian process against ours", theirs, own, "")


def report() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        yield table(["what", "measured", "ratio", "target"], [*_runs(Path(folder)), _against_scikit_learn()])
