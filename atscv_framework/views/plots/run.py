"""Plots of a stored run. Each function returns a matplotlib figure and opens no window."""

from dataclasses import dataclass
from io import BytesIO
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...base.columns import Floats
from ...base.records import Records
from ...runs.analysis import Analysis
from ...runs.store.run import Run
from ...scenario.schema import Carriageway
from ...statistics.cost import teaching_tests
from ...worlds.episode import Episode, PreventiveBraking
from ..episodes import load_episode
from ..palette import BLUE, GREEN, GREY, ORANGE, PINK, RED

MOST_POINTS = 3000


@dataclass(frozen=True)
class Curve:
    """The result as it stood after growing numbers of tests."""

    tests: Floats
    estimate: Floats
    low: Floats
    high: Floats
    rhw: Floats

    @classmethod
    def of(cls, analysis: Analysis, records: Records, confidence: float) -> "Curve":
        # A folded row stands for tests that come after its own number, so only some prefixes are whole.
        totals = np.cumsum(records.count)
        whole = np.flatnonzero(np.append(records.test[1:] == totals[:-1], True))
        wanted = np.union1d(np.geomspace(min(4, totals[-1]), totals[-1], 40), np.linspace(1, totals[-1], 40)[1:])
        ends = np.unique(whole[np.minimum(np.searchsorted(totals[whole], wanted), len(whole) - 1)])
        found = [analysis.estimate(records.take(slice(end + 1)), confidence) for end in ends]
        columns = np.array([(each.estimate, each.low, each.high, each.rhw) for each in found]).T
        return cls(totals[ends].astype(float), *columns)


class NotebookFigure(Figure):
    """Shows itself in a notebook, which knows how to draw a plain figure only once pyplot has been used."""

    def _repr_png_(self) -> bytes:
        image = BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def new_figure(columns: int = 1, height: float = 3.2) -> tuple[Figure, list[Axes]]:
    figure = NotebookFigure(figsize=(5.2 if columns == 1 else 10.4, height), layout="constrained")
    axes = list(figure.subplots(1, columns, squeeze=False)[0])
    for each in axes:
        each.spines[["top", "right"]].set_visible(False)
        each.grid(alpha=0.25)
        each.set_axisbelow(True)
    return figure, axes


def say(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", color=GREY)


def uncounted_tests(run: Run) -> int:
    """The first tests of a black box that only taught its method, and have no part in the estimate."""
    analysis = run.analysis()
    if not (run.layout.has_parameters and analysis.importance.learns and run.records.crashed.any()):
        return 0
    found = analysis.estimate(run.records, run.manifest.goal.confidence)
    return teaching_tests(found) if found.settled else run.records.tests


def convergence(run: Run) -> Figure:
    """The estimate with its interval, and the RHW, against the number of tests."""
    goal = run.manifest.goal
    curve = Curve.of(run.analysis(), run.records, goal.confidence)
    figure, (left, right) = new_figure(2)
    if taught := uncounted_tests(run):
        early = (curve.tests <= taught) & (curve.tests < curve.tests[-1])
        for values in (curve.estimate, curve.low, curve.high, curve.rhw):
            values[early] = np.nan
        for axes in (left, right):
            axes.axvspan(0, taught, color=GREY, alpha=0.2, linewidth=0, label="these tests only teach")
    left.fill_between(curve.tests, curve.low, curve.high, color=BLUE, alpha=0.18, linewidth=0, label="interval")
    left.plot(curve.tests, curve.estimate, color=BLUE, label="estimate")
    left.set(xlabel="tests", ylabel="crash rate", ylim=(0, max(2.2 * curve.estimate[-1], 1.3 * curve.high[-1]) or 1))
    left.ticklabel_format(axis="y", scilimits=(-2, 3))
    left.legend(frameon=False)
    right.plot(curve.tests, np.where(np.isfinite(curve.rhw) & (curve.rhw > 0), curve.rhw, np.nan), color=BLUE)
    right.axhline(goal.rhw, color=GREY, linestyle="--", label="target")
    right.set(xlabel="tests", ylabel="relative half-width (RHW)", xlim=left.get_xlim())
    right.set_ylim(0, max(6 * goal.rhw, 1.5 * curve.rhw[-1] if np.isfinite(curve.rhw[-1]) else 0))
    right.legend(frameon=False)
    if not run.records.crashed.any():
        say(right, "no crash, so no RHW")
    return figure


def draw_results(axes: Axes, records: Records, adjusted: Floats, labels: tuple[str, str]) -> None:
    """Each test's weighted result before and after the control variates."""
    shown = slice(0, MOST_POINTS)
    size = 16 if len(records) < 300 else 6
    axes.scatter(records.test[shown], records.weighted[shown], size, BLUE, alpha=0.6, linewidths=0, label=labels[0])
    axes.scatter(
        records.test[shown], adjusted[shown], size, RED, marker="x", alpha=0.8, linewidths=0.9, label=labels[1]
    )
    axes.set(xlabel="test" + f" (the first {MOST_POINTS:,})" * (len(records) > MOST_POINTS), ylabel="weighted result")
    axes.ticklabel_format(axis="y", scilimits=(-2, 3))
    axes.legend(frameon=False, ncols=2, loc="lower center", bbox_to_anchor=(0.55, 1))


def adjusted_results(run: Run) -> Figure:
    """Raw and adjusted results. The less the adjusted ones scatter, the more the control variates have gained."""
    analysis = run.analysis()
    adjusted = analysis.estimate(run.records, run.manifest.goal.confidence).adjusted
    assert adjusted is not None
    figure, (axes,) = new_figure()
    draw_results(axes, analysis.rows(run.records), adjusted, ("raw", "adjusted"))
    return figure


def impact_speeds(run: Run) -> Figure:
    """The distribution of impact speed, weighted as in natural traffic."""
    severity = run.result.severity
    figure, (axes,) = new_figure()
    if severity.bin_shares:
        edges = np.array(severity.bin_edges)
        axes.bar(edges[:-1], 100 * np.array(severity.bin_shares), np.diff(edges), align="edge", color=RED, ec="white")
    else:
        say(axes, "no crash")
    axes.set(xlabel="impact speed (m/s)", ylabel="share of crashes (%)")
    return figure


def natural_traffic(samples: dict[str, Floats]) -> Figure:
    """A histogram for each sample, with its mean."""
    figure, panels = new_figure(len(samples), 2.6)
    for axes, (label, values) in zip(panels, samples.items(), strict=True):
        axes.set(xlabel=label, ylabel="share (%)")
        if not len(values):
            say(axes, "none")
            continue
        low, high = np.quantile(values, [0.001, 0.995]).tolist()
        axes.hist(
            values, 24, range=(low, high), weights=np.full(len(values), 100 / len(values)), color=BLUE, ec="white"
        )
        axes.axvline(float(values.mean()), color="black", linestyle="--", label=f"mean {values.mean():.3g}")
        axes.legend(frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1))
    return figure


def episode(run: Run, test: int) -> Figure:
    """Gap, speeds, the AV's acceleration and any sideways motion in one test.

    The grey line is the manoeuvre. Green is the braking that would have sufficed, or else the hardest.
    """
    path, way = load_episode(run, test), run.scenario.carriageway
    colours = dict(zip(path.main_cars, (BLUE, ORANGE, PINK), strict=False))
    sideways = path.gradual and any(np.ptp(path.lateral[car]) for car in colours)
    figure, panels = new_figure(3 + sideways, 2.3)
    gap, speed, acceleration = panels[:3]
    _draw_gap(gap, path, way)
    lines = [speed.plot(path.time, path.speed[car], color=colour, label=car)[0] for car, colour in colours.items()]
    speed.legend(lines, colours, frameon=False)  # named outright, or matplotlib would hide a name with a leading _
    acceleration.stairs(path.acceleration[:-1].round(9), path.time, baseline=None, color=BLUE, linewidth=1.5)
    if braking := path.preventive_braking:
        _draw_braking(panels, path, braking)
    if sideways:
        _draw_lanes(panels[3], path, way, colours)
    labels = (f"gap to {path.other} (m)" if path.gradual else "gap (m)", "speed (m/s)", "AV acceleration (m/s²)")
    for axes, label in zip(panels, (*labels, "lateral position (m)"), strict=False):
        if path.event is not None:
            axes.axvline(path.time[path.event], color=GREY, linestyle="--")
        axes.set(xlabel="time (s)", ylabel=label)
        if path.preventive_braking and not path.gradual:  # the AV is passive during the long approach
            _zoom(axes, path.time[path.before(path.preventive_braking.moment, 1.0)], path.time[-1] + 0.1)
    return figure


def _zoom(axes: Axes, start: float, end: float) -> None:
    points = [np.asarray(line.get_xydata()) for line in axes.lines if line.get_transform() == axes.transData]
    values = np.concatenate([each[each[:, 0] >= start, 1] for each in points])
    if not axes.patches and np.ptp(values):
        axes.set_ylim(values.min() - 0.08 * np.ptp(values), values.max() + 0.08 * np.ptp(values))
    axes.set_xlim(start, end)


def _draw_braking(panels: list[Axes], path: Episode, braking: PreventiveBraking) -> None:
    time, behind = path.time[braking.moment :], path.position["AV"][braking.moment :] - braking.position
    length = np.abs(path.position[path.other] - path.position["AV"]) - path.gap
    gap = np.abs(path.position[path.other] - path.position["AV"] + np.append(np.zeros(braking.moment), behind)) - length
    style: dict[str, Any] = {"color": GREEN, "linestyle": "--"}
    panels[0].plot(time, gap[braking.moment :], **style)
    panels[1].plot(time, braking.speed, **style)
    (line,) = panels[2].plot(time, -braking.deceleration * (braking.speed > 0), marker="." * (len(time) < 2), **style)
    panels[2].legend(
        [line],
        ["would have sufficed" if braking.suffices else "would not suffice"],
        frameon=False,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
    )


def _draw_gap(axes: Axes, path: Episode, way: Carriageway) -> None:
    gap = path.gap
    aside = np.abs(path.lateral[path.other] - path.lateral["AV"]) > way.car_width
    if path.gradual and aside.any():
        axes.plot(path.time, gap, color="black", linestyle=":", linewidth=1, label="not in line")
        axes.legend(frameon=False)
        gap = np.where(aside, np.nan, gap)
    axes.plot(path.time, gap, color="black", marker="." if len(path.time) < 3 else "")
    if path.crashed:
        axes.plot(path.time[-1], path.gap[-1], "X", color=RED, markersize=9)


def _draw_lanes(axes: Axes, path: Episode, way: Carriageway, colours: dict[str, str]) -> None:
    """Each car as a band of its own width, between the edges of the lanes that these cars use."""
    for car, colour in colours.items():
        y = path.lateral[car]
        axes.plot(path.time, y, color=colour)
        axes.fill_between(path.time, y - way.car_width / 2, y + way.car_width / 2, color=colour, alpha=0.2, linewidth=0)
    lanes = np.array([path.lateral[car] for car in colours]) / way.lane_width
    for lane in range(int(lanes.min() + 1e-9), int(np.ceil(lanes.max() - 1e-9)) + 2):
        axes.axhline((lane - 0.5) * way.lane_width, color=GREY, linewidth=0.8)
    axes.grid(visible=False, axis="y")
    if path.contact:
        axes.plot(path.time[-1], path.contact[1], "X", color=RED, markersize=9)
