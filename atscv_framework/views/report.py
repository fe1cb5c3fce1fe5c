"""One self-contained page. It has no script and loads nothing, and every name from a user is escaped."""

import base64
import io
import json
import shlex
from dataclasses import replace
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from ..results import wording
from ..runs.store.run import Run
from ..scenario.schema import Carriageway
from ..worlds.catalogue import origin
from ..worlds.episode import Episode
from . import plots
from .episodes import most_critical
from .palette import car_colours

_EPISODES = 3
_PLOTS = (plots.adjusted_results, plots.convergence, plots.crash_map, plots.impact_speeds)
_SLOWDOWN, _HOLD_SECONDS = 2.0, 1.5


def _image(figure: Figure) -> str:
    data = io.BytesIO()
    figure.savefig(data, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(data.getvalue()).decode()


def _animation(episode: Episode, way: Carriageway) -> dict[str, Any]:
    """Key frames in metres, seen from a camera that moves with the AV."""
    last, length, event = len(episode.time) - 1, way.car_length, episode.event or 0
    moments = np.unique([*range(0, last, max(1, last // 120)), max(event - 1, 0), event, last])
    seconds = episode.time[last] * _SLOWDOWN + _HOLD_SECONDS
    times = np.append(episode.time[moments] * _SLOWDOWN / seconds, 1.0)
    moments = np.append(moments, last)
    camera = episode.position["AV"][moments] - 2 * length

    def path(x: np.ndarray, y: np.ndarray) -> str:
        return ";".join(f"{a:.2f} {b:.2f}" for a, b in zip(x, y, strict=True))

    down = {car: (way.lanes - 0.5) * way.lane_width - y[moments] for car, y in episode.lateral.items()}
    cars = {car: path(x[moments] - camera, down[car]) for car, x in episode.position.items()}
    return {
        "colours": car_colours(episode),
        "crash_y": f"{down['AV'][-1]:.2f}",
        "width": float(np.clip(episode.reach + 4 * length, 70, 160)),
        "seconds": f"{seconds:.2f}",
        "times": ";".join(f"{time:.5f}" for time in times),
        "cars": cars,
        "dashes": ";".join(f"{x:.2f}" for x in camera),
        "end": f"{times[-2]:.5f}",
    }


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
    options += [(name.replace("_", "-"), value) for name, value in vars(goal).items() if name != "waive"]
    options += [("waive", kind) for kind in goal.waive]
    return shlex.join(
        ["atscv", "run", *(w for key, value in options if value is not None for w in (f"--{key}", str(value)))]
    )


def render(run: Run) -> str:
    result, manifest = run.result, run.manifest
    chosen = {
        e.test: e
        for by, most in ((None, _EPISODES - 1), ("impact", 1), ("ttc", 1))
        for e in most_critical(run, most, by)
    }
    episodes = [
        {"path": e, "plot": _image(plots.episode(run, e.test)), **_animation(e, run.scenario.carriageway)}
        for e in chosen.values()
    ]
    scenario = run.scenario.model_dump(exclude_none=True, exclude={"initial": {"rows"}, "changes": True})
    environment = Environment(loader=PackageLoader("atscv_framework.views"), autoescape=True, undefined=StrictUndefined)
    return environment.get_template("report.html").render(
        result=result,
        manifest=manifest,
        verdict=wording.verdict(result),
        gate=wording.gate_sentence(result) if result.gate else None,
        caveat=wording.caveat(result),
        facts=wording.facts(result),
        figures={plot.__name__: _image(plot(run)) for plot in _PLOTS},
        episodes=episodes,
        way=run.scenario.carriageway,
        words=run.layout.words,
        command=repeat_command(run, result.tests),
        scenario=json.dumps(scenario, indent=1, ensure_ascii=False),
    )
