"""The report of a comparison: the tests in which one AV crashed and another did not."""

import json
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...base.columns import Bools, Ints
from ...results import wording
from ...results.comparison import Comparison
from ...runs.store.run import Run
from ...worlds.episode import Episode
from ..cases import findings_of
from ..episodes import diverse_crashes, find_episode
from ..palette import BLUE, GREY, ORANGE, RED
from ..plots.crash_map import lay_out
from ..plots.run import MOST_POINTS, new_figure
from ..text import braking_review, figure, outcome, printable
from .page import image, page
from .regions import differing_cases, region_table
from .run import command_line, scenario_options

_LISTED, _DRAWN = 6, 2  # for each AV of a pair
_COLOURS = (BLUE, ORANGE)


def _crashes(run: Run, common: int) -> Ints:
    return run.records.test[run.records.crashed & (run.records.test < common)]


def _map(pair: tuple[Run, Run], alone: list[Bools], both: Ints) -> Figure:
    drawing, (axes,) = new_figure(height=4.0)
    charts = [run.layout.chart(run.records) for run in pair]
    shared = np.isin(pair[0].records.test, both)
    sorts = [(charts[0], shared, GREY, "o"), *zip(charts, alone, _COLOURS, "^s", strict=True)]
    handles, gaps = [], np.zeros(0)
    for chart, rows, colour, marker in sorts:
        x, y = (values[rows][:MOST_POINTS] for values in chart.places)
        handles.append(axes.scatter(x, y, 24, colour, marker=marker, linewidths=0))
        gaps = np.append(gaps, x)
    names = (printable(run.manifest.av.name).replace("$", r"\$") for run in pair)
    drawing.legend(
        handles, ["both crash", *(f"only {name} crashes" for name in names)], frameon=False, loc="outside upper center"
    )
    lay_out(axes, replace(charts[0], tests=np.isfinite(gaps), places=(gaps, gaps)))
    return drawing


def _side_by_side(episodes: dict[int, Episode], names: list[str]) -> Figure:
    """Until shortly after the crash. `episodes` are by their AV's place in the pair."""
    drawing, panels = new_figure(3, 2.6)
    end, lines = min(each.time[-1] for each in episodes.values() if each.crashed), []
    for at, path in episodes.items():
        time = path.time[path.time <= end + 2.0]
        series = path.gap, path.speed["AV"], path.acceleration.round(9)
        for axes, values, style in zip(panels, series, ("default", "default", "steps-post"), strict=True):
            (line,) = axes.plot(time, values[: len(time)], color=_COLOURS[at], drawstyle=style)
        lines.append(line)
        if path.crashed:
            panels[0].plot(time[-1], path.gap[-1], "X", color=RED, markersize=9)
    for axes, label in zip(panels, ("gap (m)", "AV speed (m/s)", "AV acceleration (m/s²)"), strict=True):
        axes.set(xlabel="time (s)", ylabel=label)
    labels = [printable(names[at]).replace("$", r"\$") for at in episodes]
    drawing.legend(lines, labels, frameon=False, ncols=2, loc="outside upper center")
    return drawing


def _kept(run: Run, test: int) -> Episode | None:
    return find_episode(run, test) if run.records.eventful[run.records.test == test].any() else None


def _side(pair: tuple[Run, Run], at: int, rows: Bools) -> dict[str, Any]:
    """The crashes that only one AV of a pair has."""
    run, names = pair[at], [each.manifest.av.name for each in pair]
    situation, chosen, cases = run.layout.situation(run.records), diverse_crashes(run, rows, _LISTED), []
    for place, row in enumerate(chosen.tolist()):
        test = int(run.records.test[row])
        episodes = {index: path for index, each in enumerate(pair) if (path := _kept(each, test))}
        drawn = place < _DRAWN and at in episodes
        cases.append(
            {
                "test": test,
                "situation": [figure(situation[each.name][row], each.decimals) for each in run.layout.shown],
                "impact": figure(run.records.outcomes.impact_speed[row], 1),
                "other": outcome(episodes[1 - at]) if 1 - at in episodes else "no crash",
                "lesson": braking_review(episodes[at]) if drawn else "",
                "story": episodes[at].story if drawn else "",
                "plot": image(_side_by_side(episodes, names)) if drawn else None,
            }
        )
    found = {"name": names[at], "other": names[1 - at], "folder": run.folder, "cases": cases}
    return found | {"count": int(rows.sum()), "share": float(run.crash_shares[rows].sum())}


def _pair(pair: tuple[Run, Run], common: int) -> dict[str, Any]:
    first, second = (_crashes(run, common) for run in pair)
    both = np.intersect1d(first, second)
    alone = [np.isin(run.records.test, np.setdiff1d(own, both)) for run, own in zip(pair, (first, second), strict=True)]
    if pair[0].layout.has_parameters:
        return differing_cases(pair, alone, np.isin(pair[0].records.test, both))
    sides = [_side(pair, at, rows) for at, rows in enumerate(alone)]
    return {
        "sides": sides,
        "both": len(both),
        "map": image(_map(pair, alone, both)) if np.any([*map(np.any, alone)]) else None,
    }


def _command(runs: list[Run], common: int) -> str:
    """It fixes the tests, since a run may have been given another goal since."""
    design, goal, options = runs[0].manifest.design, runs[0].manifest.goal, scenario_options(runs[0])
    for av in (run.manifest.av for run in runs):
        params = ", ".join(f"{key}={json.dumps(value)}" for key, value in av.params.items())
        options.append(("av", (av.target or "FILE.py:NAME") + f"({params})" * bool(params)))
    options += [("wrap", f"{key}={value}") for key, value in runs[0].manifest.av.wrap.items()]
    options += [("method", design.method), ("batch", design.batch), ("seed", design.seed)]
    if len({run.manifest.design.backend for run in runs}) == 1:
        options.append(("backend", design.backend))
    options += [("confidence", goal.confidence), ("tests", common)]
    return command_line("compare", options)


def render_comparison(comparison: Comparison, runs: list[Run], common: int) -> str:
    """`common` are the tests that the runs share."""
    return page(
        "comparison.html",
        comparison=comparison,
        caveat=wording.caveat(comparison.results[0]),
        pairs=[_pair(pair, common) for pair in combinations(runs, 2)],
        regions=[(run, region_table(run, findings_of(run))) for run in runs if run.layout.has_parameters],
        shown=runs[0].layout.shown,
        words=runs[0].layout.words,
        command=_command(runs, common),
    )
