"""Coverage and cost of `provoked` for the provoked crashes on `traffic`, with AVs that are not IDM."""

import statistics
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import asdict

from atscv_framework.av.loading import AVSpec, as_spec, load_av
from atscv_framework.host.design import choose_design
from atscv_framework.runs.experiment import Experiment
from atscv_framework.runs.goal import Goal
from atscv_framework.studies.calibrate import Repeat, run_once

from ..avs.faulty import Faulty
from ..avs.motorway import HELD_OUT, SLOW, VARIED
from ..common import remembered, table
from ..intervals import loaded
from .provoked_rate import provoked_rate

_FAULTS = {"weak in a band of speeds": 3.0, "takes a fast approach for a ghost": 12.0}
_GROUPS: dict[str, tuple[Iterable[str], int]] = {
    "varied": (VARIED, 15),
    "slow": (SLOW, 5),
    "held out": (HELD_OUT, 10),
    "narrow faults": (_FAULTS, 10),
}
_SEEDS_A_TASK = 5


def spec(av: str) -> AVSpec:
    if av in _FAULTS:
        return as_spec(Faulty, {"fault": av, "at": _FAULTS[av]})
    return as_spec((VARIED | SLOW | HELD_OUT).get(av, av))


def truth(av: str) -> dict[str, float]:
    return dict(remembered(f"varied rate {av}", lambda: provoked_rate(spec(av))))


def runs(av: str, seeds: range) -> list[Repeat]:
    def run(seed: int) -> Repeat:
        registry, world = loaded("traffic")
        design = choose_design(registry, method="provoked", seed=seed)
        return run_once(Experiment.of(registry, world, load_av(spec(av), registry), design), Goal())

    name = f"varied {av} {seeds.start} {seeds.stop}"
    return [Repeat(**each) for each in remembered(name, lambda: [asdict(run(seed)) for seed in seeds])]


def _rows(pool: Executor, label: str, avs: list[str], seeds: int) -> Iterator[list[str]]:
    parts = [range(at, min(at + _SEEDS_A_TASK, seeds)) for at in range(0, seeds, _SEEDS_A_TASK)]
    tasks = {av: (pool.submit(truth, av), [pool.submit(runs, av, part) for part in parts]) for av in avs}
    medians, covered = [], []
    for av, (reference, chunks) in tasks.items():
        rate, error = reference.result()["rate"], reference.result()["error"]
        found = [run for chunk in chunks for run in chunk.result()]
        errors = [run.estimate / rate - 1 for run in found]
        medians.append(statistics.median(run.tests for run in found))
        covered.append(sum(run.low <= rate <= run.high for run in found))
        bias = f"{statistics.mean(errors):+.1%} ± {statistics.stdev(errors) / seeds**0.5:.1%}"
        yield [av, f"{rate:.2e} ± {error / rate:.1%}", bias, f"{covered[-1]} of {seeds}", f"{medians[-1]:,.0f}"]
    overall = f"{sum(covered)} of {seeds * len(avs)}", f"{statistics.geometric_mean(medians):,.0f}"
    yield [f"**{label}: all, and the geometric mean**", "", "", *overall]


def report(seeds: int, workers: int) -> Iterator[str]:
    with ProcessPoolExecutor(workers) as pool:
        rows = [row for name, (avs, most) in _GROUPS.items() for row in _rows(pool, name, [*avs], min(seeds, most))]
    yield table(["AV", "provoked rate", "bias", "covers", "median tests"], rows)
