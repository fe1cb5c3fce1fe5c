"""Commands that show a stored run."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING

import click
from click.core import ParameterSource

from ..base.errors import InputError
from ..base.formats import aligned, cell
from .options import run_folder, shared
from .shell import emit, working

if TYPE_CHECKING:
    from ..runs.store.run import Run
    from ..worlds.episode import Episode

_PATH = click.Path(path_type=Path)
_FORMATS = ("openscenario", "sumo", "csv", "cases")
_by = click.option(
    "--by",
    type=click.Choice(["share", "impact", "ttc", "gap"]),
    help="Rank crashes by share of the rate or impact speed, or near misses by least time to collision or gap.",
)
_av = click.option("--av", metavar="AV", help="A sweep's cases run again: where its AV is now, if it has moved.")


def _open(folder: Path, plugins: tuple[str, ...]) -> "Run":
    """A folder is data, so the plugin files that it names are not loaded unless the user names them too."""
    from ..runs.store.run import open_run

    run = open_run(folder, plugins=plugins)
    _ = run.registry  # a bad --plugin is an error, not a plugin that is lacking
    return run


def _limits(run: "Run") -> list[str]:
    """A warning if the run is shown without a plugin that it needs."""
    from ..views.episodes import loading_problem
    from ..views.text import printable

    shown = "The run is shown without its method's plots, and a crash's share goes by its weight alone."
    return [f"{shown} {printable(why)}"] if (why := loading_problem(run)) else []


def _chosen(run: "Run", numbers: tuple[int, ...], top: int, by: str | None, av: str | None) -> list["Episode"]:
    from ..studies.sweep.run import IMPORTANCE, hardest_cases, rerun_cases
    from ..views.episodes import list_episodes, load_episode, most_critical

    if not run.layout.has_paths:
        raise InputError(run.layout.NO_PATHS)
    if run.manifest.design.importance == IMPORTANCE:
        ranked = ([] if by else hardest_cases(run)) or [each.episode for each in list_episodes(run, by, top)]
        return [run.layout.episode(each) for each in rerun_cases(run, numbers or ranked[:top], av)]
    return [load_episode(run, number) for number in numbers] or most_critical(run, top, by)


def _replay_from_above(
    run: "Run", episode: int | None, by: str | None, av: str | None, speed: float, gif: Path | None, frames: Path | None
) -> Path | None:
    """Gives the GIF. Without a place for one or for frames, it goes into the run's folder."""
    from ..studies.sweep.run import rerun_cases
    from ..views.cases import chosen_cases
    from ..views.from_above import picture, traced
    from ..views.replay.recording import record_from_above
    from ..views.text import printable

    if (kept := traced(run)) is None:
        raise InputError(run.layout.NO_PATHS)
    tests = run.records.test[chosen_cases(run, () if episode is None else (episode,), 1, by)].tolist()
    if not tests:
        raise InputError(f"{run.folder} has no such episode to show. Run more tests, or choose another ranking.")
    with working():
        shown = picture(run, kept.take(kept.test == tests[0]) or rerun_cases(run, tests, av)[0])
    gif = gif or (None if frames else run.folder / f"episode-{tests[0]}.gif")
    record_from_above(shown, speed, gif, frames)
    saved = "".join(f" Wrote {path}." for path in (gif, frames) if path)
    click.echo(printable(f"Episode {tests[0]}: {shown.view.story}. {shown.caption}{saved}"))
    return gif


def _show_cases(run: "Run", place: str, by: str | None, top: int, as_json: bool) -> None:
    from ..results.wording import region_share
    from ..views.cases import findings_of, list_cases

    found = findings_of(run)
    columns = {name: values.tolist() for name, values in list_cases(run, found, by, top).items()}
    listed = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    columns["share"] = [f"{each['share']:.1%}" * each["crashed"] for each in listed]
    columns["crashed"] = ["yes" if each else "no" for each in columns["crashed"]]
    columns["region"] = [each or "" for each in columns["region"]]
    if run.layout.is_openscenario:  # a file has dozens of parameters, of which few vary
        for name in run.layout.exported(run.records.take(slice(0))).keys() - {each.name for each in run.layout.shown}:
            del columns[name]
    regions = aligned(
        (f"Region {at}", f"{region_share(each)}: {each.where}") for at, each in enumerate(found.regions, 1)
    )
    table = aligned(map(cell, row) for row in [list(columns), *zip(*columns.values(), strict=True)])
    order = "Each region's likeliest crash comes first. " * bool(regions and not by)
    advice = f"{order}Near misses are ranked by their margin. To repeat a case: atscv export {place} --episode N"
    advice += f". To watch it: atscv replay {place} --episode N" * ("crash_type" in columns)
    text = "\n\n".join(filter(None, [table, regions, advice]))
    emit(as_json, {"episodes": listed}, text if listed else "The run has no such episode.", _limits(run))


@click.command()
@run_folder
@_by
@click.option("--top", metavar="N", type=click.IntRange(1), default=10, show_default=True, help="How many to list.")
@shared("plugin json")
def episodes(folder: Path, by: str | None, top: int, plugins: tuple[str, ...], as_json: bool) -> None:
    """Rank a stored run's crashes, the AV's own and the avoidable ones first, and its near misses."""
    from ..views.episodes import list_episodes
    from ..views.text import figure, printable

    run, place = _open(folder, plugins), shlex.quote(str(folder))
    if run.layout.has_parameters:
        _show_cases(run, place, by, top, as_json)
        return
    found, shown = list_episodes(run, by, top), run.layout.shown
    headings = (*(found[0].account.cells if found else ()), *(each.heading for each in shown))
    rows = [("episode", "outcome", "avoidable", "share", "impact m/s", "min TTC s", "min gap m", *headings)]
    for e in found:
        crash, miss = (f"{e.share:.1%}", figure(e.impact_speed, 2)), (figure(e.min_ttc, 2), figure(e.min_gap, 2))
        outcome = (
            ("crash", "yes" if e.avoidable else "no", *crash, "", "") if e.crashed else ("near miss", "", "", "", *miss)
        )
        situation = (figure(e.situation[each.name], each.decimals) for each in shown)
        rows.append((str(e.episode), *outcome, *map(printable, e.account.cells.values()), *situation))
    text = f"{aligned(rows)}\n\nThe last three columns hold at the {run.layout.words['event']}."
    text += f" Watch one: atscv replay {place} --episode N"
    nested = ("situation", "account")
    listed = [{k: v for k, v in vars(e).items() if k not in nested} | e.situation | e.account.fields for e in found]
    emit(as_json, {"episodes": listed}, text if found else "The run has no such episode.", _limits(run))


@click.command()
@run_folder
@click.option("--episode", metavar="N", type=int, help="Its number in `atscv episodes`. By default its first.")
@_by
@click.option("--gui", is_flag=True, help="Watch it. The window stays open. The default unless recording.")
@click.option("--gif", metavar="FILE", type=click.Path(path_type=Path, dir_okay=False), help="Record a GIF.")
@click.option("--frames", metavar="DIR", type=_PATH, help="Record PNG frames into a new or empty folder.")
@click.option("--speed", metavar="X", type=float, default=0.5, show_default=True, help="Times real time.")
@_av
@shared("plugin")
def replay(
    folder: Path,
    episode: int | None,
    by: str | None,
    gui: bool,
    gif: Path | None,
    frames: Path | None,
    speed: float,
    av: str | None,
    plugins: tuple[str, ...],
) -> None:
    """Show an episode in sumo-gui, or record it. One of a .xosc is drawn from above, by default as a GIF in DIR."""
    from ..base.parameters import number
    from ..views.replay import player
    from ..views.text import braking_review

    run, speed = _open(folder, plugins), number("speed", speed, 0.01, 1000)
    if frames is not None and frames.exists() and (frames.is_file() or any(frames.iterdir())):
        raise InputError(f"{frames} is not empty. Choose a new folder for the frames.")
    if run.layout.is_openscenario:
        if (recorded := _replay_from_above(run, episode, by, av, speed, gif, frames)) and gui:
            click.launch(str(recorded))
        return
    chosen = _chosen(run, () if episode is None else (episode,), 1, by, av)
    if not chosen:
        raise InputError(f"{folder} has no such episode to show. Run more tests, or choose another ranking.")
    watch = gui or not (gif or frames)

    def at_the_end() -> None:
        outcome = f"a crash at {chosen[0].impact_speed:.1f} m/s" if chosen[0].crashed else "no crash"
        saved = "".join(f" Wrote {path}." for path in (gif, frames) if path)
        click.echo(f"Episode {chosen[0].test}: {outcome}.{saved}" + " Close the window to end." * watch)
        if told := braking_review(chosen[0]):
            click.echo(told)

    atlas = run.analysis().world.atlas() if chosen[0].scenery else None
    player.replay(chosen[0], run.scenario, speed, watch, gif, frames, at_the_end, atlas.file if atlas else None)


@click.command()
@run_folder
@click.option(
    "--out", metavar="FILE", type=click.Path(path_type=Path, dir_okay=False), help="By default DIR/report.html."
)
@shared("plugin")
def report(folder: Path, out: Path | None, plugins: tuple[str, ...]) -> None:
    """Write a stored run or comparison as one self-contained HTML page."""
    from ..base.files import write_atomically
    from ..runs.store.comparison import read_comparison
    from ..runs.store.manifest import is_comparison
    from ..views.report.comparison import render_comparison
    from ..views.report.run import render_run

    out = out or folder / "report.html"
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out} does not end in .html. Name the report so, and no other file can be overwritten.")
    with working():
        run = None if is_comparison(folder) else _open(folder, plugins)
        page = render_run(run) if run else render_comparison(*read_comparison(folder, plugins))
    out.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(out, page.encode(errors="replace"))
    emit(False, None, f"Wrote {out}", _limits(run) if run else ())


@click.command()
@run_folder
@click.option(
    "--format",
    "formats",
    type=click.Choice(_FORMATS),
    multiple=True,
    help="Repeatable. By default all that are installed.",
)
@click.option("--episode", "numbers", metavar="N", type=int, multiple=True, help="Repeatable. By default the top ones.")
@_by
@click.option("--top", metavar="N", type=click.IntRange(1), default=5, show_default=True, help="How many episodes.")
@click.option("--out", metavar="DIR", type=click.Path(path_type=Path, file_okay=False), help="By default DIR/export.")
@_av
@shared("plugin")
def export(
    folder: Path,
    formats: tuple[str, ...],
    numbers: tuple[int, ...],
    by: str | None,
    top: int,
    out: Path | None,
    av: str | None,
    plugins: tuple[str, ...],
) -> None:
    """Write episodes as OpenSCENARIO, SUMO or CSV files, or a black box's cases for your simulator."""
    from ..views import export as exporting
    from ..views.cases import chosen_cases

    run = _open(folder, plugins)
    chosen = _chosen(run, numbers, top, by, av) if run.layout.has_paths else []
    asked = click.get_current_context().get_parameter_source("top") != ParameterSource.DEFAULT
    rows = chosen_cases(run, numbers, top if asked else None, by) if run.layout.has_parameters else None
    written, skipped = exporting.export(run, chosen, formats, out or folder / "export", rows)
    emit(False, None, "\n".join(map(str, written)), skipped)


COMMANDS = (episodes, replay, report, export)
