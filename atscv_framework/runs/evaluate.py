"""`evaluate` and `resume`: a whole run, from a user's options to its result."""

import os
import shlex
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..av.loading import AVSpec, as_spec, load_av
from ..base.errors import AVError, InputError, RunError, SimulationFailed
from ..base.exits import no_quiet_exit
from ..host.registry import Registry
from ..results.result import Result
from ..scenario.schema import BaseScenario
from ..worlds.catalogue import ScenarioLike, find_scenario, load_world
from ..worlds.sumo.install import refuse_other_version
from .conclusion import conclude_campaign
from .execution.runners import DEFAULT_TIMEOUT, Resources, start_runner
from .experiment import Experiment
from .goal import Goal, waivers
from .loop import Campaign, Progress

if TYPE_CHECKING:
    from .store.run import Run
    from .store.writer import RunWriter


@no_quiet_exit()
def evaluate(
    av: Any = "idm",
    scenario: ScenarioLike = "paper",
    *,
    method: str | None = None,
    rhw: float | None = None,
    confidence: float = 0.9,
    tests: int | None = None,
    max_tests: int | None = None,
    seed: int | None = None,
    av_params: Mapping[str, Any] | None = None,
    backend: str | None = None,
    importance: str | None = None,
    estimator: str | None = None,
    interval: str = "calibrated",
    max_rate: float | None = None,
    rate: str = "all",
    waive: str | Iterable[str] = (),
    impact_speed: float | None = None,
    batch: int | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    timeout: float = DEFAULT_TIMEOUT,
    out: str | os.PathLike[str] | None = None,
    plugins: Iterable[object] = (),
    progress: Progress | None = None,
    failed: str | None = None,
) -> Result:
    """Estimate an AV's crash rate. Prints nothing, and writes nothing but caches unless `out` names a folder.

    The run stops at the relative half-width `rhw` (0.1 by default) or at `max_tests`; with `tests`, after
    exactly that many. Every argument is the option of `atscv run` with the same name. `progress` is called
    with an object that has `tests`, `expected`, `estimate` and, for a long run, an `outlook` in words.
    """
    target = Goal.rhw if rhw is None else rhw
    goal = Goal(target, confidence, tests, max_tests, max_rate, impact_speed, waivers(waive), rate, failed)
    resources = Resources(workers, scheduler, timeout)
    choices = {"method": method, "importance": importance, "estimator": estimator, "interval": interval}
    experiment = Experiment.load(
        as_spec(av, av_params), scenario, plugins, **choices, backend=backend, seed=seed, batch=batch
    )
    with ExitStack() as stack:
        stack.callback(experiment.av.close)
        experiment.analysis.refuse_unfit(goal)
        if out is None:
            runner = stack.enter_context(closing(start_runner(experiment, resources)))
            return finish(Campaign(experiment, runner), goal, progress)
        from .store import writer

        folder = Path(out)
        writer.refuse_occupied(folder)  # before the workers start
        manifest = writer.new_manifest(experiment, goal)
        runner = stack.enter_context(closing(start_runner(experiment, resources)))
        stack.enter_context(writer.claimed(folder))
        store = writer.RunWriter(folder, manifest)
        return finish(Campaign(experiment, runner, store), goal, progress, store)


@no_quiet_exit()
def resume(
    folder: str | os.PathLike[str],
    *,
    av: Any = None,
    rhw: float | None = None,
    tests: int | None = None,
    max_tests: int | None = None,
    rate: str | None = None,
    waive: str | Iterable[str] = (),
    workers: int = 1,
    scheduler: str | None = None,
    timeout: float = DEFAULT_TIMEOUT,
    plugins: Iterable[object] = (),
    progress: Progress | None = None,
    failed: str | None = None,
) -> Result:
    """Continue a stored run, to its own goal or to a new one. The result is that of an uninterrupted run.

    `av` is needed only if the AV was a Python object or its file has moved. It must be the same AV.
    """
    from .store import writer
    from .store.manifest import read_manifest
    from .store.run import Run

    resources, path = Resources(workers, scheduler, timeout), Path(folder)
    if read_manifest(path).asked:  # read first, so that no lock file is left in a folder that is no run
        raise InputError(f"The cases of {path} are run elsewhere. Continue it with `atscv ask` and `atscv tell`.")
    with ExitStack() as stack:
        stack.enter_context(writer.locked(path))
        run = Run(path)
        manifest = run.manifest
        goal = new_goal(manifest.goal, rhw, tests, max_tests, run.tests)
        if rate not in (None, goal.rate):
            goal = replace(goal, rate=rate, tests=tests)
        goal = replace(goal, waive=waivers(waive) or goal.waive, failed=failed or goal.failed)
        experiment = stored_experiment(run, av, plugins, stack)
        runner = stack.enter_context(closing(start_runner(experiment, resources)))
        store = continued(run, experiment, goal)
        runner.incidents += store.manifest.incidents
        campaign, run.past = Campaign(experiment, runner, store, run.past, manifest.audit), None
        return finish(campaign, goal, progress, store)


def continued(run: "Run", experiment: Experiment, goal: Goal) -> "RunWriter":
    """The writer of a stored run that goes on to this goal."""
    from .store.manifest import FORMAT_VERSION
    from .store.writer import RunWriter

    experiment.analysis.refuse_unfit(goal)
    manifest = run.manifest
    incidents = list(dict.fromkeys([*manifest.incidents, *_upgrades(manifest.versions, experiment.versions())]))
    changes = {"format_version": FORMAT_VERSION, "goal": goal, "result": None, "incidents": incidents}
    return RunWriter(run.folder, manifest.model_copy(update=changes), run.past)


def stored_experiment(run: "Run", av: Any, plugins: Iterable[object], stack: ExitStack) -> Experiment:
    """A stored run's parts loaded again, if none has changed. `stack` closes its AV."""
    from ..av.fingerprint import is_same, plugin_fingerprint

    path, manifest, stored = run.folder, run.manifest, run.manifest.av
    if av is None and stored.target is None:
        raise InputError(f"The AV {stored.name} was a Python object. Pass it again, with av= or --av.")
    registry = Registry(list(plugins) or manifest.plugin_files)
    if plugin_fingerprint(registry.given) != manifest.plugin_fingerprint:
        raise InputError(
            f"The plugin files have changed since {path} was started with {manifest.plugin_files or 'none'}. "
            "Restore them, or start a new run."
        )
    _refuse_changed_scenario(run.scenario, registry)
    given = as_spec(stored.target if av is None else av)
    spec = AVSpec(given.target, {**stored.params, **given.params}, {**stored.wrap, **given.wrap})
    loaded = stack.enter_context(closing(load_av(spec, registry)))
    experiment = Experiment.of(registry, load_world(run.scenario, registry), loaded, manifest.design)
    experiment.world.refuse_changes()
    refuse_other_version(manifest.versions, experiment.versions(), "this machine")
    # An object may now be given by its name, which has another fingerprint.
    named = stored.target is None and isinstance(spec.target, str)
    same = stack.enter_context(closing(load_av(replace(spec, target=loaded.target), registry))) if named else loaded
    if not is_same(same, stored.fingerprint):
        raise InputError(
            f"The AV has changed since {path} was started with {stored.name}, and tests of two AVs must not "
            "be mixed. Restore it, or start a new run."
        )
    return experiment


def _upgrades(then: dict[str, str], versions: dict[str, str]) -> list[str]:
    return [
        f"The run was started with {name} {then[name]} and continued with {now}. Its tests are comparable only if "
        "the models that it uses are the same in both."
        for name, now in versions.items()
        if then.get(name, now) != now
    ]


def new_goal(old: Goal, rhw: float | None, tests: int | None, max_tests: int | None, done: int) -> Goal:
    goal = old
    if (rhw, tests, max_tests) != (None, None, None):
        cap = old.max_tests if max_tests is None and tests is None else max_tests
        goal = replace(old, rhw=old.rhw if rhw is None else rhw, tests=tests, max_tests=cap)
    if goal.tests and goal.tests < done:
        raise InputError(f"The run already has {done:,} tests. Ask for at least that many.")
    return goal


def _refuse_changed_scenario(stored: BaseScenario, registry: Registry) -> None:
    """The manifest holds the whole scenario, so a file that is gone is no loss. One that differs is a trap."""
    if not (stored.source and Path(stored.source).exists()):
        return
    now = find_scenario(Path(stored.source), stored.changes, lambda: registry)
    later = {"per_case"}  # a run from before this key goes on as it began
    if now.model_dump(exclude=later) != stored.model_dump(exclude=later):
        raise InputError(
            f"The scenario {stored.source}, or a file that it names, has changed since the run was started. "
            "Restore it, or start a new run."
        )


def finish(campaign: Campaign, goal: Goal, progress: Progress | None, store: "RunWriter | None" = None) -> Result:
    """Run a campaign to its goal, and conclude it. An error says what is kept."""
    experiment, runner = campaign.experiment, campaign.runner
    try:
        estimate, stopped = campaign.run(goal, progress)
        name = store.manifest.av.name if store else experiment.av.name
        result = conclude_campaign(campaign, name, estimate, goal, stopped, experiment.registry.broken)
        if store:
            store.update(result=result.to_dict(), incidents=runner.incidents)
    except BaseException as error:
        if store and not campaign.tests and isinstance(error, AVError):
            with suppress(RunError):  # the corrected AV could not continue this run
                store.discard()
        elif store:
            if isinstance(error, SimulationFailed):
                runner.incidents.append(
                    f"The simulation of test {campaign.tests} failed, and stayed open to run again."
                )
            with suppress(RunError):  # the error in flight says more, and the manifest on disk is still valid
                store.update(incidents=runner.incidents)
            changed = "A corrected AV needs a new run, but the same one can go on. " * isinstance(error, AVError)
            command = "ask" if store.manifest.asked else "resume"
            error.add_note(
                f"{campaign.tests:,} finished tests are kept. {changed}Continue with: atscv {command} "
                f"{shlex.quote(str(store.folder))}"
            )
        raise
    return result
