"""One test for each of a list of cases. It is a run like any other, whose tests are the rows of its table."""

import io
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...av.loading import AVSpec, as_spec, load_av
from ...base.errors import InputError, RunError
from ...base.exits import no_quiet_exit
from ...base.files import write_atomically
from ...base.records import Records
from ...host.design import choose_seed
from ...host.registry import Registry
from ...results.sweep import SweepResult
from ...runs.evaluate import evaluate, resume, stored_experiment
from ...runs.execution.jobs import Job
from ...runs.execution.runners import DEFAULT_TIMEOUT, InProcess, Resources, start_runner
from ...runs.experiment import Experiment
from ...runs.goal import Goal
from ...runs.loop import Campaign, Progress, Status
from ...runs.store.manifest import NAME, read_manifest
from ...scenario.schema import BaseScenario
from ...worlds.catalogue import ScenarioLike, load_world
from .repeats import unrepeatable
from .request import REQUEST, Request

if TYPE_CHECKING:
    from ...runs.store.run import Run

IMPORTANCE, AGAINST = "cases", "against"
_TOGETHER, _SINGLY = 4000, 64  # tests in a batch; a kill loses at most one
_KEPT = "The finished cases are kept. The same command continues the sweep. A changed AV needs a new folder."


@no_quiet_exit()
def sweep(
    av: Any = "idm",
    scenario: ScenarioLike = "r157-cut-in",
    *,
    cases: str | os.PathLike[str] | None = None,
    grid: Mapping[str, Any] | None = None,
    columns: Mapping[str, str] | None = None,
    against: Any = None,
    over: Sequence[str] | None = (),
    gate: bool = False,
    av_params: Mapping[str, Any] | None = None,
    seed: int | None = None,
    backend: str | None = None,
    workers: int = 1,
    timeout: float = DEFAULT_TIMEOUT,
    out: str | os.PathLike[str] | None = None,
    plugins: Iterable[object] = (),
    progress: Progress | None = None,
    failed: str | None = None,
) -> SweepResult:
    """Test an AV, and any driver to hold it `against`, once in each case.

    The cases are the rows of the table `cases`, or of the scenario's own, times every combination of the values in
    `grid`. `columns` names a variable's column. `out` gets the table of outcomes, and a map `over` two variables, or
    none for None. If it holds the same sweep unfinished, that is continued. With `gate`, the result's `gate` is the
    verdict.
    """
    plugins = list(plugins)
    world, folder = load_world(scenario, Registry(plugins)), None if out is None else Path(out)
    table = None if cases is None else Path(cases)
    listing, (values, texts, warnings, doubts) = world.listing(table, grid or {}, columns or {})
    if folder is not None and over is not None:
        from ...views.plots.case_map import chosen_axes

        over = chosen_axes(values, over or world.layout.preferred_axes(values))
    request = Request(None if against is None else as_spec(against), list(over or ()), gate, texts, warnings, doubts)
    seed, resources = _stored_seed(folder, listing, seed), Resources(workers, None, timeout)
    asked = _Sweep(listing, request, seed, folder, resources, plugins, progress, failed)
    return asked.run(as_spec(av, av_params), backend)


def resume_sweep(
    folder: Path,
    *,
    av: Any = None,
    workers: int = 1,
    scheduler: str | None = None,
    timeout: float = DEFAULT_TIMEOUT,
    plugins: Iterable[object] = (),
    progress: Progress | None = None,
    failed: str | None = None,
    **goal: Any,
) -> SweepResult:
    """Finish a stored sweep as it was asked for: the other driver, the table, the map and the gate too."""
    if given := [f"--{name.replace('_', '-')}" for name, value in goal.items() if value]:
        raise InputError(f"{folder} holds a sweep, which ends with its last case. Leave out {' and '.join(given)}.")
    manifest = read_manifest(folder)
    if av is None and manifest.av.target is None:
        raise InputError(f"The AV {manifest.av.name} was a Python object. Pass it again, with --av.")
    spec = as_spec(manifest.av.target if av is None else av)
    spec = AVSpec(spec.target, manifest.av.params | spec.params, manifest.av.wrap)
    resources, files = Resources(workers, scheduler, timeout), list(plugins) or [*manifest.plugin_files]
    request, seed = Request.read(folder), manifest.design.seed
    stored = _Sweep(manifest.scenario, request, seed, folder, resources, files, progress, failed)
    return stored.run(spec, manifest.design.backend)


def _stored_seed(folder: Path | None, listing: BaseScenario, seed: int | None) -> int:
    """That of the sweep in the folder, if there is one, which must be of the same cases."""
    if folder is None or not (folder / NAME).exists():
        return choose_seed(seed)
    stored = read_manifest(folder)
    then, now = stored.scenario.model_dump(), listing.model_dump()
    were, are = (set(each.pop("per_case", ())) for each in (then, now))
    if stored.design.importance != IMPORTANCE or then != now or were - are or seed not in (None, stored.design.seed):
        raise InputError(f"{folder} holds another run, or a sweep of other cases. Choose a new folder.")
    if keys := sorted(are - were):
        raise InputError(
            f"The sweep in {folder} had the same {' and '.join(keys)} for all cases, where this one has each case's "
            f"own. Choose a new folder, or continue that one with {' '.join(f'--set {k}={then[k]:g}' for k in keys)}."
        )
    return stored.design.seed


@dataclass(frozen=True)
class _Sweep:
    listing: BaseScenario
    request: Request
    seed: int
    folder: Path | None
    resources: Resources
    plugins: list[object]
    progress: Progress | None
    failed: str | None

    @property
    def _design(self) -> dict[str, Any]:
        return {"importance": IMPORTANCE, "estimator": "nde", "seed": self.seed}

    def run(self, av: AVSpec, backend: str | None) -> SweepResult:
        registry, request, folder = Registry(self.plugins), self.request, self.folder
        world = load_world(self.listing, registry)
        values = world.listed()
        size, batches = len(next(iter(values.values()))), []
        for spec in filter(None, (av, request.against)):  # a misspelt driver is refused before a slow AV has run
            with closing(load_av(spec, registry)) as loaded:
                batches.append(_TOGETHER if loaded.vectorized else _SINGLY)
        kept = replace(request, against=request.against and loaded.spec)  # which holds in any working directory
        name, records, incidents = self._test(av, size, batches[0], backend, folder, kept)
        other = theirs = None
        if request.against is not None:
            second = replace(self, failed=None)  # its failure must not excuse a crash of the AV
            other, tested, more = second._test(request.against, size, batches[1], None, folder and folder / AGAINST)
            theirs, incidents = tested.crashed, incidents + more
        remarks, outcomes = world.remarks(0.0, records if world.scenario.has_simulator else None), records.outcomes
        figures = outcomes.crashed, outcomes.impact_speed, outcomes.min_gap, outcomes.min_ttc
        further = world.demands(values), world.layout.unfinished(records), request.texts
        swept = SweepResult(name, world.scenario.name, self.seed, values, *figures, other, theirs, [], *further)
        if world.scenario.has_simulator:
            unknown = np.full(size, np.nan)
            swept = replace(swept, min_gap=unknown, min_ttc=unknown, measures=world.layout.measures(records))
        if world.layout.is_openscenario:
            swept = replace(swept, over=tuple(request.over or world.layout.preferred_axes(values)))
        doubts = request.doubts + remarks.doubts
        if len(swept.undecided):
            late = f"In {len(swept.undecided):,} of the cases, time ran out with the AV on a collision course."
            doubts = [f"{late} {world.layout.more_time()}{' Use a new folder for that.' * bool(folder)}", *doubts]
        if request.gate and not (doubts or len(swept.failed)):
            doubts = self._repeat(av, backend, records)
        warnings = [*doubts, *incidents, *remarks.warnings, *request.warnings, *registry.broken]
        swept = replace(swept, warnings=warnings)
        if request.gate:
            swept = replace(swept, gate="fail" if len(swept.failed) else "undecided" if doubts else "pass")
        if folder is not None:
            _write(swept, request.over, folder)
        return swept

    def _repeat(self, av: AVSpec, backend: str | None, records: Records) -> list[str]:
        experiment = Experiment.load(av, self.listing, self.plugins, backend=backend, **self._design)
        with closing(experiment.av):
            return unrepeatable(experiment, records, self.resources)

    def _test(
        self, av: AVSpec, size: int, batch: int, backend: str | None, folder: Path | None, keep: Request | None = None
    ) -> tuple[str, Records, list[str]]:
        """The AV's name, its tests, and any incidents."""
        design: dict[str, Any] = self._design | {"batch": batch}
        if folder is None:
            experiment = Experiment.load(av, self.listing, self.plugins, backend=backend, **design)
            with closing(experiment.av), closing(start_runner(experiment, self.resources)) as runner:
                experiment.analysis.refuse_unfit(goal := Goal(tests=size, failed=self.failed))
                campaign = Campaign(experiment, runner)
                campaign.run(goal, self.progress)
                return experiment.av.name, campaign.records, runner.incidents
        from ...runs.store.run import Run

        def progress(status: Status) -> None:
            nonlocal keep
            if keep is not None:  # not before the run has begun, since a new one needs an empty folder
                keep.write(folder)
                keep = None
            if self.progress:
                self.progress(status)

        shared: dict[str, Any] = {"tests": size, "plugins": self.plugins, "progress": progress, **vars(self.resources)}
        shared["failed"] = self.failed
        try:
            if (folder / NAME).exists():
                _refuse_other_settings(av, backend, folder)
                resume(folder, av=av, **shared)
                progress(Status(size, size, None))
            else:
                evaluate(av, self.listing, backend=backend, out=folder, **design, **shared)
        except BaseException as error:
            if keep is None and not (folder / NAME).exists() and (folder / REQUEST).exists():
                (folder / REQUEST).unlink()  # the run has freed its folder
            elif getattr(error, "__notes__", None):
                error.__notes__[-1] = _KEPT
            raise
        run = Run(folder)
        return run.manifest.av.name, run.records, run.manifest.incidents


def _refuse_other_settings(av: AVSpec, backend: str | None, folder: Path) -> None:
    """A run that is resumed would use its own, and the sweep would judge something else than it was given."""
    manifest = read_manifest(folder)
    stored, then = manifest.av, manifest.design.backend
    if backend not in (None, then):
        raise InputError(f"The sweep in {folder} ran in the backend {then}. Give that, or a new folder.")
    if lacking := sorted((stored.params.keys() - av.params.keys()) | (stored.wrap.keys() - av.wrap.keys())):
        raise InputError(
            f"The sweep in {folder} was of {stored.name}, with {' and '.join(lacking)}. Give the same, or a new folder."
        )


def _write(swept: SweepResult, over: Sequence[str], folder: Path) -> None:
    from ...views.export.tables import write_table

    picture = io.BytesIO()
    if over:
        from ...views.plots.case_map import case_map

        case_map(swept, over).savefig(picture, format="png", dpi=110)
    try:
        write_table(folder / "cases.csv", swept.columns())
        if over:
            write_atomically(folder / "map.png", picture.getvalue())
    except OSError as error:
        raise RunError(f"Cannot write to {folder}: {error.strerror}. Close its files, and sweep again.") from None


def hardest_cases(run: "Run") -> list[int]:
    """A stored sweep's crashes: first those that break a rule, and of each sort the hardest first."""
    from ...runs.store.run import Run

    records, excused = run.records, np.zeros(len(run.records), bool)
    if (run.folder / AGAINST / NAME).exists() and (theirs := Run(run.folder / AGAINST).past):
        excused[: len(theirs)] = theirs.crashed
    world = load_world(run.scenario, Registry(run.registry.given or run.manifest.plugin_files))
    for binds in world.demands(world.listed()).values():
        excused &= ~binds
    order = np.lexsort([-records.outcomes.impact_speed, excused])
    return [int(case) for case in order[records.crashed[order]]]


def rerun_cases(run: "Run", cases: Sequence[int], av: Any = None) -> list[Records]:
    """For paths that were not kept, this runs the AV again in these cases. Each must end as it did."""
    found, records = [], run.records
    with ExitStack() as stack:
        experiment = stored_experiment(run, av, run.registry.given, stack)
        runner = stack.enter_context(closing(InProcess(experiment, DEFAULT_TIMEOUT)))
        for case in cases:
            if not 0 <= case < len(records):
                raise InputError(f"There is no case {case}: the sweep has 0 to {len(records) - 1}.")
            before = records.take(slice(case, case + 1))
            repeated = runner.run([Job(case, case + 1, before.plan, trace=True)])
            again, then = ([each.crashed[0], each.outcomes.min_gap[0]] for each in (repeated, before))
            if not np.allclose(again, then, atol=1e-6):
                raise RunError(f"Case {case} went differently this time. `atscv check` finds leaking state.")
            found.append(repeated)
    return found
