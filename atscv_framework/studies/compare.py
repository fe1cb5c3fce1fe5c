"""Several AVs on the same tests. What a test does to both cancels from their difference."""

import os
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, closing
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..av.loading import as_spec, load_av
from ..base.columns import Ints
from ..base.errors import InputError
from ..base.exits import no_quiet_exit
from ..host.design import choose_design
from ..host.registry import Registry
from ..results.comparison import Comparison, Difference
from ..runs.conclusion import conclude_campaign
from ..runs.execution.runners import DEFAULT_TIMEOUT, Resources, start_runner
from ..runs.experiment import Experiment
from ..runs.goal import Goal
from ..runs.loop import Campaign, Progress, Stop, run_together
from ..statistics.estimate import Estimate
from ..statistics.intervals import mean_interval
from ..worlds.catalogue import ScenarioLike, load_world

if TYPE_CHECKING:
    from ..runs.store.writer import RunWriter


def paired_difference(first: Estimate, second: Estimate, counts: Ints, confidence: float) -> tuple[float, float, float]:
    """The difference of two estimates from the same tests, and its interval."""
    assert first.adjusted is not None
    assert second.adjusted is not None
    shares = (first if first.estimate > 0 else second).shares
    assert shares is not None
    (first_down, first_up), (second_down, second_up) = (
        # An estimator that names no surprise is allowed one as large as its largest term.
        each.surprise or (float(np.abs(terms).max() / counts.sum()),) * 2
        for each, terms in ((first, first.adjusted), (second, second.adjusted))
    )
    surprise = max(first_down, second_up), max(first_up, second_down)
    known_error = max(first.known_error, second.known_error)  # both come from the same scenes
    _, low, high = mean_interval(first.adjusted - second.adjusted, shares, counts, surprise, known_error, confidence)
    return first.estimate - second.estimate, max(low, -1.0), min(high, 1.0)


@no_quiet_exit()
def compare(
    avs: Sequence[Any],
    scenario: ScenarioLike = "paper",
    *,
    method: str | None = None,
    rhw: float = 0.1,
    confidence: float = 0.9,
    tests: int | None = None,
    max_tests: int | None = None,
    seed: int | None = None,
    backend: str | None = None,
    batch: int | None = None,
    workers: int = 1,
    timeout: float = DEFAULT_TIMEOUT,
    out: str | os.PathLike[str] | None = None,
    plugins: Iterable[object] = (),
    progress: Progress | None = None,
    failed: str | None = None,
) -> Comparison:
    """Run two or more AVs on the same tests, until every difference is known to `rhw` times the larger rate.

    `out` names a new folder that keeps a run for each AV, and the differences.
    """
    if not isinstance(avs, list | tuple) or len(avs) < 2:
        raise InputError('A comparison needs two or more AVs, as in --av idm --av "idm(max_brake=6)".')
    goal, resources = Goal(rhw, confidence, tests, max_tests, failed=failed), Resources(workers, None, timeout)
    registry = Registry(plugins)
    design = choose_design(registry, method=method, backend=backend, seed=seed, batch=batch)
    world = load_world(scenario, registry)
    with ExitStack() as stack:
        loaded = [stack.enter_context(closing(load_av(as_spec(av), registry))) for av in avs]
        names = [av.name for av in loaded]
        names = [f"{name} #{at + 1}" if names.count(name) > 1 else name for at, name in enumerate(names)]
        experiments = [Experiment.of(registry, world, av, design) for av in loaded]
        experiments[0].analysis.refuse_unfit(goal)
        runners = [stack.enter_context(closing(start_runner(each, resources))) for each in experiments]
        stores = [None] * len(avs) if out is None else _stores(Path(out), experiments, names, goal, stack)
        campaigns = [Campaign(*each) for each in zip(experiments, runners, stores, strict=True)]

        def rule(estimates: list[Estimate], most: int) -> Stop | None:
            widest = max(each.rhw for each in _differences(campaigns, names, estimates, goal))
            if widest <= goal.rhw and all(each.settled for each in estimates):
                return "target"
            spent = not goal.max_tests and any(each.search and each.search.spent for each in estimates)
            return "cap" if spent or campaigns[0].tests >= most else None

        estimates, stopped = run_together(campaigns, goal, rule, progress)
        differences = _differences(campaigns, names, estimates, goal)
        results = [
            conclude_campaign(campaign, name, estimate, goal, stopped)
            for campaign, name, estimate in zip(campaigns, names, estimates, strict=True)
        ]
        for store, result, runner in zip(stores, results, runners, strict=True):
            if store:
                store.update(result=result.to_dict(), incidents=runner.incidents)
    warnings = [f"{result.av}: {warning}" for result in results for warning in result.warnings] + registry.broken
    if stopped == "cap":
        warnings.append(f"The differences did not reach an RHW of {goal.rhw:g}. Allow more tests with --max-tests.")
    converged = all(difference.rhw <= goal.rhw for difference in differences)
    found = Comparison(results, differences, results[0].tests, converged, goal.confidence, design.seed, warnings)
    if out is not None:
        from ..runs.store.comparison import write_comparison

        write_comparison(Path(out), found, campaigns[0].tests)
    return found


def _stores(
    folder: Path, experiments: list[Experiment], names: list[str], goal: Goal, stack: ExitStack
) -> "Sequence[RunWriter]":
    from ..runs.store import writer
    from ..runs.store.manifest import run_folder

    stack.enter_context(writer.claimed(folder))
    stores = []
    for index, (experiment, name) in enumerate(zip(experiments, names, strict=True)):
        own, manifest = run_folder(folder, index), writer.new_manifest(experiment, goal)
        stack.enter_context(writer.locked(own))
        av = manifest.av.model_copy(update={"name": name})
        stores.append(writer.RunWriter(own, manifest.model_copy(update={"av": av, "compared": True})))

    def tell(_kind: object, error: BaseException | None, _traceback: object) -> None:
        if error is not None:
            error.add_note(f"The finished tests are kept in {folder}, as a run for each AV.")

    stack.push(tell)
    return stores


def _differences(
    campaigns: list[Campaign], names: list[str], estimates: list[Estimate], goal: Goal
) -> list[Difference]:
    counts = campaigns[0].experiment.analysis.rows(campaigns[0].records).count
    differences = []
    for a, b in combinations(range(len(campaigns)), 2):
        value, low, high = paired_difference(estimates[a], estimates[b], counts, goal.confidence)
        scale = max(estimates[a].estimate, estimates[b].estimate)
        rhw = (high - low) / (2 * scale) if scale else np.inf
        differences.append(Difference(names[a], names[b], value, low, high, rhw))
    return differences
