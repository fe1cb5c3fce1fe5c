"""The search for the AV's own crashes in `traffic`, against brute force."""

import math
import statistics
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from typing import Any, NamedTuple

from atscv_framework import evaluate
from atscv_framework.plugin import normal_quantile
from atscv_framework.runs.loop import Status

from ..avs.overtaking import HELD_OUT, TUNED
from ..common import remembered, table
from .brute_force import CHUNK, UNLUCKY, count, spec

_MOST_SEEDS, _SEEDS_A_SIDE_RUN = 30, 2
_PLAIN_CHUNKS = {"careless": 6, "hasty": 10, "careful": 10} | dict.fromkeys(HELD_OUT, 4)
_KEEPERS = [("idm", "traffic"), ("idm(desired_speed=30, max_brake=6)", "traffic"), ("idm", "passing")]
_ROUGH = 0.2  # an RHW on the way to the default one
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
            if (found := status.estimate) and found.settled and found.search:
                if found.rhw <= _ROUGH:
                    rough.append((status.tests, found.low, found.high))
                if found.search.needed_braking is not None:
                    bounds.add(found.search.high)

        result = evaluate(given.target, scenario, av_params=given.params, method=method, seed=seed, progress=watch)
        return result.to_dict() | {"rough": rough[0] if rough else None, "last_bound": min(bounds, default=None)}

    return dict(remembered(f"own crashes {av} {scenario} {method} {seed}", compute))


def _row(av: str, runs: Runs, known: Truth) -> list[str]:
    def of_all(hits: list[bool]) -> str:
        return f"{sum(hits)} of {len(hits)}" if hits else ""

    rough = [each["rough"] for each in runs if each["rough"]]
    tests = statistics.median(each["rough"][0] if each["rough"] else math.inf for each in runs)
    return [
        av,
        f"{known.whole:.2e} ± {known.half_width:.0%}",
        f"{known.own:.1e} ({known.own_crashes})",
        of_all([each["unprovoked"]["crashes"] > 0 for each in runs]),
        f"{statistics.mean(each['estimate'] for each in runs):.2e}",
        of_all([each["low"] <= known.whole <= each["high"] for each in runs]),
        f"{statistics.median(each['tests'] for each in runs):,.0f}",
        f"{statistics.median(each['rhw'] for each in runs):.2f}",
        f"{tests:,.0f}" if math.isfinite(tests) else "not reached",
        of_all([low <= known.whole <= high for _, low, high in rough]),
        of_all([each["last_bound"] >= known.own for each in runs if each["last_bound"] is not None]),
    ]


def report(seeds: int, workers: int) -> Iterator[str]:
    seeds = min(seeds, _MOST_SEEDS)
    few = max(seeds // _SEEDS_A_SIDE_RUN, 1)
    wanted = dict.fromkeys(TUNED, seeds) | dict.fromkeys(HELD_OUT, few)
    with ProcessPoolExecutor(workers) as pool:
        truths = dict(zip(wanted, pool.map(truth, wanted), strict=True))
        runs = {av: list(pool.map(run, [av] * size, range(size))) for av, size in wanted.items()}
        costs = {
            (av, scenario, method): list(pool.map(run, [av] * few, range(few), [scenario] * few, [method] * few))
            for (av, scenario), method in product([*_KEEPERS, ("idm-mobil", "traffic")], ("provoked", "adaptive"))
        }
    header = ["AV", "brute force", "own part (crashes)", "found", "mean rate", "covers", "median tests", "median RHW"]
    header += [f"median tests to an RHW of {_ROUGH}", "covers then", "calibrated bound held"]
    yield f"Seeds 0 to {seeds - 1}.\n"
    yield table(header, [_row(f"`{av}`", runs[av], truths[av]) for av in TUNED])
    worst = sum(max(TUNED, key=lambda av: runs[av][seed]["estimate"]) == "careless" for seed in range(seeds))
    yield f"`careless` has the highest estimate in {worst} of {seeds} seeds. Held out, seeds 0 to {few - 1}:\n"
    yield table(header, [_row(av, runs[av], truths[av]) for av in HELD_OUT])
    medians = {cell: statistics.median(each["tests"] for each in found) for cell, found in costs.items()}
    pairs = {cell[:2]: (medians[*cell[:2], "provoked"], medians[*cell[:2], "adaptive"]) for cell in medians}
    yield f"What the search costs AVs that are not known to crash by themselves, seeds 0 to {few - 1}.\n"
    yield table(
        ["AV", "scenario", "median tests without it", "with it", "ratio"],
        [[f"`{av}`", f"`{where}`", f"{a:,.0f}", f"{b:,.0f}", f"{b / a:.2f}"] for (av, where), (a, b) in pairs.items()],
    )
