"""The cases of a sweep over two of their variables."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ...base.columns import Floats, Ints
from ...base.errors import InputError, unknown
from ...base.formats import cell
from ...results.sweep import SweepResult
from ...scenario.tables import unit_of
from ..palette import BLUE, RED
from ..text import plot_text
from .run import NotebookFigure

_MOST_PANELS, _ACROSS = 30, 5
_COLOURS = np.array(["#e3e6ea", BLUE, "#5b616b", RED])  # in the order of drawing


def chosen_axes(cases: dict[str, np.ndarray], over: Sequence[str]) -> Sequence[str]:
    """By default, the two variables with the most values."""
    cases = _as_numbers(cases)
    for name in set(over) - cases.keys():
        raise unknown("variable", name, cases)
    if over and (len(over) != 2 or over[0] == over[1]):
        raise InputError(f"A map is over two different variables, as in {','.join(list(cases)[-2:])}.")
    return over or sorted(cases, key=lambda name: -len(np.unique(cases[name])))[:2]


def _as_numbers(cases: dict[str, np.ndarray]) -> dict[str, Floats]:
    """A text is its place among the sorted ones. The case's number stands in for a second variable that lacks."""
    found = {name: np.unique(v, return_inverse=True)[1] if v.dtype == object else v for name, v in cases.items()}
    if len(found) < 2:
        found["case number"] = np.arange(len(next(iter(cases.values()))))
    return {name: values.astype(float) for name, values in found.items()}


def _labelled(swept: SweepResult, name: str, value: float | None = None) -> str:
    """A variable with its unit, and with a value if one is given. A black box's parameters have no known unit."""
    if swept.measures is None:
        return f"{name} ({unit_of(name)})" if value is None else f"{name} {value:.3g} {unit_of(name)}"
    if value is None:
        return plot_text(name)
    column = swept.cases[name]
    shown = np.unique(column)[int(value)] if column.dtype == object else cell(column.dtype.type(value))
    return f"{plot_text(name)} {plot_text(shown)}"


def case_map(swept: SweepResult, over: Sequence[str] = ()) -> Figure:
    """A panel for each combination of the other variables. If those are many, one panel holds all, the worst on top."""
    (across, up), theirs = chosen_axes(swept.cases, over), swept.against_crashed
    sort = 3 * swept.crashed if theirs is None else np.array([0, 1, 3, 2])[2 * swept.crashed + theirs]
    sort[swept.failed] = 3
    cases = _as_numbers(swept.cases)
    others = [name for name, values in cases.items() if name not in (across, up) and np.ptp(values)]
    table = np.array([np.zeros(len(sort)), *(cases[name] for name in others)]).T
    combinations, panel = np.unique(table, axis=0, return_inverse=True)
    titles = [
        "\n".join(_labelled(swept, n, v) for n, v in zip(others, each[1:], strict=True)) for each in combinations[:99]
    ]
    if len(combinations) > _MOST_PANELS:
        titles, panel = [f"all values of {' and '.join(map(plot_text, others))}"], 0 * panel
    high = math.ceil(len(titles) / _ACROSS)
    wide = math.ceil(len(titles) / high)
    side = 2.5 if wide > 2 else 4.5
    figure = NotebookFigure(figsize=(max(wide * side + 0.6, 7), high * side + 1), layout="constrained")
    panels = figure.subplots(high, wide, sharex=True, sharey=True, squeeze=False).ravel()
    x, y = cases[across], cases[up]
    for name, axis in ((across, panels[0].xaxis), (up, panels[0].yaxis)):
        if name in swept.cases and swept.cases[name].dtype in (object, bool):
            axis.set_ticks(np.unique(cases[name]), [plot_text(each) for each in np.unique(swept.cases[name])])
    for at, axes in enumerate(panels):
        rows = np.flatnonzero(panel == at)
        rows = rows[np.argsort(sort[rows], kind="stable")]
        _draw(axes, x, y, rows, sort[rows])
        axes.tick_params(labelbottom=at + wide >= len(titles))
        axes.set_title(titles[at], fontsize="small") if at < len(titles) else axes.set_visible(False)
    figure.supxlabel(_labelled(swept, across), fontsize="medium")
    figure.supylabel(_labelled(swept, up), fontsize="medium")
    driver = plot_text(swept.against)
    labels = ["no crash", "", "", "crash"] if theirs is None else ["neither", f"only {driver}", "both", "only the AV"]
    if theirs is not None and len(swept.failed) > len(swept.worse):
        labels[3] += f", or against\n{' or '.join(swept.demands)}"
    marks = [Patch(color=colour, label=label) for colour, label in zip(_COLOURS, labels, strict=True) if label]
    figure.legend(
        handles=marks,
        loc="outside upper center",
        ncols=4,
        frameon=False,
        title=None if theirs is None else "Who crashes",
    )
    return figure


def _draw(axes: Axes, x: Floats, y: Floats, rows: Ints, sort: Ints) -> None:
    """Cells where the cases lie on a grid, and otherwise dots."""
    (xs, column), (ys, line) = (np.unique(values, return_inverse=True) for values in (x, y))
    if min(len(xs), len(ys)) < 2 or len(xs) * len(ys) > 2 * len(x):
        axes.scatter(x[rows], y[rows], 14, _COLOURS[sort], linewidths=0)
        return
    worst = np.full((len(ys), len(xs)), np.nan)
    np.fmax.at(worst, (line[rows], column[rows]), sort)
    axes.pcolormesh(xs, ys, worst, cmap=ListedColormap(_COLOURS.tolist()), vmin=-0.5, vmax=3.5, shading="nearest")
