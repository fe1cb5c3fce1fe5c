"""The report of a run."""

import json
import shlex
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from matplotlib.figure import Figure

from ...base.columns import Floats
from ...base.errors import InputError
from ...results import wording
from ...results.impact_table import impact_tables
from ...runs.conclusion import is_sweep
from ...runs.store.run import Run
from ...worlds.catalogue import origin
from ..cases import findings_of, likeliest_first
from ..episodes import for_a_report, loading_problem
from ..from_above import worth_showing
from ..plots.crash_map import crash_map
from ..plots.risk_map import risk_map
from ..plots.run import adjusted_results, convergence, episode, impact_speeds, natural_traffic, uncounted_tests
from ..text import braking_review, outcome
from .animation import animation, film
from .first_screen import first_screen
from .page import image, page
from .regions import regions_section

MOST_TABLES, _MOST_FILMS = 12, 4


def scenario_options(run: Run) -> list[tuple[str, Any]]:
    """A scenario that was made in Python has no name on the command line. The page lists its parameters."""
    options = [("scenario", origin(run.scenario, lambda: run.registry) or "FILE.toml")]
    options += [("set", f"{key}={json.dumps(value)}") for key, value in run.scenario.changes.items()]
    return options + [("plugin", path) for path in run.manifest.plugin_files]


def command_line(command: str, options: list[tuple[str, Any]]) -> str:
    words = (word for key, value in options if value is not None for word in (f"--{key}", str(value)))
    return shlex.join(["atscv", command, *words])


def repeat_command(run: Run, tests: int) -> str:
    """The command that gives this run again. It fixes the tests, since a resumed run may have had several goals."""
    manifest = run.manifest
    design, goal, av = manifest.design, manifest.goal, manifest.av
    if not (goal.max_rate and manifest.audit and manifest.audit.searches):  # a search needs its freedom
        checks = manifest.audit.tests if manifest.audit and not goal.max_rate else 0
        goal = replace(goal, tests=tests - checks, max_tests=None)
    options = scenario_options(run)
    options += [("av", av.target or f"FILE.py:{av.name.partition('(')[0].partition(' with ')[0]}")]
    options += [("av-param", f"{k}={v if isinstance(v, str) else json.dumps(v)}") for k, v in av.params.items()]
    options += [("wrap", f"{key}={value}") for key, value in av.wrap.items()]
    options += [("importance", design.importance), ("estimator", design.estimator), ("backend", design.backend)]
    options += [("batch", design.batch), ("seed", design.seed)]
    options += [(name.replace("_", "-"), value) for name, value in vars(goal).items() if name not in ("waive", "rate")]
    options += [("rate", goal.rate)] * (goal.rate != "all")
    options += [("waive", kind) for kind in goal.waive]
    return command_line("run", options)


def _surroundings(run: Run) -> tuple[dict[str, Floats], str | None, str | None]:
    """The natural traffic, the map of a network, and why both are missing if its files are gone."""
    try:
        world = run.analysis().world
        natural, atlas, places = world.natural_traffic(), world.atlas(), run.layout.places(run.records)
    except InputError as error:
        return {}, None, str(error)
    if atlas is None or places is None:
        return natural, None, None
    crashed = run.records.crashed
    return natural, image(risk_map(atlas, places[0][crashed], places[1][crashed], run.crash_shares[crashed])), None


def _plots(run: Run) -> list[Callable[[Run], Figure]]:
    """A black box has maps of its own, and the raw results of its first tests would dwarf all others."""
    has_method = not loading_problem(run)
    if not run.layout.has_parameters:
        return [crash_map, impact_speeds, *[adjusted_results, convergence] * has_method]
    settles = has_method and not is_sweep(run.manifest.design) and uncounted_tests(run) < run.records.tests
    return [*[impact_speeds] * bool(run.result.severity.bin_shares), *[convergence] * settles]


def sweep_section(run: Run) -> dict[str, Any]:
    """A sweep of an OpenSCENARIO file, without a word of a rate."""
    records, layout, cases = run.records, run.layout, run.layout.cases(run.records)
    remarks = run.analysis().world.remarks(0.0, records, records.weighted)
    missing = (run.manifest.goal.tests or 0) - len(records)
    warnings = [f"{missing:,} more cases have not run. `atscv resume` continues the sweep."] * (missing > 0)
    outcomes = records.crashed, records.outcomes.impact_speed, layout.unfinished(records)
    return {
        "sentence": f"{run.manifest.av.name} crashes in {records.crashed.sum():,} of {len(records):,} cases.",
        "warnings": [*warnings, *remarks.doubts, *remarks.warnings, *run.manifest.incidents],
        "tables": impact_tables(cases, layout.preferred_axes(cases), *outcomes, MOST_TABLES),
    }


def render_run(run: Run) -> str:
    result, manifest = run.result, run.manifest
    chosen = for_a_report(run) if run.layout.has_paths else []
    lost = run.records.test[run.records.crashed & ~run.layout.avoidable(run.records)]
    episodes = [
        {
            "path": each,
            "title": ("unavoidable " if each.test in lost else "avoidable ") * each.crashed + outcome(each),
            "lesson": braking_review(each),
            "plot": image(episode(run, each.test)),
            **animation(each, each.carriageway(run.scenario.carriageway)),
        }
        for each in chosen
    ]
    figures = {plot.__name__: plot(run) for plot in _plots(run)}
    unprovoked = run.records.test[run.layout.unprovoked(run.records)]
    scenario = run.scenario.model_dump(
        exclude_none=True, exclude={"initial": {"rows"}, "tables": True, "changes": True}
    )
    natural, network, missing = _surroundings(run)
    played = run.layout.is_openscenario
    pictures = worth_showing(run, likeliest_first(run, findings_of(run)), _MOST_FILMS) if played else []
    return page(
        "report.html",
        result=result,
        manifest=manifest,
        **first_screen(run),
        gate=wording.gate_sentence(result) if result.gate else None,
        caveat=wording.caveat(result),
        facts=wording.facts(result, with_regions=False),
        figures={name: image(figure) for name, figure in figures.items()},
        wide="crash_map" in figures and len(figures["crash_map"].axes) > 1,
        regions=regions_section(run) if run.layout.has_parameters else None,
        swept=is_sweep(manifest.design),
        sweep=sweep_section(run) if played and is_sweep(manifest.design) else None,
        films=[film(each) for each in pictures],
        natural=image(natural_traffic(natural)) if natural else None,
        network=network,
        missing=missing,
        episodes=episodes,
        unshown=0 if any(e.test in unprovoked for e in chosen) else len(unprovoked),
        has_paths=run.layout.has_paths,
        words=run.layout.words,
        command=repeat_command(run, result.tests),
        scenario=json.dumps(scenario, indent=1, ensure_ascii=False),
    )
