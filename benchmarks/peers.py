"""The table and the plot that open the page: the default method beside each peer, from the other sections' runs."""

from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

from atscv_framework.base.formats import two_digit_count
from atscv_framework.views.palette import BLUE, GREY, ORANGE
from atscv_framework.views.plots.run import new_figure

from . import adaptive, intervals, speed
from .avs.panel import PANEL
from .black_box import report as black_box
from .black_box.peers import PEERS
from .cells import Group
from .common import remembered, table
from .openscenario.esmini import against_esmini
from .traffic import own_crashes

_PLAIN = "plain Monte Carlo"


class _Task(NamedTuple):
    ours: Group
    peers: dict[str, Group]
    rhw: float = 0.1


def _tasks(pool: Executor, seeds: int) -> dict[str, _Task]:
    twisted, boxes = intervals.measure(pool, seeds), black_box.measure(pool, seeds)
    tasks = {
        f"Five IDM variants, preset `{preset}`": _Task(
            adaptive.group(pool, seeds, preset, PANEL),
            {f"`{method}`": Group(twisted[preset, method, av] for av in PANEL) for method in ("atscv", "nade")},
        )
        for preset in intervals.PRESETS
    }
    tasks["Ten black boxes"] = _Task(
        black_box.group(boxes, black_box.WAYS[0]),
        {f"OpenTURNS' {peer}": black_box.group(boxes, peer) for peer in reversed(PEERS)},
    )
    careless = Group([own_crashes.to_a_rough_rate(pool, "careless", seeds)])
    return tasks | {f"A careless overtaker, to ±{own_crashes.ROUGH:.0%}": _Task(careless, {}, own_crashes.ROUGH)}


def _test_rows(name: str, task: _Task) -> Iterator[list[object]]:
    theirs = [(peer, str(group), group.tests) for peer, group in task.peers.items()]
    theirs.append((_PLAIN, two_digit_count(plain := task.ours.plain_tests(task.rhw)), plain))
    for at, (peer, shown, tests) in enumerate(theirs):
        ratio = tests / task.ours.tests
        yield [
            name * (not at),
            str(task.ours) * (not at),
            peer,
            shown,
            f"{ratio:.1f}" if ratio < 10 else two_digit_count(ratio),
        ]


def _other_rows() -> Iterator[list[object]]:
    for preset, (ours, theirs) in remembered("highway-env", speed.against_highway_env).items():
        task = f"Natural tests a second, preset `{preset}`"
        yield [task, f"{ours:,.0f}", "highway-env", f"{theirs:.3g}", two_digit_count(ours / theirs)]
    agrees = remembered("esmini", lambda: [each.agrees for each in against_esmini()])
    yield ["OpenSCENARIO cases", f"{sum(agrees)} end alike", "esmini", f"{len(agrees)} played", ""]


def _plot(tasks: dict[str, _Task], path: Path) -> None:
    figure, (axes,) = new_figure(height=5.0)
    figure.set_figwidth(8.0)
    place, labels = 0.0, {}
    for name, task in tasks.items():
        axes.text(11, place, name.replace("`", ""), weight="bold", va="center")
        bars = [("adaptive (default)", task.ours.tests, str(task.ours), BLUE)]
        bars += [(peer.replace("`", ""), each.tests, str(each), ORANGE) for peer, each in task.peers.items()]
        bars.append((_PLAIN, plain := task.ours.plain_tests(task.rhw), two_digit_count(plain), GREY))
        for label, tests, shown, colour in bars:
            place += 1
            labels[place] = label
            axes.bar_label(axes.barh(place, tests, color=colour), [shown], padding=3)
        place += 1.5
    axes.set(
        xscale="log", xlim=(10, 4e8), ylim=(place - 0.7, -0.8), xlabel="tests of the AV (coverage of the 90% interval)"
    )
    axes.set_yticks(list(labels), list(labels.values()))
    axes.grid(False, axis="y")
    figure.savefig(path, dpi=110)


def report(seeds: int, workers: int, plot: Path) -> Iterator[str]:
    with ProcessPoolExecutor(workers) as pool:
        tasks = _tasks(pool, seeds)
    _plot(tasks, plot)
    rows = [row for name, task in tasks.items() for row in _test_rows(name, task)]
    yield table(["task", "ours", "peer", "theirs", "times better"], [*rows, *_other_rows()])
