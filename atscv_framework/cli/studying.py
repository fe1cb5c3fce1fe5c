"""Commands that study the methods themselves."""

from pathlib import Path
from typing import Any

import click

from ..base.formats import aligned
from .options import av_spec, count, given, shared
from .shell import emit, working


@click.command()
@shared("scenario set av av-param wrap")
@click.option("--tolerance", metavar="X", type=float, help="The relative error to aim at. By default 0.002.")
@shared("max-tests plugin json")
def exact(av: str, as_json: bool, **options: Any) -> None:
    """The true rate of a deterministic AV, by quadrature."""
    from ..studies import exact as quadrature

    with working() as update:
        found = quadrature.exact(av_spec(av, options), **given(options), progress=update)
    value = f"{found.estimate:.4e}" if found.estimate else "no crash found"
    rows = [
        ("Crash rate", value),
        ("Numerical error", f"{found.error:.1e} (99% confidence)" if found.error else "none: every case was run"),
        (f"Probability of a {found.event}", f"{found.cut_in_probability:.4e}"),
        ("AV tests used", f"{found.tests:,}"),
    ]
    emit(as_json, found, f"{found.av} in the scenario {found.scenario}\n\n{aligned(rows)}", found.warnings)


@click.command()
@shared("scenario set av av-param wrap method importance estimator interval rhw confidence tests max-tests")
@click.option("--repeats", metavar="N", type=count, default=200, show_default=True, help="Runs, each with its seed.")
@click.option("--truth", metavar="X", type=float, help="The true rate, if known. By default from `atscv exact`.")
@shared("seed batch workers plugin json")
def calibrate(av: str, as_json: bool, **options: Any) -> None:
    """Measure a method's bias, coverage and cost against the exact rate."""
    from ..studies import calibrate as calibration

    with working("runs") as update:
        spec, total = av_spec(av, options), options["repeats"]
        found = calibration.calibrate(spec, **given(options), progress=lambda done: update(done, total))
    emit(as_json, found, found.summary(), found.warnings)


@click.command()
@click.option(
    "--out",
    metavar="DIR",
    type=click.Path(path_type=Path),
    default="atscv-study",
    show_default=True,
    help="The folder for the figures and the table.",
)
@click.option("--repeats", metavar="N", type=count, default=100, show_default=True, help="Runs of each method.")
@click.option("--seed", metavar="N", type=count, default=0, show_default=True, help="The first run's seed.")
@shared("workers json")
def reproduce(out: Path, repeats: int, seed: int, workers: int | None, as_json: bool) -> None:
    """Repeat the paper's study: its five figures, and its numbers beside ours."""
    from ..base.errors import InputError
    from ..base.parameters import whole
    from ..studies import reproduce as study

    if out.is_file():
        raise InputError(f"{out} is a file. Choose a folder with --out.")
    repeats, workers = whole("repeats", repeats, 2), whole("workers", 1 if workers is None else workers, 1)
    with working("runs") as update:
        found = study.reproduce(out, repeats, seed, workers, lambda done: update(done, repeats * len(study.METHODS)))
    emit(as_json, found, f"{found.text}\nWrote into {out}: {', '.join(found.files)}")


COMMANDS = (exact, calibrate, reproduce)
