"""One test for each of a list of cases. It is a run like any other, whose tests are the rows of its table."""

import io
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import ValidationError

from ..av.loading import AVSpec, as_spec, load_av
from ..base.columns import Floats
from ..base.errors import InputError, RunError
from ..base.exits import no_quiet_exit
from ..base.files import write_atomically
from ..base.records import Records
from ..host.design import choose_seed
from ..host.registry import Registry
from ..results.swept import Swept
from ..runs.evaluate import evaluate, resume, stored_experiment
from ..runs.execution.bench import Bench, Job
from ..runs.execution.runners import DEFAULT_TIMEOUT, Resources
from ..runs.execution.start import start_runner
from ..runs.goal import Goal
from ..runs.loop import Campaign, Progress
from ..runs.setup import Experiment
from ..runs.store.manifest import NAME, read_manifest
from ..scenario.cases import list_cases
from ..scenario.files import refusal
from ..scenario.schema import BaseScenario
from ..worlds.catalogue import ScenarioLike, load_world
from ..worlds.episode import Episode
from ..worlds.world import World

if TYPE_CHECKING:
    from ..runs.store.run import Run

IMPORTANCE, AGAINST = "cases", "against"
_TOGETHER, _SINGLY = 4000, 64  # tests in a batch; a kill loses at most one


def _listing(world: World, cases: dict[str, Floats]) -> BaseScenario:
    """The scenario with these cases as its table."""
    initial = {name: {"column": name} for name in cases} | {"rows": {name: v.tolist() for name, v in cases.items()}}
    keys = type(world.traffic.scenario)
    try:
        own = keys.model_validate(
            world.traffic.scenario.model_dump() | {"initial": initial, "source": None, "changes": {}}
        )
    except ValidationError as error:
        raise refusal("The cases", error, keys) from None
    return type(world.scenario).model_validate(own.model_dump(mode="json"))


@no_quiet_exit()
def sweep(
    av: Any = "idm",
    scenario: ScenarioLike = "r157-cut-in",
    *,
    cases: str | os.PathLike[str] | None = None,
    grid: Mapping[str, Any] | None = None,
    columns: Mapping[str, str] | None = None,
    against: Any = None,
    over: Sequence[str] = (),
    gate: bool = False,
    av_params: Mapping[str, Any] | None = None,
    seed: int | None = None,
    backend: str | None = None,
    workers: int = 1,
    timeout: float = DEFAULT_TIMEOUT,
    out: str | os.PathLike[str] | None = None,
    plugins: Iterable[object] = (),
    progress: Progress | None = None,
) -> Swept:
    """Test an AV, and any driver to hold it `against`, once in each case.

    The cases are the rows of the table `cases`, or of the scenario's own, times every combination of the values in
    `grid`. `columns` names a variable's column. `out` gets the table of outcomes, and a map `over` two variables. If
    it holds the same sweep unfinished, that is continued. With `gate`, the result's `gate` is the verdict.
    """
    plugins = list(plugins)
    world, folder = load_world(scenario, registry := Registry(plugins)), None if out is None else Path(out)
    if world.variables is None:
        raise InputError(f"A sweep needs a scripted kind, such as r157-cut-in. {world.scenario.kind} has more chance.")
    table = None if cases is None else Path(cases)
    values, texts, warnings = list_cases(world.scenario, world.variables, table, grid or {}, columns or {})
    if folder is not None:
        from ..views.case_map import chosen_axes

        over = chosen_axes(values, over)
    listing, specs = _listing(world, values), [as_spec(av, av_params), *([] if against is None else [as_spec(against)])]
    batches = []
    for spec in specs:  # so that a misspelt driver is refused before a slow AV has run
        with closing(load_av(spec, registry)) as loaded:
            batches.append(_TOGETHER if loaded.vectorized else _SINGLY)
    seed = _stored_seed(folder, listing, seed)
    tester = _Tester(
        listing, len(next(iter(values.values()))), seed, Resources(workers, None, timeout), plugins, progress
    )
    name, records, incidents = tester.test(specs[0], batches[0], backend, folder)
    other = theirs = None
    if against is not None:
        other, tested, more = tester.test(specs[1], batches[1], None, folder and folder / AGAINST)
        theirs, incidents = tested.crashed, incidents + more
    world = load_world(listing, registry)
    remarks, outcomes = world.remarks(0.0), records.outcomes
    figures = outcomes.crashed, outcomes.impact_speed, outcomes.min_gap, outcomes.min_ttc
    further = world.demands(values), world.layout.unfinished(records), texts
    swept = Swept(name, world.scenario.name, seed, values, *figures, other, theirs, [], *further)
    doubts = remarks.doubts
    if len(swept.undecided):
        late = f"In {len(swept.undecided):,} of the cases, time ran out with the AV on a collision course."
        doubts = [f"{late} {world.layout.more_time}{' Use a new folder for that.' * bool(folder)}", *doubts]
    swept = replace(swept, warnings=[*doubts, *incidents, *remarks.warnings, *warnings])
    if gate:
        swept = replace(swept, gate="fail" if len(swept.failed) else "undecided" if doubts else "pass")
    if folder is not None:
        _write(swept, over, folder)
    return swept


def _stored_seed(folder: Path | None, listing: BaseScenario, seed: int | None) -> int:
    """That of the sweep in the folder, if there is one, which must be of the same cases."""
    if folder is None or not (folder / NAME).exists():
        return choose_seed(seed)
    stored = read_manifest(folder)
    same = stored.design.importance == IMPORTANCE and stored.scenario.model_dump() == listing.model_dump()
    if not same or seed not in (None, stored.design.seed):
        raise InputError(f"{folder} holds another run, or a sweep of other cases. Choose a new folder.")
    return stored.design.seed


@dataclass(frozen=True)
class _Tester:
    listing: BaseScenario
    cases: int
    seed: int
    resources: Resources
    plugins: list[object]
    progress: Progress | None

    def test(self, av: AVSpec, batch: int, backend: str | None, folder: Path | None) -> tuple[str, Records, list[str]]:
        """The AV's name, its tests, and any incidents."""
        design: dict[str, Any] = {"importance": IMPORTANCE, "estimator": "nde", "seed": self.seed, "batch": batch}
        if folder is None:
            experiment = Experiment.load(av, self.listing, self.plugins, backend=backend, **design)
            with closing(experiment.av), closing(start_runner(experiment, self.resources)) as runner:
                campaign = Campaign(experiment, runner)
                campaign.run(Goal(tests=self.cases), self.progress)
                return experiment.av.name, campaign.records, runner.incidents
        from ..runs.store.run import Run

        shared: dict[str, Any] = {"plugins": self.plugins, "progress": self.progress}
        shared |= {"workers": self.resources.workers, "timeout": self.resources.timeout}
        try:
            if (folder / NAME).exists():
                resume(folder, av=av, **shared)
            else:
                evaluate(av, self.listing, tests=self.cases, backend=backend, out=folder, **design, **shared)
        except BaseException as error:
            if getattr(error, "__notes__", None):
                error.__notes__[-1] = "The finished cases are kept. The same command continues the sweep."
            raise
        run = Run(folder)
        return run.manifest.av.name, run.records, run.manifest.incidents


def _write(swept: Swept, over: Sequence[str], folder: Path) -> None:
    from ..views.case_map import case_map
    from ..views.export.tables import write_table

    picture = io.BytesIO()
    case_map(swept, over).savefig(picture, format="png", dpi=110)
    try:
        write_table(folder / "cases.csv", swept.columns())
        write_atomically(folder / "map.png", picture.getvalue())
    except OSError as error:
        raise RunError(f"Cannot write to {folder}: {error.strerror}. Close its files, and sweep again.") from None


def hardest(run: "Run") -> list[int]:
    """A stored sweep's crashes: first those that any other driver avoids, and of each sort the hardest first."""
    from ..runs.store.run import Run

    records, shared = run.records, np.zeros(len(run.records), bool)
    if (run.folder / AGAINST / NAME).exists() and (theirs := Run(run.folder / AGAINST).past):
        shared[: len(theirs)] = theirs.crashed
    order = np.lexsort([-records.outcomes.impact_speed, shared])
    return [int(case) for case in order[records.crashed[order]]]


def episodes(run: "Run", cases: Sequence[int], av: Any = None) -> list[Episode]:
    """A sweep keeps no paths, so this runs its AV again in these cases. Each must end as it did."""
    found, records = [], run.records
    with ExitStack() as stack:
        experiment = stored_experiment(run, av, [], stack)
        bench = stack.enter_context(closing(Bench(experiment, DEFAULT_TIMEOUT)))
        for case in cases:
            if not 0 <= case < len(records):
                raise InputError(f"There is no case {case}: the sweep has 0 to {len(records) - 1}.")
            before = records.take(slice(case, case + 1))
            done = bench.run(Job(case, case + 1, before.plan, trace=True))
            if done.error or done.records is None:
                raise done.error or RunError(f"Case {case} did not run.")
            again, then = ([each.crashed[0], each.outcomes.min_gap[0]] for each in (done.records, before))
            if not np.allclose(again, then, atol=1e-6):
                raise RunError(f"Case {case} went differently this time. `atscv check` finds leaking state.")
            found.append(run.layout.episode(done.records))
    return found
