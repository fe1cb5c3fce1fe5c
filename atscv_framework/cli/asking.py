"""Commands for a simulator that we cannot start, as on a cluster's queue or a test rig."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..base.errors import InputError
from .estimating import show_result
from .options import given, run_folder, shared
from .shell import emit, working

if TYPE_CHECKING:
    from ..runs.asking import Standing


def _show(standing: "Standing", folder: Path, text: str, as_json: bool, verbose: bool) -> None:
    counts = {"done": standing.result is not None, "open": standing.open, "open_failed": standing.failed}
    if standing.result is not None:
        show_result(standing.result, as_json, verbose, folder, counts)
        return
    failed = (
        f"The simulation failed in {standing.failed:,} of the open cases. Run them again, or tell them with --failed "
        "crash to count them as crashes."
    )
    emit(as_json, counts | {"tests": standing.tests}, text, [failed] * bool(standing.failed))


@click.command()
@run_folder
@click.option(
    "--out",
    metavar="FILE",
    type=click.Path(path_type=Path, dir_okay=False),
    required=True,
    help="The CSV file for the cases: test, seed and the parameters. It has no rows when the run is done.",
)
@click.option("--scenario", metavar="FILE", help="A black box or a .xosc. It is needed the first time.")
@shared("set method importance estimator")
@click.option("--interval", metavar="KIND", help="calibrated (the default) or guaranteed.")
@shared("rhw confidence tests max-tests max-rate impact-speed seed batch failed")
@click.option("--wrap", type=click.Choice(["deterministic=1"]), help="Declare that a case always ends the same way.")
@shared("plugin verbose json")
def ask(folder: Path, out: Path, wrap: str | None, as_json: bool, verbose: bool, **options: Any) -> None:
    """Write the cases that your simulator is to run next. The first call starts the run."""
    from ..runs.asking import hand_out
    from ..views.export.tables import write_table

    if out.suffix.lower() != ".csv":
        raise InputError(
            f"{out} does not end in .csv. Name the batch so, and no other kind of file can be overwritten."
        )
    if options["changes"] and not options["scenario"]:
        raise InputError("--set changes a scenario, so give --scenario too.")
    with working():
        standing = hand_out(folder, out, **given(options), deterministic=bool(wrap))
    out.parent.mkdir(parents=True, exist_ok=True)
    write_table(out, standing.cases)
    step = f"Run them, and then: atscv tell {shlex.quote(str(folder))} RESULTS.csv"
    _show(
        standing,
        folder,
        f"Wrote {standing.open:,} cases to {out}, after {standing.tests:,} tests. {step}",
        as_json,
        verbose,
    )


@click.command()
@run_folder
@click.argument("results", metavar="RESULTS.csv", type=click.Path(path_type=Path))
@shared("failed plugin verbose json")
def tell(folder: Path, results: Path, as_json: bool, verbose: bool, **options: Any) -> None:
    """Give a run some results: the columns test and crashed, and any of margin and impact_speed."""
    from ..runs.asking import take_back

    with working():
        standing = take_back(folder, results, **options)
    step = f"{standing.open:,} cases are still open." if standing.open else "Next: atscv ask, for more cases."
    _show(standing, folder, f"The run has {standing.tests:,} results. {step}", as_json, verbose)


COMMANDS = (ask, tell)
