"""Where in a black box's parameters the crashes lie."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from ...base.columns import Floats, Ints
from ...runs.store.run import Run
from ...statistics.influence import Variable
from ...statistics.regions import Findings
from ..cases import rows_of
from ..palette import BLUE, GREEN, GREY, ORANGE, PINK, RED
from ..text import plot_text
from .run import MOST_POINTS, new_figure

_MOST_PAIRS, _NATURAL_DOTS, _MOST_TICKS = 4, 1500, 16
_STYLES = ((RED, "o"), (ORANGE, "s"), (GREEN, "^"), (PINK, "D"), ("#5e3c99", "v"), ("#7f5a2a", "P"))


@dataclass(frozen=True)
class Dots:
    """Tests that are drawn alike."""

    label: str
    rows: Ints
    colour: str
    marker: str = "o"
    area: Floats | float = 18.0
    in_view: bool = True
    """Whether the axes must reach them. A probe far out would squeeze all else into a corner."""


def telling_pairs(run: Run, findings: Sequence[Findings]) -> list[tuple[str, ...]]:
    """The two parameters that mark each region, and then pairs of those that matter most."""
    ranked = [each for found in findings for each in found.influences]
    clear = list(dict.fromkeys(each.parameter for each in ranked if each.clear))
    names = [*clear, *(each.parameter for each in ranked), *(each.name for each in run.layout.parameters())]
    marking = [marks for found in findings for marks in found.marks] + [()]
    pairs = [tuple(dict.fromkeys([*marks, *names]))[:2] for marks in marking] + list(combinations(clear[:3], 2))
    distinct = {frozenset(pair): pair for pair in reversed(pairs)}
    return [distinct[key] for key in dict.fromkeys(map(frozenset, pairs)) if key][:_MOST_PAIRS]


def region_map(run: Run, found: Findings, pair: tuple[str, ...]) -> Figure:
    """Each region in its colour, with a star at its likeliest case. A crash's area shows its share of the rate."""
    records, shares = run.records, run.crash_shares
    dots = [Dots("no crash", np.flatnonzero(~records.crashed), BLUE, area=7.0, in_view=not records.crashed.any())]
    weightless, stars = records.crashed.copy(), {}
    for number, (region, tests, style) in enumerate(zip(found.regions, found.members, cycle(_STYLES)), 1):
        if region.share is not None:
            rows = rows_of(run, tests)
            stars[str(number)], rows = int(rows[0]), rows[shares[rows] > 1e-3 * shares.max()]
            weightless[rows] = False
            area = 8 + (50 if len(rows) < 300 else 4) * shares[rows][:MOST_POINTS] / shares.max()
            dots.append(Dots(f"region {number}", rows, *style, area))
    dots.insert(1, Dots("crash without weight", np.flatnonzero(weightless), "#444a52", "x", 12.0, in_view=not stars))
    return parameter_map(run, pair, dots, stars)


def parameter_map(run: Run, pair: tuple[str, ...], dots: list[Dots], stars: dict[str, int] | None = None) -> Figure:
    """Tests over two parameters, or over one and their numbers. `stars` are rows to point out, by their labels."""
    figure, (axes,) = new_figure(height=4.4)
    rng, size = np.random.default_rng(0), len(run.records)
    variables = [next(each for each in run.layout.parameters() if each.name == name) for name in pair]
    natural = rng.choice(len(variables[0].natural), _NATURAL_DOTS, p=variables[0].probability)
    values = [np.append(run.records.plan.cases[each.name], each.natural[natural]) for each in variables]
    places = [_spread(each, column, rng) for each, column in zip(variables, values, strict=True)]
    x, y = (*places, np.append(run.records.test, np.full(_NATURAL_DOTS, np.nan)))[:2]
    handles, labels = [], ["natural cases"] * (len(pair) > 1)
    if labels:
        handles.append(axes.scatter(x[size:], y[size:], 22, GREY, alpha=0.22, linewidths=0, rasterized=True))
    for each in (each for each in dots if len(each.rows)):
        rows, line = each.rows[:MOST_POINTS], 0.8 * (each.marker == "x")
        handles.append(axes.scatter(x[rows], y[rows], each.area, each.colour, marker=each.marker, alpha=0.7, lw=line))
        labels.append(plot_text(each.label))
    for label, row in (stars or {}).items():
        axes.plot(x[row], y[row], "*", color="white", markeredgecolor="black", markersize=13)
        axes.annotate(label, (x[row], y[row]), (6, 6), textcoords="offset points", weight="bold")
    shown = np.concatenate([np.arange(size, len(x)), *(each.rows for each in dots if each.in_view)])
    shown = np.append(shown, np.array([*(stars or {}).values()], int))
    axes.set_ylabel("test")
    for variable, place, axis in zip(variables, places, (axes.xaxis, axes.yaxis), strict=False):
        _lay_out(axes, axis, variable, place[shown])
    figure.legend(
        handles, labels, frameon=False, ncols=3 if max(map(len, labels)) < 24 else 1, loc="outside upper center"
    )
    return figure


def _spread(variable: Variable, values: Floats, rng: np.random.Generator) -> Floats:
    """Discrete values are shaken a little, or the tests would hide each other."""
    if not variable.is_discrete:
        return values
    return np.asarray(
        values
        + np.diff(np.unique(values)).min(initial=np.ptp(variable.natural)) * rng.uniform(-0.25, 0.25, len(values))
    )


def _lay_out(axes: Axes, axis: Axis, variable: Variable, shown: Floats) -> None:
    axis.set_label_text(plot_text(variable.name))
    across, listed = axis is axes.xaxis, np.unique(variable.natural)
    if variable.labels:
        listed = listed[:: -(-len(listed) // _MOST_TICKS)]
        texts = [plot_text(variable.labels[int(at)], 20) for at in listed]
        slanted = across and sum(map(len, texts)) > 36
        axis.set_ticks(listed, texts, rotation=35 * slanted, ha="center" if across and not slanted else "right")
    elif len(listed) <= _MOST_TICKS / 2:
        axis.set_ticks(listed, [f"{each:.4g}" for each in listed])
    room = 0.1 * np.ptp(shown)
    (axes.set_xlim if across else axes.set_ylim)(shown.min() - room, shown.max() + room)
