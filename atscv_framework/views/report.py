"""One self-contained page. It has no script and loads nothing, and every name from a user is escaped."""

import base64
import io
import json
import math
import shlex
from dataclasses import replace
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from ..base.columns import Floats
from ..base.errors import InputError
from ..results import wording
from ..runs.store.run import Run
from ..worlds.catalogue import origin
from ..worlds.episode import Episode
from . import plots
from .animation import animation
from .episodes import crash_of_each_sort, most_critical
from .risk_map import risk_map
from .text import printable

_EPISODES = 3
_PLOTS = (plots.adjusted_results, plots.convergence, plots.crash_map, plots.impact_speeds)


def _image(figure: Figure) -> str:
    data = io.BytesIO()
    figure.savefig(data, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(data.getvalue()).decode()


def _episodes(run: Run) -> list[Episode]:
    """The top of three rankings, and a crash of every sort that the run has."""
    chosen = [e for by, most in ((None, _EPISODES - 1), ("impact", 1)) for e in most_critical(run, most, by)]
    chosen += [*crash_of_each_sort(run), *most_critical(run, 1, "ttc")]
    return list({e.test: e for e in chosen}.values())


def _title(episode: Episode) -> str:
    if episode.crashed:
        return f"crash at {episode.impact_speed:.1f} m/s"
    if math.isinf(episode.least_gap):
        return "no crash, and no car in line with the AV"
    return f"no crash, least gap {episode.least_gap:z.2f} m" + f" to {episode.other}" * episode.gradual


def repeat_command(run: Run, tests: int) -> str:
    """The command that gives this run again. It fixes the tests, since a resumed run may have had several goals."""
    manifest, scenario = run.manifest, run.scenario
    design, goal, av = manifest.design, manifest.goal, manifest.av
    if not (goal.max_rate and manifest.audit and manifest.audit.searches):  # a search needs its freedom
        checks = manifest.audit.tests if manifest.audit and not goal.max_rate else 0
        goal = replace(goal, tests=tests - checks, max_tests=None)
    # A scenario that was made in Python has no name on the command line. The page lists its parameters.
    options: list[tuple[str, Any]] = [("scenario", origin(scenario, lambda: run.registry) or "FILE.toml")]
    options += [("set", f"{key}={json.dumps(value)}") for key, value in scenario.changes.items()]
    options += [("plugin", path) for path in manifest.plugin_files]
    options += [("av", av.target or f"FILE.py:{av.name.partition('(')[0].partition(' with ')[0]}")]
    options += [("av-param", f"{k}={v if isinstance(v, str) else json.dumps(v)}") for k, v in av.params.items()]
    options += [("wrap", f"{key}={value}") for key, value in av.wrap.items()]
    options += [("importance", design.importance), ("estimator", design.estimator), ("backend", design.backend)]
    options += [("batch", design.batch), ("seed", design.seed)]
    options += [(name.replace("_", "-"), value) for name, value in vars(goal).items() if name not in ("waive", "rate")]
    options += [("rate", goal.rate)] * (goal.rate != "all")
    options += [("waive", kind) for kind in goal.waive]
    return shlex.join(
        ["atscv", "run", *(w for key, value in options if value is not None for w in (f"--{key}", str(value)))]
    )


def _surroundings(run: Run) -> tuple[dict[str, Floats], str | None, str | None]:
    """The natural traffic, the map of a network, and why both are missing if its files are gone."""
    world = run.analysis().world
    try:
        natural, atlas, places = world.natural_traffic(), world.atlas(), run.layout.places(run.records)
    except InputError as error:
        return {}, None, str(error)
    if atlas is None or places is None:
        return natural, None, None
    crashed = run.records.crashed
    return natural, _image(risk_map(atlas, places[0][crashed], places[1][crashed], run.crash_shares[crashed])), None


def render(run: Run) -> str:
    result, manifest = run.result, run.manifest
    chosen, way = _episodes(run), run.scenario.carriageway
    episodes = [
        {"path": e, "title": _title(e), "plot": _image(plots.episode(run, e.test)), **animation(e, e.carriageway(way))}
        for e in chosen
    ]
    unprovoked = run.records.test[run.layout.unprovoked(run.records)]
    scenario = run.scenario.model_dump(exclude_none=True, exclude={"initial": {"rows"}, "changes": True})
    natural, network, missing = _surroundings(run)
    environment = Environment(loader=PackageLoader("atscv_framework.views"), autoescape=True, undefined=StrictUndefined)
    environment.filters["printable"] = printable
    return environment.get_template("report.html").render(
        result=result,
        manifest=manifest,
        verdict=wording.verdict(result),
        gate=wording.gate_sentence(result) if result.gate else None,
        caveat=wording.caveat(result),
        facts=wording.facts(result),
        figures={plot.__name__: _image(plot(run)) for plot in _PLOTS},
        natural=_image(plots.natural_traffic(natural)) if natural else None,
        network=network,
        missing=missing,
        episodes=episodes,
        unshown=0 if any(e.test in unprovoked for e in chosen) else len(unprovoked),
        words=run.layout.words,
        command=repeat_command(run, result.tests),
        scenario=json.dumps(scenario, indent=1, ensure_ascii=False),
    )
