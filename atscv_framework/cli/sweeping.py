"""The commands that test listed cases."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..base.errors import InputError
from .options import SIMULATOR, av_spec, given, shared
from .shell import emit, working

if TYPE_CHECKING:
    from ..results.sweep import SweepResult


def _pairs(option: str, texts: tuple[str, ...]) -> dict[str, str]:
    found = dict(text.partition("=")[::2] for text in texts)
    if len(found) < len(texts) or not all(found.values()):
        raise InputError(f"Give --{option} as VARIABLE=…, and once for each variable, not as {' '.join(texts)}.")
    return {name.strip(): text for name, text in found.items()}


@click.command()
@click.option(
    "--scenario",
    metavar="NAME|FILE",
    default="r157-cut-in",
    show_default=True,
    help="A scripted kind, a black box or a .xosc.",
)
@shared("set av av-param wrap")
@click.option("--cases", metavar="FILE", type=click.Path(path_type=Path), help="A table with one case a row.")
@click.option("--column", metavar="VARIABLE=NAME", multiple=True, help="A variable's column in that table. Repeatable.")
@click.option(
    "--grid", metavar="VARIABLE=VALUES", multiple=True, help="As in gap=1:59:2 or av_speed=30,60km/h. Repeatable."
)
@click.option("--against", metavar="DRIVER", help="Find the cases that only the AV crashes in, as with careful-driver.")
@click.option("--over", metavar="X,Y", help="The map's two variables. By default those with the most values.")
@click.option(
    "--gate", is_flag=True, help="Exit 1 on any crash; with --against, on such a case or one that UN R157 forbids."
)
@shared("seed backend failed workers timeout plugin")
@click.option(
    "--out", metavar="DIR", type=click.Path(path_type=Path), help="Write cases.csv and map.png to this folder."
)
@shared("json")
def sweep(
    av: str, column: tuple[str, ...], grid: tuple[str, ...], over: str | None, as_json: bool, **options: Any
) -> None:
    """Test an AV once in each case of a table or a grid."""
    from ..studies.sweep.run import sweep

    folder, axes = options["out"], [name.strip() for name in over.split(",")] if over else []
    with working("cases") as update:
        found = sweep(
            av_spec(av, options),
            **given(options),
            grid=_pairs("grid", grid),
            columns=_pairs("column", column),
            over=axes,
            progress=lambda status: update(status.tests, status.expected),
        )
    show_sweep(found, as_json, folder)


def show_sweep(found: "SweepResult", as_json: bool, folder: Path | None) -> None:
    replays = not found.measures or "crash_type" in found.measures
    more = "With --out DIR, it writes every case and draws a map." + " It can then replay a case." * replays
    if folder is not None:
        quoted = shlex.quote(str(folder))
        written = [str(path) for path in (folder / "cases.csv", folder / "map.png") if path.exists()]
        more = f"Wrote {' and '.join(written)}."
        more += f" For a page: atscv report {quoted}." * bool(found.over)
        more += f" Watch a case: atscv replay {quoted} --episode N" * replays
    emit(as_json, found.to_dict() if as_json else None, f"{found.summary()}\n\n{more}", found.warnings)
    if found.gate is not None:
        click.echo(found.gate_sentence(), err=True)
        click.get_current_context().exit(0 if found.gate == "pass" else 1)


@click.command()
@click.argument("folder", metavar="FOLDER", type=click.Path(path_type=Path))
@shared("set av av-param wrap")
@click.option("--gate", is_flag=True, help="Exit 1 unless every file passes. --max-rate implies it.")
@shared("max-rate rhw max-tests seed failed workers timeout plugin")
@click.option(
    "--out",
    metavar="DIR",
    type=click.Path(path_type=Path),
    default="suite-results",
    show_default=True,
    help="For report.html, junit.xml and each file's run. The same command continues there.",
)
@shared("json")
def suite(av: str, gate: bool, as_json: bool, **options: Any) -> None:
    """Test an AV in every OpenSCENARIO file of a folder, and write one page and JUnit XML.

    A file that lists cases is swept, and one with distributions gives a rate. If a file cannot be run, the others
    still are, and the exit code is 3.
    """
    from ..base.parameters import parse_pairs
    from ..scenario.files import parse_setting
    from ..studies.suite import JUNIT, PAGE, Suite

    context, spec = click.get_current_context(), av_spec(av, options)
    changes = ({"player": "own"} if context.meta.get(SIMULATOR) else {}) | parse_pairs(
        options.pop("changes"), parse_setting
    )
    options = given(options)
    goal: dict[str, Any] = {name: options.pop(name) for name in ("max_rate", "rhw", "max_tests") if name in options}
    with working() as update:
        found = Suite(av=spec, changes=changes, goal=goal, **options).run(
            lambda name, before: lambda status: update(before + status.tests, None, name)
        )
    text = f"{found.summary()}\nWrote {options['out'] / PAGE} and {options['out'] / JUNIT}."
    told = [f"{each.name}: {warning}" for each in found.files for warning in each.warnings]
    emit(as_json, found.to_dict() if as_json else None, text, told)
    if errors := [f"Error in {each.name}: {each.reason}" for each in found.files if each.verdict == "error"]:
        click.echo("\n".join(errors), err=True)
        context.exit(3)
    if gate or "max_rate" in goal:
        if unjudged := sum(each.verdict == "measured" for each in found.files):
            click.echo(f"{unjudged:,} of the files give a rate, and cannot pass without --max-rate.", err=True)
        passed = all(each.verdict == "pass" for each in found.files)
        click.echo("Gate passed." if passed else "Gate failed.", err=True)
        context.exit(0 if passed else 1)


COMMANDS = (sweep, suite)
