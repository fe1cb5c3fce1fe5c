"""Commands that give a crash rate."""

import shlex
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .options import av_spec, given, run_folder, shared
from .shell import emit, working
from .sweeping import show_sweep

if TYPE_CHECKING:
    from ..results.result import Result
    from ..runs.loop import Progress, Status


def _progress(update: Callable[..., None]) -> "Progress":
    def show(status: "Status") -> None:
        if status.outlook:
            print(status.outlook, file=sys.stderr)
        found = status.estimate
        note = "" if found is None else "no crash yet"
        if note and found is not None and found.estimate > 0:
            note = (
                f"rate {found.estimate:.2e} ±{found.rhw:.0%}" if found.settled else "crashes seen, too early for a rate"
            )
        update(status.tests, status.expected, note)

    return show


def _next_steps(result: "Result", folder: Path | None) -> list[str]:
    from ..results.summary import patterns

    if folder is None:
        return ["Add --out DIR to keep a run, for its report and its replays."]
    place = shlex.quote(str(folder))
    steps = [f"atscv report {place} writes a page with the crashes and the statistics."]
    if typical := [each.test for each in patterns(result) if each.test is not None]:
        replay = f"atscv replay {place} --episode {typical[0]} shows a typical crash."
        steps.append(f"atscv export {place} writes the likeliest crashes." if result.unit == "case" else replay)
    return steps


def show_result(
    result: "Result", as_json: bool, verbose: bool, folder: Path | None, more: dict[str, Any] | None = None
) -> None:
    """`more` are further fields for JSON."""
    from ..results import wording
    from ..results.summary import summary

    steps = _next_steps(result, folder)
    details = "--verbose" if folder is None else f"atscv estimate {shlex.quote(str(folder))} --verbose"
    text = "\n".join([wording.details(result), "", *steps]) if verbose else summary(result, steps, details)
    headline, _, rest = text.partition("\n")
    lines = [click.style(headline, bold=True), rest]
    emit(as_json, result.to_dict() | (more or {}), "\n".join(lines), result.warnings)
    if result.gate and result.gate.verdict != "pass":
        if as_json:
            click.echo(wording.gate_sentence(result), err=True)
        click.get_current_context().exit(1)


@click.command()
@shared("scenario set av av-param wrap method importance estimator interval backend rhw confidence tests max-tests")
@shared("max-rate rate waive impact-speed seed batch failed workers scheduler timeout plugin")
@click.option("--out", metavar="DIR", type=click.Path(path_type=Path), help="Keep the run in this new folder.")
@shared("verbose json")
def run(av: str, as_json: bool, verbose: bool, **options: Any) -> None:
    """Estimate an AV's crash rate."""
    from ..runs.evaluate import evaluate

    with working() as update:
        result = evaluate(av_spec(av, options), **given(options), progress=_progress(update))
    show_result(result, as_json, verbose, options["out"])


@click.command()
@run_folder
@click.option(
    "--av", "--simulator", "av", metavar="AV", help="Where the same AV is now, if it has moved or was a Python object."
)
@shared("rhw tests max-tests rate waive failed workers scheduler timeout plugin verbose json")
def resume(folder: Path, as_json: bool, verbose: bool, **options: Any) -> None:
    """Continue a stored run, to its own goal or a tighter one, or finish a sweep."""
    from ..runs import evaluate as evaluation
    from ..studies.sweep.request import REQUEST
    from ..studies.sweep.run import IMPORTANCE, resume_sweep

    if (folder / REQUEST).exists():
        with working("cases") as update:
            found = resume_sweep(
                folder, **given(options), progress=lambda status: update(status.tests, status.expected)
            )
        show_sweep(found, as_json, folder)
        return
    with working() as update:
        result = evaluation.resume(folder, **given(options), progress=_progress(update))
    if result.method.startswith(f"{IMPORTANCE}+"):
        result.warnings.append("This folder does not hold the sweep's gate. For its verdict, repeat `atscv sweep`.")
    show_result(result, as_json, verbose, folder)


@click.command()
@run_folder
@shared("estimator confidence max-rate rate waive impact-speed plugin verbose json")
def estimate(folder: Path, plugins: tuple[str, ...], as_json: bool, verbose: bool, **options: Any) -> None:
    """Evaluate a stored run's tests again, without the AV."""
    from ..runs.store.run import open_run

    with working():
        result = open_run(folder, plugins=plugins).estimate(**options)
    show_result(result, as_json, verbose, folder)


@click.command()
@shared("scenario set")
@click.option(
    "--av",
    "--simulator",
    "avs",
    metavar="AV",
    multiple=True,
    help='Two or more. Give parameters as "idm(max_brake=6)".',
)
@shared("wrap method backend rhw confidence tests max-tests seed batch failed workers timeout plugin")
@click.option("--out", metavar="DIR", type=click.Path(path_type=Path), help="Keep each AV's run in this new folder.")
@shared("json")
def compare(avs: tuple[str, ...], wrap: tuple[str, ...], as_json: bool, **options: Any) -> None:
    """Run several AVs on the same tests, and give their differences."""
    from ..studies import compare as comparison

    with working("tests each") as update:
        specs = [av_spec(av, {"wrap": wrap}) for av in avs]
        found = comparison.compare(specs, **given(options), progress=_progress(update))
    kept = f"\n\nThe runs are in {options['out']}. `atscv report` on that folder shows where the AVs differ."
    emit(as_json, found, found.summary() + kept * bool(options["out"]), found.warnings)


COMMANDS = (run, compare, resume, estimate)
