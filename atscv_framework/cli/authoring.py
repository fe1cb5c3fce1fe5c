"""Commands that help to bring one's own AV, plugin or scenario."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..base.formats import aligned
from .options import av_spec, given, shared
from .shell import emit, working

if TYPE_CHECKING:
    from ..host.registry import Entry

_WORLDS = {"road": " (on the road)", "black-box": " (for a black box)"}


@click.command()
@shared("scenario set av av-param wrap timeout plugin json")
def check(av: str, timeout: float | None, as_json: bool, **options: Any) -> None:
    """Try an AV in a few situations before a long run. Exits with 3 on an error."""
    from ..host.registry import Registry
    from ..runs.execution.runners import Resources
    from ..studies import check as checkup

    with working():
        resources = Resources() if timeout is None else Resources(timeout=timeout)
        spec = av_spec(av, options)
        found = checkup.check(spec, given(options)["scenario"], Registry(options["plugins"]), resources.timeout)
    emit(as_json, found, f"{found.av}\n\n{aligned((f.level, f.topic, f.text) for f in found.findings)}")
    if any(finding.level == "error" for finding in found.findings):
        click.get_current_context().exit(3)


@click.command()
@click.argument("name", type=click.Path(path_type=Path))
@click.option("--black-box", is_flag=True, help="Instead, write a scenario, a wrapper for your simulator and a test.")
def init(name: Path, black_box: bool) -> None:
    """Write an installable plugin package with an AV and a test."""
    from ..host.scaffold import write_black_box, write_package

    place = shlex.quote(str(name) if name.is_absolute() else f"./{name}")
    if black_box:
        write_black_box(name)
        run = "atscv run --scenario scenario.toml --simulator simulator.py:simulate --out run"
        click.echo(f"Wrote {name}. Next:\n\n  cd {place}\n  {run}")
        return
    av = write_package(name)
    click.echo(f"Wrote {name}. Next:\n\n  pip install -e {place}\n  atscv run --av {av}")


@click.command()
def examples() -> None:
    """Write the files that the guides use into the folder `examples`. Existing files are kept."""
    from ..host.scaffold import write_examples

    click.echo("Wrote the folder examples." if write_examples(Path("examples")) else "The folder examples is complete.")


@click.command()
@click.argument("name", default="paper")
@shared("plugin")
def scenario(name: str, plugins: tuple[str, ...]) -> None:
    """Print a scenario file to start from: passing, traffic, paper, highway, cut-in or black-box."""
    from ..worlds.catalogue import template

    click.echo(template(name, plugins), nl=False)


def _described(entry: "Entry") -> dict[str, Any]:
    import inspect

    from ..base.parameters import defaults

    target = entry.target
    if entry.kind == "method":
        summary, parameters = target.summary, {"importance": target.importance, "estimator": target.estimator}
    else:
        summary = (inspect.getdoc(target) or "").partition("\n")[0]
        leading = {"scenario kind": 2, "importance function": 2, "backend": 2, "estimator": 3}.get(entry.kind)
        if leading is None:
            leading = int(entry.name.endswith(":") or not inspect.isclass(target))
        found = defaults(target, leading) if callable(target) else {}
        plain = int | float | str | None
        parameters = {
            key: "required" if value is inspect.Parameter.empty else value if isinstance(value, plain) else repr(value)
            for key, value in found.items()
        }
    return {
        "kind": entry.kind,
        "name": entry.name,
        "origin": entry.origin,
        **({"world": entry.world} if entry.kind in ("importance function", "backend") else {}),
        "summary": summary,
        "parameters": parameters,
    }


@click.command("plugins")
@shared("plugin json")
def list_plugins(plugins: tuple[str, ...], as_json: bool) -> None:
    """List all that the plugins offer, with origin and parameters."""
    from ..base.errors import InputError
    from ..host.registry import KINDS, Registry

    with working():
        registry = Registry(plugins)
    entries, lines, clashes = [_described(entry) for entry in registry.entries], [], []
    for kind in KINDS:
        lines.append(click.style(f"{kind[0].upper()}{kind[1:]}s", bold=True))
        for entry in (entry for entry in entries if entry["kind"] == kind):
            parameters = ", ".join(f"{key}={value}" for key, value in entry["parameters"].items())
            details = (entry["summary"], parameters, f"from {entry['origin']}")
            title = entry["name"] + _WORLDS.get(entry.get("world", ""), "")
            lines += [f"  {title}", *(f"      {detail}" for detail in details if detail)]
        for name in registry.names(kind):
            try:
                registry.get(kind, name)
            except InputError as error:
                clashes.append(str(error))
    emit(as_json, {"plugins": entries, "problems": registry.broken + clashes}, "\n".join(lines), registry.broken)
    if clashes:
        raise InputError("\n".join(clashes))


COMMANDS = (check, init, examples, scenario, list_plugins)
