"""Run the benchmarks and write their results into docs/benchmarks.md."""

import os
import re
from collections.abc import Callable, Iterator

import click

from .common import ROOT, machine

PAGE = ROOT / "docs" / "benchmarks.md"
SECTIONS = ("intervals", "decisions", "highway", "real", "speed", "sumo")


@click.command()
@click.argument("sections", nargs=-1, type=click.Choice(SECTIONS))
@click.option("--seeds", default=400, show_default=True, help="Seeds a cell.")
@click.option("--workers", default=os.cpu_count() or 1, help="Processes for the statistical sections.")
def main(sections: tuple[str, ...], seeds: int, workers: int) -> None:
    """Run SECTIONS, by default all. Statistical results are kept in build/benchmarks; delete it to start anew."""
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # one core each, set before numpy loads
    from . import brute_force, decisions, intervals, speed, sumo

    reports: dict[str, Callable[[], Iterator[str]]] = {
        "intervals": lambda: intervals.report(seeds, workers),
        "decisions": lambda: decisions.report(seeds, workers),
        "highway": lambda: brute_force.highway(workers),
        "real": lambda: brute_force.real_cut_ins(seeds, workers),
        "speed": speed.report,
        "sumo": sumo.report,
    }
    for name in sections or SECTIONS:
        text = "\n".join(reports[name]())
        text += f"\nMeasured on {machine()}.\n" * (name in ("speed", "sumo"))
        click.echo(text)
        before, _, after = re.split(f"<!-- /?{name} -->", PAGE.read_text("utf-8"))
        PAGE.write_text(f"{before}<!-- {name} -->\n{text}<!-- /{name} -->{after}", "utf-8")


if __name__ == "__main__":
    main()
