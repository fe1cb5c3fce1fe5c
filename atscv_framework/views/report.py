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

from .. import plots
from ..results import wording
from ..runs.store.manifest import Manifest
from ..runs.store.run import Run
from ..scenario import load_scenario
from ..scenario.schema import Scenario
from ..worlds.cut_in.presets import PRESETS
from .episodes import Episode, most_critical
from .palette import ROLE_COLOURS

_EPISODES = 3
_SLOWDOWN, _HOLD_SECONDS = 2.0, 1.5


def _image(figure: Figure) -> str:
    data = io.BytesIO()
    figure.savefig(data, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(data.getvalue()).decode()


def _animation(episode: Episode, length: float) -> dict[str, Any]:
    """Key frames in metres, seen from a camera that moves with the AV."""
    last = len(episode.time) - 1
    moments = np.unique([*range(0, last, max(1, last // 120)), max(episode.cut_in - 1, 0), episode.cut_in, last])
    seconds = episode.time[last] * _SLOWDOWN + _HOLD_SECONDS
    times = np.append(episode.time[moments] * _SLOWDOWN / seconds, 1.0)
    moments = np.append(moments, last)
    camera = episode.position["AV"][moments] - 2 * length

    def path(x: np.ndarray, y: np.ndarray) -> str:
        return ";".join(f"{a:.2f} {b:.2f}" for a, b in zip(x, y, strict=True))

    cars = {
        role: path(x[moments] - camera, 5.25 - 3.5 * episode.in_left_lane(role)[moments])
        for role, x in episode.position.items()
    }
    return {
        "width": float(np.clip(episode.reach + 4 * length, 70, 160)),
        "seconds": f"{seconds:.2f}",
        "times": ";".join(f"{time:.5f}" for time in times),
        "cars": cars,
        "dashes": ";".join(f"{x:.2f}" for x in camera),
        "end": f"{times[-2]:.5f}",
    }


def _scenario_option(scenario: Scenario) -> str:
    """A scenario that was made in Python has no name on the command line. The page lists its parameters."""
    is_preset = scenario.name in PRESETS and load_scenario(scenario.name).model_dump() == scenario.model_dump()
    return scenario.source or (scenario.name if is_preset else "FILE.toml")


def repeat_command(manifest: Manifest, tests: int) -> str:
    """The command that gives this run again. It fixes the tests, since a resumed run may have had several goals."""
    design, goal, av = manifest.design, manifest.goal, manifest.av
    if not (goal.max_rate and manifest.audit and manifest.audit.searches):  # a search needs its freedom
        checks = manifest.audit.tests if manifest.audit and not goal.max_rate else 0
        goal = replace(goal, tests=tests - checks, max_tests=None)
    options: list[tuple[str, Any]] = [("scenario", _scenario_option(manifest.scenario))]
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
        {"path": e, "plot": _image(plots.episode(run, e.test)), **_animation(e, run.scenario.vehicle_length)}
        for e in chosen.values()
    ]
    scenario = run.scenario.model_dump(exclude_none=True, exclude={"initial": {"rows"}})
    environment = Environment(loader=PackageLoader("atscv_framework.views"), autoescape=True, undefined=StrictUndefined)
    return environment.get_template("report.html").render(
        result=result,
        manifest=manifest,
        verdict=wording.verdict(result),
        gate=wording.gate_sentence(result) if result.gate else None,
        caveat=wording.caveat(result),
        facts=wording.facts(result),
        figures={name: _image(getattr(plots, name)(run)) for name in plots.__all__ if name != "episode"},
        episodes=episodes,
        colours=ROLE_COLOURS,
        length=run.scenario.vehicle_length,
        command=repeat_command(manifest, result.tests),
        scenario=json.dumps(scenario, indent=1, ensure_ascii=False),
    )
