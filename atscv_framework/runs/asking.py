"""`ask` and `tell`: a run whose cases go to a cluster's queue or a test rig, and whose results come back later."""

import os
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..av.loading import wrap
from ..base.errors import InputError
from ..base.exits import no_quiet_exit
from ..host.design import Design, choose_design
from ..results.result import Result
from ..worlds.catalogue import ScenarioLike, find_scenario
from ..worlds.exchange import OpenBatch, Stage
from .evaluate import continued, finish, new_goal, stored_experiment
from .experiment import Experiment
from .goal import Goal
from .handing_out import HandingOut, Waiting, YourSimulator
from .store import writer
from .store.manifest import NAME, read_manifest
from .store.open_batch import read_open_batch
from .store.run import Run

_GOAL = [each.name for each in fields(Goal)]


@dataclass(frozen=True)
class Standing:
    """Of a run after `ask` or `tell`."""

    tests: int
    """Those with a result."""
    open: int
    """The cases that are out, and those of them whose simulation has failed."""
    failed: int
    result: Result | None
    """Once the run is done."""
    cases: dict[str, np.ndarray] = field(default_factory=dict)
    """From `ask`: the columns `test`, `seed` and the parameters."""


def ask(
    folder: str | os.PathLike[str],
    scenario: ScenarioLike | None = None,
    *,
    method: str | None = None,
    rhw: float | None = None,
    confidence: float | None = None,
    tests: int | None = None,
    max_tests: int | None = None,
    seed: int | None = None,
    importance: str | None = None,
    estimator: str | None = None,
    interval: str | None = None,
    max_rate: float | None = None,
    impact_speed: float | None = None,
    batch: int | None = None,
    failed: str | None = None,
    deterministic: bool = False,
    plugins: Iterable[object] = (),
) -> list[dict[str, Any]]:
    """The cases to run next, each with `test`, `seed` and its parameters. None are left when the run is done.
    A case of an OpenSCENARIO file also has `xosc`, the path of its concrete scenario.

    The first call starts a run in `folder`, with the options of `evaluate`. Later calls need none, and give the
    open cases again until `tell` has their results. They may set a new goal, as `resume` does.
    """
    options = dict(locals())
    columns = hand_out(Path(options.pop("folder")), **options).cases
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def tell(
    folder: str | os.PathLike[str],
    results: str | os.PathLike[str] | Mapping[int, Any] | Iterable[Mapping[str, Any]],
    *,
    failed: str | None = None,
    plugins: Iterable[object] = (),
) -> Result | None:
    """Give a run the results of some of its open cases. Returns its result if that completes it.

    `results` is a CSV file, a mapping from test to outcome, or outcomes that each hold their `test`. Either all are
    taken or none. The outcome None tells that a simulation failed: that case stays open, unless `failed` is "crash".
    """
    return take_back(Path(folder), results, failed=failed, plugins=plugins).result


@no_quiet_exit()
def hand_out(folder: Path, replacing: Path | None = None, plugins: Iterable[object] = (), **options: Any) -> Standing:
    """`ask`. `replacing` is the file that the caller will write the cases to."""
    options = {name: value for name, value in options.items() if value is not None and value is not False}
    wishes = {name: options.pop(name) for name in _GOAL if name in options}
    with ExitStack() as stack:
        if not (folder / NAME).exists():
            campaign, store = _start(folder, Goal(**wishes), plugins, options, stack)
            return _with_scenarios(_advance(campaign, store, hands_out=True), store, replacing)
        run, experiment, batch = _open(folder, plugins, stack)
        _refuse_other_options(run, experiment, options)
        if (
            replacing
            and batch
            and experiment.world.exchange(experiment.design.seed).holds_news(replacing, batch, run.past)
        ):
            raise InputError(f"{replacing} holds results that {folder} lacks. Tell them first, or write another file.")
        rhw, tests, max_tests = (wishes.pop(name, None) for name in ("rhw", "tests", "max_tests"))
        goal = replace(new_goal(run.manifest.goal, rhw, tests, max_tests, run.tests), **wishes)
        store = continued(run, experiment, goal)
        standing = _advance(HandingOut(experiment, store, run.past, batch), store, hands_out=True)
        return _with_scenarios(standing, store, replacing)


def _with_scenarios(standing: Standing, store: writer.RunWriter, table: Path | None) -> Standing:
    """The cases of an OpenSCENARIO file are written beside their table, or else into the run's folder."""
    if not (layout := store.manifest.layout).is_openscenario:
        return standing
    stem = (table.with_suffix("") if table else store.folder / "cases" / "case").absolute()
    paths = [Path(f"{stem}-{test}.xosc") for test in standing.cases["test"]]
    layout.write_scenarios(standing.cases, paths)
    return replace(standing, cases=standing.cases | {"xosc": np.array([*map(str, paths)], object)})


@no_quiet_exit()
def take_back(folder: Path, results: Any, failed: str | None = None, plugins: Iterable[object] = ()) -> Standing:
    """`tell`."""
    with ExitStack() as stack:
        run, experiment, batch = _open(folder, plugins, stack)
        if batch is None:
            raise InputError(f"No case of {folder} is out. `atscv ask` hands some out.")
        as_crash = (Goal(failed=failed).failed or run.manifest.goal.failed) == "crash"
        told = experiment.world.exchange(experiment.design.seed).told(results, batch, run.past, as_crash)
        store = continued(run, experiment, run.manifest.goal)
        campaign = HandingOut(experiment, store, run.past, batch)
        campaign.keep_open(told)
        again = told.records.test[(batch.stage == Stage.FAILED) & ~told.records.outcomes.failed].tolist()
        if again:
            campaign.runner.incidents.append(f"These tests failed at first, and were run again: {str(again)[1:-1]}.")
        return _advance(campaign, store, hands_out=False)


def _start(
    folder: Path, goal: Goal, plugins: Iterable[object], options: dict[str, Any], stack: ExitStack
) -> tuple[HandingOut, writer.RunWriter]:
    if "scenario" not in options:
        raise InputError(f"{folder} holds no run yet. To start one, name its scenario, as with --scenario FILE.toml.")
    declared = {"deterministic": True} if options.pop("deterministic", False) else {}
    experiment = Experiment.load(wrap(YourSimulator, **declared), options.pop("scenario"), plugins, **options)
    experiment.world.exchange(experiment.design.seed)  # it refuses a scenario of our own simulator
    experiment.analysis.refuse_unfit(goal)
    stack.enter_context(writer.claimed(folder))
    store = writer.RunWriter(folder, writer.new_manifest(experiment, goal).model_copy(update={"asked": True}))
    return HandingOut(experiment, store, None, None), store


def _open(folder: Path, plugins: Iterable[object], stack: ExitStack) -> tuple[Run, Experiment, OpenBatch | None]:
    if not read_manifest(folder).asked:
        raise InputError(f"{folder} was not started by `atscv ask`. Continue it with `atscv resume`.")
    stack.enter_context(writer.locked(folder))
    run = Run(folder)
    return run, stored_experiment(run, YourSimulator, plugins, stack), read_open_batch(folder, run.layout)


def _refuse_other_options(run: Run, experiment: Experiment, options: dict[str, Any]) -> None:
    """A script may repeat the options of its first call."""
    then, differing = run.manifest.design, []
    if "scenario" in options:
        scenario, aside = find_scenario(options.pop("scenario"), {}, lambda: experiment.registry), {"source", "changes"}
        differing += ["scenario"] * (scenario.model_dump(exclude=aside) != run.scenario.model_dump(exclude=aside))
    if options.pop("deterministic", False) and not run.manifest.av.wrap.get("deterministic"):
        differing.append("declaration")
    differing += [name for name in ("seed", "batch") if options.pop(name, getattr(then, name)) != getattr(then, name)]
    now: Design = choose_design(experiment.registry, **options) if options else then
    differing += ["method"] * ((now.importance, now.estimator) != (then.importance, then.estimator))
    if differing:
        raise InputError(
            f"{run.folder} was started with another {' and '.join(differing)}. Leave that out, or choose a new folder."
        )


def _advance(campaign: HandingOut, store: writer.RunWriter, hands_out: bool) -> Standing:
    """Run the loop until it ends, or needs a result."""
    result, rows = None, np.zeros(0, np.int64)
    try:
        result = finish(campaign, store.manifest.goal, None, store)
    except Waiting as waiting:
        rows = waiting.rows
    cases = campaign.hand_out(rows) if hands_out else {}
    assert campaign.open_batch is not None
    batch = campaign.open_batch
    told = int((batch.stage[batch.records.test >= campaign.tests] == Stage.TOLD).sum()) * (result is None)
    failed = int((batch.stage[rows] == Stage.FAILED).sum())
    return Standing(campaign.tests + told, int(batch.out[rows].sum()), failed, result, cases)
