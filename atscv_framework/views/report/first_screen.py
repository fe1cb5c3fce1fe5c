"""The top of a run's report: the summary, and each way of crashing with a picture and the command that shows it."""

import shlex
from typing import Any

from ...base.formats import rough_percent
from ...base.records import Records
from ...results import summary
from ...results.figures import CrashPattern
from ...runs.store.run import Run
from ..cases import findings_of
from ..episodes import find_episode, loading_problem
from ..from_above import picture, traced
from ..plots.parameter_map import region_map, telling_pairs
from .animation import animation, film
from .page import image

_MOST_PATTERNS = 4


def _patterns(run: Run) -> list[CrashPattern]:
    """A result that an earlier release has stored has none, so they are found anew."""
    if not (found := summary.patterns(run.result)) and run.result.crashes and not loading_problem(run):
        return summary.patterns(run.estimate())
    return found


def _line(share: float, description: str) -> dict[str, Any]:
    return {"share": rough_percent(share), "description": description, "command": None, "episode": None, "film": None}


def _example(run: Run, test: int, kept: Records | None) -> dict[str, Any]:
    """`kept` are the tests of a .xosc whose paths were kept."""

    def command(name: str) -> str:
        return shlex.join(["atscv", name, str(run.folder), "--episode", str(test)])

    if run.layout.has_paths:
        if (episode := find_episode(run, test)) is None:
            return {}
        moving = animation(episode, episode.carriageway(run.scenario.carriageway))
        return {"episode": {"path": episode, **moving}, "command": command("replay")}
    if kept and test in kept.test:
        return {"film": film(picture(run, kept.take(kept.test == test))), "command": command("replay")}
    return {"command": command("export")}


def first_screen(run: Run) -> dict[str, Any]:
    result, found = run.result, _patterns(run)
    kept = traced(run) if found and run.layout.is_openscenario else None
    shown = [
        _line(each.share, each.description) | ({} if each.test is None else _example(run, each.test, kept))
        for each in found[:_MOST_PATTERNS]
    ]
    if rest := found[_MOST_PATTERNS:]:
        shown.append(_line(sum(each.share for each in rest), "In other ways."))
    overview = None
    if shown and run.layout.has_parameters and not any(each["film"] for each in shown):
        findings = findings_of(run)
        overview = next((image(region_map(run, findings, pair)) for pair in telling_pairs(run, [findings])), None)
    return {
        "how_often": summary.how_often(result),
        "how_sure": summary.how_sure(result),
        "not_ruled_out": summary.not_ruled_out(result),
        "how_bad": summary.how_bad(result),
        "patterns": shown,
        "overview": overview,
    }
