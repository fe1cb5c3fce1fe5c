"""Where the AV crashes: the tests, the boundary that the method has learnt, and the physical limit."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...base.columns import Floats
from ...base.errors import InputError, blaming
from ...runs.store.run import Run
from ...worlds.chart import Chart, root, square
from ..cases import findings_of
from ..palette import BLUE, GREY, RED
from ..text import printable
from .parameter_map import region_map, telling_pairs
from .run import MOST_POINTS, new_figure, say

_GAPS = np.array([-50, -20, -10, -5, -2, 0, 1, 2, 5, 10, 20, 35, 50, 75, 100, 150, 200, 300])
_LOST = "#d5d8dd"


def crash_map(run: Run) -> Figure:
    """The eventful tests, mostly over gap and closing speed. A crash's area shows its share of the rate.

    For a black box, its failure regions over the two most telling parameters.
    """
    if run.layout.has_parameters and (pairs := telling_pairs(run, [found := findings_of(run)])):
        return region_map(run, found, pairs[0])
    records, shares = run.records, run.crash_shares
    try:
        analysis = run.analysis()
    except InputError:  # without its plugins, a run has its tests and no boundaries
        analysis = None
    charts = analysis.world.charts(records, shares) if analysis else [run.layout.chart(records)]
    figure, panels = new_figure(len(charts), 3.8)
    for axes, chart in zip(panels, charts, strict=True):
        _draw_tests(axes, chart, run)
        if analysis and chart.grid:
            with blaming("importance function"):
                _draw_boundaries(axes, chart, analysis.importance.belief(records, chart.situations))
    entries = {
        label: handle for axes in panels for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, frameon=False, ncols=2 * len(charts), loc="outside upper center")
    if count := int((left_out := records.crashed & ~np.any([chart.tests for chart in charts], axis=0)).sum()):
        own = run.layout.unprovoked(records)[left_out].all()
        sort = "of the AV's own crashes" if own else f"other crash{'es' * (count > 1)}"
        crashes = f"{count:,} {sort}, {shares[left_out].sum():.1%} of the rate"
        figure.supxlabel(f"Not on this map: {crashes}.", color=RED, fontsize="medium")
    return figure


def lay_out(axes: Axes, chart: Chart) -> None:
    """Label and scale the axes, once the tests are drawn."""
    axes.set(xlabel=printable(chart.labels[0]), ylabel=printable(chart.labels[1]))
    axes.set_title(printable(chart.title), fontsize="medium", parse_math=False)
    if chart.rooted and chart.tests.any():
        gaps = root(np.append(chart.places[0][chart.tests], 0.0))
        axes.set_xscale("function", functions=(root, square))
        axes.set_xticks(_GAPS[(np.abs(_GAPS) != 1) | (np.ptp(gaps) < 8)])
        axes.set_xlim(*square(np.array([gaps.min() - 0.2, gaps.max() + 0.3])))


def _draw_tests(axes: Axes, chart: Chart, run: Run) -> None:
    crashed = run.records.crashed
    safe, rows = (np.flatnonzero(chart.tests & among)[:MOST_POINTS] for among in (~crashed, crashed))
    (x, y), shares = chart.places, run.crash_shares[rows]
    axes.scatter(x[safe], y[safe], 18, "none", edgecolors=BLUE, alpha=0.6, label="no crash", zorder=2)
    areas = 8 + (60 if len(rows) + len(safe) < 300 else 8) * shares / (run.crash_shares.max(initial=0) or 1)
    axes.scatter(x[rows], y[rows], areas, RED, alpha=0.6, linewidths=0, label="crash", zorder=2)
    lay_out(axes, chart)
    if not chart.tests.any():
        say(axes, f"no test had a {run.layout.words['event']}")
        axes.set(xticks=[], yticks=[])


def _draw_boundaries(axes: Axes, chart: Chart, believed: Floats | None) -> None:
    assert chart.grid is not None
    assert chart.unavoidable is not None
    shape = chart.grid[0].shape
    if chart.unavoidable.any():
        axes.contourf(
            *chart.grid, _smoothed(chart.unavoidable.reshape(shape).astype(float)), [0.5, 2], colors=[_LOST], zorder=0
        )
        axes.fill([], [], color=_LOST, ec=GREY, label="unavoidable: the physical limit")
    if believed is not None and believed.min() < 0.5 < believed.max():
        axes.contour(*chart.grid, _smoothed(believed.reshape(shape)), [0.5], colors="black", linewidths=1.2)
        axes.plot([], [], color="black", linewidth=1.2, label="learnt boundary")


def _smoothed(values: Floats) -> Floats:
    """Or a contour would show the steps of the grid."""
    for _ in range(2):
        padded = np.pad(values, ((1, 1), (0, 0)), mode="edge")
        values = ((padded[2:] + padded[:-2]) / 4 + values / 2).T
    return values
