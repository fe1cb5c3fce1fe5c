"""What users decide on: the safety gate, paired differences and the rate of severe crashes."""

import statistics
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from atscv_framework import compare, evaluate, exact, load_scenario
from atscv_framework.av.driver import Driver
from atscv_framework.av.loading import as_spec, load_av
from atscv_framework.base.sampling import spread_points
from atscv_framework.host.registry import Registry
from atscv_framework.plugin import Traffic
from atscv_framework.worlds.cut_in.simulation.following import follow_all

from .avs.panel import Lapsing, NoReaction
from .common import remembered, table

_JUST_ABOVE = 1.005
_SEVERE = 2.5


def severe_truth(av: str, preset: str, impact_speed: float) -> float:
    """The sum over every cut-in, as in `exact`, of the crashes above an impact speed."""
    registry = Registry()
    traffic = Traffic(load_scenario(preset), registry)
    points = spread_points(8192, traffic.initial.dimension, np.random.default_rng(0))
    approach = traffic.approach(traffic.initial.from_unit(points))
    at = np.nonzero(approach.possible)
    driver = Driver(load_av(as_spec(av), registry), traffic.scenario, 0)
    severe = follow_all(driver, approach.cut_ins(*at)).impact_speed > impact_speed
    return float(approach.probability[at] @ severe) / len(points)


def _gate(preset: str, av: str, method: str, seeds: int) -> list[object]:
    limit, severe = exact(av, preset).estimate / _JUST_ABOVE, severe_truth(av, preset, _SEVERE)
    runs = [evaluate(av, preset, method=method, max_rate=limit, impact_speed=_SEVERE, seed=s) for s in range(seeds)]
    passed = statistics.mean(run.gate is not None and run.gate.verdict == "pass" for run in runs)
    covered = statistics.mean(above.low <= severe <= above.high for run in runs if (above := run.severity.above))
    return [f"`{preset}`", av, method, f"{passed:.1%}", f"{covered:.2f}"]


def _lapses(lapses: float, limit: float, seeds: int) -> list[object]:
    truth = (1 - lapses) * exact(Lapsing(0), "highway", max_tests=200_000).estimate + lapses * exact(
        NoReaction, "highway"
    ).estimate
    runs = [evaluate(Lapsing(lapses), "highway", max_rate=limit, seed=seed) for seed in range(seeds)]
    verdicts = [run.gate and run.gate.verdict for run in runs]
    shares = [f"{verdicts.count(verdict) / seeds:.0%}" for verdict in ("pass", "undecided", "too high")]
    tests = statistics.median(run.tests for run in runs)
    return [f"{lapses:g}", f"{truth:.2e}", f"{limit:g}", *shares, f"{tests:,.0f}"]


def _paired(preset: str, first: str, second: str, method: str, seeds: int) -> list[object]:
    truth = exact(first, preset).estimate - exact(second, preset).estimate
    runs = [compare([first, second], preset, method=method, seed=seed) for seed in range(seeds)]
    covered = statistics.mean(run.differences[0].low <= truth <= run.differences[0].high for run in runs)
    # Independent errors add in quadrature, so each separate run needs the half-width over the root of 2.
    alone = partial(evaluate, scenario=preset, method=method, rhw=0.1 / 2**0.5)
    separate = [alone(first, seed=s).tests + alone(second, seed=seeds + s).tests for s in range(min(seeds, 20))]
    paired = statistics.median(2 * run.tests for run in runs)
    return [
        f"`{preset}`",
        f"{first}, {second}",
        method,
        f"{covered:.2f}",
        f"{paired:.0f}",
        f"{statistics.median(separate):.0f}",
    ]


def _cell(kind: str, *arguments: object) -> list[object]:
    compute = {"gate": _gate, "lapses": _lapses, "paired": _paired}[kind]
    return list(remembered(" ".join(map(str, (kind, *arguments))), lambda: compute(*arguments)))  # type: ignore[operator]


def report(seeds: int, workers: int) -> Iterator[str]:
    seeds = min(seeds, 100)
    gates = [("paper", "idm(max_brake=3)", method) for method in ("nde", "nade", "atscv", "adaptive")]
    gates += [("paper", "idm", "adaptive"), ("highway", "idm", "adaptive")]
    pairs = [("paper", "idm", "idm(max_brake=5)", method) for method in ("nade", "atscv", "adaptive")]
    pairs += [
        ("paper", "idm(max_brake=9)", "idm(delay=1.0)", "adaptive"),
        ("highway", "idm", "idm(max_brake=5)", "adaptive"),
    ]
    with ProcessPoolExecutor(workers) as pool:
        gate_rows = [pool.submit(_cell, "gate", *cell, seeds) for cell in gates]
        lapse_rows = [pool.submit(_cell, "lapses", share, 2e-5, seeds) for share in (0.01, 0.001, 0.0)]
        pair_rows = [pool.submit(_cell, "paired", *cell, seeds) for cell in pairs]
    yield (
        f"The gate for an AV whose exact rate is {_JUST_ABOVE - 1:.1%} above the limit, and the coverage of the rate "
        f"of crashes above {_SEVERE} m/s; {seeds} seeds. The confidence allows 10% of passes.\n"
    )
    yield table(["preset", "AV", "method", "passes", "coverage, severe"], (row.result() for row in gate_rows))
    yield f"The gate on `highway` for an AV that brakes at 9 m/s², but lapses in a share of its tests; {seeds} seeds.\n"
    header = ["lapses", "true rate", "limit", "pass", "undecided", "too high", "median tests"]
    yield table(header, (row.result() for row in lapse_rows))
    yield (
        f"`atscv compare`: coverage of the exact difference over {seeds} seeds, and the median tests of both AVs "
        "together. The separate runs (20 seeds) reach the same precision of the difference.\n"
    )
    header = ["preset", "AVs", "method", "coverage", "tests, paired", "tests, separate"]
    yield table(header, (row.result() for row in pair_rows))
