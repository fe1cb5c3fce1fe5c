"""Run the benchmarks and write their results into the docs."""

import os
import re
from collections.abc import Callable, Iterator

import click

from .common import ROOT, machine

DOCS = ROOT / "docs"
SECTIONS = (
    "peers",
    "road",
    "road-nade",
    "traffic",
    "varied",
    "own-crashes",
    "network",
    "r157",
    "adaptive",
    "faults",
    "intervals",
    "decisions",
    "avoidable",
    "highway",
    "real",
    "study",
    "black-box",
    "black-box-speed",
    "openscenario",
    "speed",
    "sumo",
)


def _study(workers: int) -> Iterator[str]:
    from atscv_framework.studies.reproduce import reproduce

    found = reproduce(DOCS / "images", 100, 0, workers, lambda done: None)
    (DOCS / "images" / "study.md").unlink()
    yield found.text


@click.command()
@click.argument("sections", nargs=-1, type=click.Choice(SECTIONS))
@click.option("--seeds", default=400, show_default=True, help="Seeds a cell.")
@click.option("--workers", default=os.cpu_count() or 1, help="Processes for the statistical sections.")
@click.option("--brute-force", "plain", default=500_000, show_default=True, help="Fewest plain tests, in traffic.")
def main(sections: tuple[str, ...], seeds: int, workers: int, plain: int) -> None:
    """Run SECTIONS, by default all. Statistical results are kept in build/benchmarks; delete it to start anew."""
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # one core each, set before numpy loads
    from . import (
        adaptive,
        avoidable,
        brute_force,
        decisions,
        faults,
        intervals,
        network,
        peers,
        r157,
        road,
        speed,
        sumo,
    )
    from .black_box import report as black_box
    from .black_box import speed as black_box_speed
    from .openscenario import report as openscenario
    from .traffic import own_crashes, varied
    from .traffic import report as traffic

    reports: dict[str, Callable[[], Iterator[str]]] = {
        "peers": lambda: peers.report(seeds, workers, DOCS / "images" / "peers.png"),
        "road": lambda: road.report(seeds, workers),
        "road-nade": lambda: road.nade_report(seeds, workers),
        "traffic": lambda: traffic.report(seeds, workers, plain),
        "varied": lambda: varied.report(seeds, workers),
        "own-crashes": lambda: own_crashes.report(seeds, workers),
        "network": lambda: network.report(seeds, workers),
        "r157": lambda: r157.report(seeds, workers),
        "adaptive": lambda: adaptive.report(seeds, workers),
        "faults": lambda: faults.report(seeds, workers),
        "intervals": lambda: intervals.report(seeds, workers),
        "decisions": lambda: decisions.report(seeds, workers),
        "avoidable": lambda: avoidable.report(seeds, workers),
        "highway": lambda: brute_force.highway(workers),
        "real": lambda: brute_force.real_cut_ins(seeds, workers),
        "study": lambda: _study(workers),
        "black-box": lambda: black_box.report(seeds, workers),
        "black-box-speed": black_box_speed.report,
        "openscenario": lambda: openscenario.report(seeds, workers),
        "speed": speed.report,
        "sumo": sumo.report,
    }
    for name in sections or SECTIONS:
        text = "\n".join(reports[name]())
        text += f"\nMeasured on {machine()}.\n" * (
            name in ("peers", "network", "black-box-speed", "openscenario", "speed", "sumo")
        )
        click.echo(text)
        page = DOCS / ("methods/paper.md" if name == "study" else "benchmarks.md")
        before, _, after = re.split(f"<!-- /?{name} -->", page.read_text("utf-8"))
        page.write_text(f"{before}<!-- {name} -->\n{text}<!-- /{name} -->{after}", "utf-8")


if __name__ == "__main__":
    main()
