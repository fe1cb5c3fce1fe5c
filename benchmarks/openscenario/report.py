"""The section of the benchmarks' page."""

import json
import statistics
import sys
import tempfile
from collections.abc import Iterator

import click

from atscv_framework.openscenario import Loaded, Player, is_catalog, load

from ..common import processor_time, table
from . import rates
from .esmini import DATA, WITHIN, against_esmini
from .grids import plain_cases, same_cases

_PEAK = """
import re, sys
from atscv_framework import sweep
found = sweep("aeb-crossing", sys.argv[1], grid=dict([sys.argv[2].split("=")]), out=sys.argv[3])
print(len(found.crashed), int(re.search("VmHWM:(.*)kB", open("/proc/self/status").read())[1]) // 1000)
"""  # ru_maxrss would start at the parent's


def suite(name: str) -> list[Loaded]:
    return [load(path) for path in sorted((DATA / name).rglob("*.xosc")) if not is_catalog(path)]


def _grids() -> Iterator[str]:
    rows = []
    for name in ("alks", "ncap"):
        files, before, after, right = suite(name), 0, 0, 0
        grids = [(each.path, each.grid) for each in files if each.grid]
        for path, grid in grids:
            plain = list(plain_cases(path))
            allowed = [case for case, met in plain if met]
            cases = grid.cases()
            before, after = before + grid.size, after + len(cases[grid.names[0]])
            right += grid.size == len(plain) and same_cases(cases, allowed)
        playable = sum(not Player(each.scenario).refusals() for each in files if not each.grid)
        rows.append(
            [
                name.upper(),
                f"{playable} of {len(files) - len(grids)}",
                f"{before:,}",
                f"{after:,}",
                f"{right} of {len(grids)}",
            ]
        )
    yield table(
        ["Suite", "Scenarios that play", "Grid cases", "Within the constraints", "Grids equal to a plain count"], rows
    )


def _esmini() -> Iterator[str]:
    found = list(against_esmini())
    late = max(abs(each.ours - each.theirs) for each in found if each.ours is not None and each.theirs is not None)
    yield (
        f"{sum(each.agrees for each in found)} of {len(found)} cases end as in esmini: the same "
        f"verdict and partner, and "
        f"the collision within {WITHIN} s. The collisions are at most {late:.2f} s apart, and the ends "
        f"{max(each.end_error for each in found):.2f} s.\n"
    )
    if differing := [each for each in found if not each.agrees]:
        yield table(
            ["Case", "Scenario", "Crash in esmini, s", "Ours"],
            ([e.case, e.scenario, e.theirs, e.ours] for e in differing),
        )
    errors = sorted(
        ((error, name, each) for each in found for name, error in each.position_errors.items()), key=lambda one: -one[0]
    )
    rows = []
    for kind in ("The ego", "Other road users", "Parked obstructions"):
        error, name, each = next(one for one in errors if _kind(one[1]) == kind)
        rows.append([kind, f"{error:.2f}", f"{name} in {each.scenario}, case {each.case}"])
    yield table(["Entities", "Largest error of position, m", "Where"], rows)


def _kind(entity: str) -> str:
    return "The ego" if entity == "Ego" else "Parked obstructions" if "Obstruction" in entity else "Other road users"


def _speed() -> Iterator[str]:
    unit = statistics.median(processor_time(sys.executable, "-c", "import numpy, scipy.stats")[0] for _ in range(3))
    rows = []
    for step in ("0.05", "0.02"):
        with tempfile.TemporaryDirectory() as out:
            options = ("--av", "aeb-crossing", "--set", f"step={step}", "--out", out, "--json")
            seconds, printed = processor_time(
                sys.executable, "-m", "atscv_framework", "suite", str(DATA / "ncap"), *options
            )
        tables = [each["result"]["cases"] for each in json.loads(printed)["files"]]
        counts = [sum(len(each["case"]) for each in tables)]
        counts += [sum(sum(each[name]) for each in tables) for name in ("crashed", "timed_out")]
        rows.append([step, *(f"{each:,}" for each in counts), f"{seconds:.1f}", f"{seconds / unit:.0f}"])
    yield table(
        ["Step, s", "NCAP cases", "Crashes", "Time-outs", "Processor time, s", "Imports of numpy and scipy.stats"], rows
    )


def _memory() -> Iterator[str]:
    rows = []
    for size in (1_000, 4_000, 16_000, 64_000):
        grid = f"Ego_speed_kph=10:{60 - 50 / size}:{50 / size}"
        with tempfile.TemporaryDirectory() as out:
            printed = processor_time(sys.executable, "-c", _PEAK, str(DATA / rates.NCAP_2026 / "CPNA.xosc"), grid, out)[
                1
            ]
        rows.append([f"{int(each):,}" for each in printed.split()])
    yield table(["Cases of a stored sweep of CPNA", "Peak memory of the process, MB"], rows)


def report(seeds: int, workers: int) -> Iterator[str]:
    if not (DATA / "cases.json").exists():
        raise click.ClickException(
            f"The suites are not in {DATA}. Put them there, or name their folder in ATSCV_OPENSCENARIO."
        )
    for part in (_grids, _esmini, _speed, _memory):
        yield from part()
    yield from rates.report(max(2, min(seeds, 30)), workers)
