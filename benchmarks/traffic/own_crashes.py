"""The search for the AV's own crashes in `traffic`, against brute force."""

import math
import statistics
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial
from typing import Any, NamedTuple

from atscv_framework import evaluate
from atscv_framework.plugin import normal_quantile
from atscv_framework.runs.loop import Status
from atscv_framework.studies.calibrate import Repeat

from ..avs.overtaking import HELD_OUT, MISRANKED, SUDDEN, TUNED
from ..cells import Cell
from ..common import remembered, table
from .brute_force import CHUNK, UNLUCKY, count, spec

_SEEDS, _SEEDS_FOR_THE_BOUND = 30, 10
_PLAIN_CHUNKS = {"careless": 6, "hasty": 10, "careful": 10} | dict.fromkeys(MISRANKED | SUDDEN | HELD_OUT, 4)
_SOUND = {  # with their seeds
    ("idm", "traffic"): _SEEDS,
    ("idm(desired_speed=30, max_brake=6)", "traffic"): _SEEDS,
    ("idm", "passing"): _SEEDS,
    ("idm-mobil", "traffic"): 5,
}
_SHORT = 1000  # tests at most, where only the bound before the first crash matters
ROUGH = 0.2  # an RHW on the way to the default one
Runs = list[dict[str, Any]]


class Truth(NamedTuple):
    own: float
    own_crashes: int
    whole: float
    half_width: float
    """At 90%, relative."""


def truth(av: str) -> Truth:
    """The AV's own crashes in plain tests, and the provoked ones in the only tests that can have them."""
    plain, unlucky = _PLAIN_CHUNKS[av], 2 if av in ("hasty", "careful") else 1
    own = sum(count(av, 1.0, chunk)[1] for chunk in range(plain))
    provoked = sum(count(av, UNLUCKY, chunk)[0] for chunk in range(unlucky))
    each, other = 1 / (plain * CHUNK), UNLUCKY / (unlucky * CHUNK)
    whole, error = own * each + provoked * other, math.hypot(math.sqrt(own) * each, math.sqrt(provoked) * other)
    return Truth(own * each, own, whole, normal_quantile(0.9) * error / whole)


def run(av: str, seed: int, scenario: str = "traffic", method: str = "adaptive") -> dict[str, Any]:
    """A default run, with what it would have said on the way."""

    def compute() -> dict[str, Any]:
        rough, bounds, given = [], set(), spec(av)

        def watch(status: Status) -> None:
            if (found := status.estimate) and found.search:
                if found.settled and found.rhw <= ROUGH:
                    rough.append((status.tests, found.low, found.high))
                if found.search.needed_braking is not None:
                    bounds.add(found.search.high)

        options: dict[str, Any] = {"method": method, "seed": seed, "max_tests": _SHORT if av in SUDDEN else None}
        result = evaluate(given.target, scenario, av_params=given.params, progress=watch, **options)
        return result.to_dict() | {"rough": rough[0] if rough else None, "least_bound": min(bounds, default=1.0)}

    return dict(remembered(f"own crashes {av} {scenario} {method} {seed}", compute))


def to_a_rough_rate(pool: Executor, av: str, seeds: int) -> Cell:
    """Each run as it stood when it first had the RHW `ROUGH`, or at its end."""
    runs = pool.map(partial(run, av), range(min(seeds, _SEEDS)))
    stands = [each["rough"] or (each["tests"], each["low"], each["high"]) for each in runs]
    return Cell(
        [Repeat((low + high) / 2, low, high, tests, True, False) for tests, low, high in stands], truth(av).whole
    )


def _of_all(hits: Iterable[bool]) -> str:
    hits = list(hits)
    return f"{sum(hits)} of {len(hits)}"


def _search(av: str, runs: Runs, known: Truth) -> list[str]:
    return [
        f"`{av}`" if av in TUNED else av + " (held out)" * (av in HELD_OUT),
        f"{known.own:.1e} ({known.own_crashes})",
        _of_all(each["unprovoked"]["crashes"] > 0 for each in runs),
        _of_all(each["least_bound"] >= known.own for each in runs),
    ]


def _rate(runs: Runs, known: Truth) -> list[str]:
    tests = statistics.median(each["rough"][0] if each["rough"] else math.inf for each in runs)
    covered_then = _of_all(each["rough"][1] <= known.whole <= each["rough"][2] for each in runs if each["rough"])
    return [
        f"{known.whole:.2e} ± {known.half_width:.0%}",
        f"{statistics.mean(each['estimate'] for each in runs):.2e}",
        _of_all(each["low"] <= known.whole <= each["high"] for each in runs),
        f"{_tests(runs):,.0f} ({statistics.median(each['rhw'] for each in runs):.2f})",
        f"{tests:,.0f} ({covered_then})" if math.isfinite(tests) else "not reached",
    ]


def _tests(runs: Runs) -> float:
    return float(statistics.median(each["tests"] for each in runs))


def report(seeds: int, workers: int) -> Iterator[str]:
    seeds, faulty = min(seeds, _SEEDS), [*TUNED, *MISRANKED, *HELD_OUT, *SUDDEN]
    cells = {(av, "traffic", "adaptive"): min(seeds, _SEEDS_FOR_THE_BOUND) if av in SUDDEN else seeds for av in faulty}
    cells |= {(*cell, method): min(most, seeds) for cell, most in _SOUND.items() for method in ("provoked", "adaptive")}
    with ProcessPoolExecutor(workers) as pool:
        truths = dict(zip(faulty, pool.map(truth, faulty), strict=True))
        runs = {
            (av, scenario, method): list(pool.map(partial(run, av, scenario=scenario, method=method), range(size)))
            for (av, scenario, method), size in cells.items()
        }
    own = {av: runs[av, "traffic", "adaptive"] for av in faulty}
    header = ["AV", "own rate (crashes)", "found", "bound held", "whole rate", "mean estimate", "covers"]
    header += ["median tests (RHW)", f"to an RHW of {ROUGH} (covers)"]
    rows = [_search(av, own[av], truths[av]) + _rate(own[av], truths[av]) for av in faulty if av not in SUDDEN]
    yield table(header, rows)
    worst = _of_all(max(TUNED, key=lambda av: own[av][seed]["estimate"]) == "careless" for seed in range(seeds))
    yield f"Of the first three, `careless` has the highest estimate in {worst} seeds. With at most {_SHORT:,} tests:\n"
    yield table(header[:4], [_search(av, own[av], truths[av]) for av in SUDDEN])
    medians = {cell: [_tests(runs[*cell, method]) for method in ("provoked", "adaptive")] for cell in _SOUND}
    yield table(
        ["AV without such a fault", "scenario", "seeds", "median tests without the search", "with it", "ratio"],
        (
            [f"`{av}`", f"`{where}`", cells[av, where, "adaptive"], f"{a:,.0f}", f"{b:,.0f}", f"{b / a:.2f}"]
            for (av, where), (a, b) in medians.items()
        ),
    )
