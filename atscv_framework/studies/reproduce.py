"""The paper's whole study (Yang et al. 2022, arXiv:2207.09259), on the preset `paper` with IDM as the AV."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..av.loading import AVSpec
from ..base.records import Records
from ..runs.execution.runners import DEFAULT_TIMEOUT, InProcess
from ..runs.experiment import Experiment
from ..runs.goal import Goal
from ..runs.loop import Campaign
from ..views.palette import BLUE, GREEN, GREY, RED
from ..views.plots.run import Curve, draw_results, new_figure
from .calibrate import Calibration, repeat_runs, summarise
from .exact import integrate

METHODS = ("nde", "nade", "atscv-paper", "atscv", "adaptive")
_PAPER_TESTS = {"nde": "5.5e4", "nade": "385", "atscv-paper": "12"}
_PAPER_GAINS = {"nade": "143", "atscv-paper": "28.34 ± 6.27"}
_STYLES = {
    "nde": ("NDE", GREY),
    "nade": ("NADE", BLUE),
    "atscv": ("ATSCV", RED),
    "atscv-paper": ("Algorithm 1 as printed", GREEN),
}
_PLOTTED_TESTS = {"nde": 65_000, "nade": 400}


@dataclass(frozen=True)
class Study:
    calibrations: dict[str, Calibration]
    gains: dict[str, tuple[float, float]]
    """Mean and standard deviation, over the repeats, of how many times fewer tests than the baseline it took."""
    text: str
    files: list[str]


def reproduce(folder: Path, repeats: int, seed: int, workers: int, progress: Callable[[int], None]) -> Study:
    """Write the five figures and the table."""
    goal = Goal()
    experiments = {name: Experiment.load(AVSpec("idm"), "paper", (), method=name, seed=seed) for name in METHODS}
    truth = integrate(experiments["nde"].world, experiments["nde"].av)
    calibrations, tests = {}, {}
    for done, (name, experiment) in enumerate(experiments.items()):
        runs = []
        for run in repeat_runs(experiment, goal, repeats, workers):
            runs.append(run)
            progress(done * repeats + len(runs))
        calibrations[name] = summarise(experiment, goal, runs, truth.estimate, truth.error)
        tests[name] = np.array([run.tests for run in runs])
    ratios = {name: tests["nde" if name == "nade" else "nade"] / tests[name] for name in METHODS[1:]}
    gains = {name: (float(ratio.mean()), float(ratio.std(ddof=1))) for name, ratio in ratios.items()}
    text = _account(calibrations, gains)
    folder.mkdir(parents=True, exist_ok=True)
    files = _figures(folder, experiments, truth.estimate, goal)
    (folder / "study.md").write_text(text, "utf-8")
    return Study(calibrations, gains, text, [*files, "study.md"])


def _records(experiment: Experiment, tests: int) -> Records:
    with closing(InProcess(experiment, DEFAULT_TIMEOUT)) as runner:
        campaign = Campaign(experiment, runner)
        campaign.run(Goal(tests=tests))
    return campaign.records


def _figures(folder: Path, experiments: dict[str, Experiment], truth: float, goal: Goal) -> list[str]:
    records = {name: _records(experiments[name], tests) for name, tests in _PLOTTED_TESTS.items()}
    curves = {
        name: Curve.of(experiments[name].analysis, records.get(name, records["nade"]), goal.confidence)
        for name in _STYLES
    }
    figures = {}
    for title, names in (("nde-nade", ("nde", "nade")), ("nade-atscv", ("nade", "atscv", "atscv-paper"))):
        for stem, column, label, level, top in (
            ("rate", "estimate", "crash rate", (truth, "exact rate"), 2 * truth),
            ("rhw", "rhw", "relative half-width (RHW)", (goal.rhw, "target"), 0.6),
        ):
            figure, (axes,) = new_figure(height=3.5)
            lines = []
            for name in names:
                # As in the paper, NADE gets the upper axis where it shares a figure with NDE.
                own = axes.twiny() if (title, name) == ("nde-nade", "nade") else axes
                own.set_xlabel(f"tests in {_STYLES[name][0]}" if title == "nde-nade" else "tests")
                style = {"label": _STYLES[name][0], "color": _STYLES[name][1], "ls": ":" if "paper" in name else "-"}
                lines += own.plot(curves[name].tests, getattr(curves[name], column), **style)  # type: ignore[arg-type]
            lines.append(axes.axhline(level[0], color="black", linestyle="--", linewidth=0.8, label=level[1]))
            axes.set(ylabel=label, ylim=(-0.01 * top, top))
            axes.legend(handles=lines, frameon=False)
            figures[f"{stem}-{title}.png"] = figure
    figure, (axes,) = new_figure(height=3.5)
    adjusted = experiments["atscv"].analysis.estimate(records["nade"], goal.confidence).adjusted
    assert adjusted is not None
    draw_results(axes, records["nade"], adjusted, ("NADE", "ATSCV"))
    figures["adjusted-results.png"] = figure
    for name, figure in figures.items():
        figure.savefig(folder / name, dpi=130)
    return list(figures)


def _account(found: dict[str, Calibration], gains: dict[str, tuple[float, float]]) -> str:
    header = [
        "method",
        "tests, paper",
        "tests, ours",
        "gain, paper",
        "gain, ours",
        "coverage",
        "true error",
        "within 10%",
    ]
    rows = [header]
    for name, each in found.items():
        gain = "{:.1f} ± {:.1f}".format(*gains[name]) if name in gains else ""
        measured = [f"{each.coverage:.2f}", f"{each.rmse:.1%}", f"{each.within_rhw:.0%}"]
        rows.append(
            [name, _PAPER_TESTS.get(name, ""), f"{each.tests_median:,.0f}", _PAPER_GAINS.get(name, ""), gain, *measured]
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    table = "\n".join("| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in rows)
    nade, printed, atscv, adaptive = (found[name] for name in METHODS[1:])
    return f"""\
IDM on the preset `paper`, {nade.repeats} repeats from seed {nade.seed}, to an RHW of 0.1 at 90% confidence.
The exact rate is {nade.truth:.3e}. Tests are medians. The gain is how many times fewer tests a method took:
nade against nde, the others against nade. The true error is the root mean square, relative to the exact rate.

{table}

- **Our own parameters.** The paper gives the initial state, the step, epsilon, the surrogates' weights and FVDM-II's
  kappa. All other parameters of IDM, FVDM and MOBIL are ours. MOBIL's unsafe_factor is calibrated so that nde needs
  about 5.5e4 tests: that figure is an input, not a reproduction.
- **NADE reproduces in kind.** It finds the same rate in far fewer tests: {nade.tests_median:.0f} here, and 385 in the
  paper. The count depends on the surrogates' parameters, which the paper leaves out, and on the interval: ours allows
  for heavy crashes that have not been seen yet, so it takes more tests than the paper's normal interval would.
- **The 12 tests do not reproduce as a valid interval.** Algorithm 1 as printed centres its controls on their sample
  mean, so its estimate is NADE's. The paper does not say how it computes the variance. Taken from the regression's
  residuals, it stops the run after {printed.tests_median:.0f} tests, much as in the paper, but that interval holds
  the exact rate in {printed.coverage:.0%} of runs, not 90%. The authors may have computed it otherwise.
- **The paper's idea holds.** Its equation, with the true means (atscv), has a true error of {atscv.rmse:.1%} after
  {atscv.tests_median:.0f} tests. This AV is also a surrogate, which is the best case. The run goes on that long
  because a few tests without a surprise do not show that there is none.
- **Adapting the tests too** (adaptive) takes {adaptive.tests_median:.0f} tests. Its
  coverage is {adaptive.coverage:.2f}.
"""
