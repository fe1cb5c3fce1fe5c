"""Coverage and cost of `provoked` for the provoked crashes on `traffic`, with AVs that are not IDM."""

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
from ..cells import Cell, Group, low_coverage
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


def _cells(pool: Executor, avs: Iterable[str], seeds: int) -> dict[str, Cell]:
    parts = [range(at, min(at + _SEEDS_A_TASK, seeds)) for at in range(0, seeds, _SEEDS_A_TASK)]
    tasks = {av: (pool.submit(truth, av), [pool.submit(runs, av, part) for part in parts]) for av in avs}
    return {
        av: Cell([run for chunk in chunks for run in chunk.result()], reference.result()["rate"])
        for av, (reference, chunks) in tasks.items()
    }


def report(seeds: int, workers: int) -> Iterator[str]:
    rows, cells = [], dict[str, Cell]()
    with ProcessPoolExecutor(workers) as pool:
        for name, (avs, most) in _GROUPS.items():
            cells |= (own := _cells(pool, avs, min(seeds, most)))
            rows.append([name, len(own), min(seeds, most), *Group(own.values()).columns()])
    yield table(["AVs", "how many", "seeds", *Group.HEADER], rows)
    error = max(truth(av)["error"] / cell.rate for av, cell in cells.items())
    yield f"The references have standard errors of up to {error:.1%}. {low_coverage(cells)}\n"
