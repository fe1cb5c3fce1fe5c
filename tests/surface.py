"""The public surface of whichever release is importable. `python tests/surface.py` prints it as JSON.

tests/data/surface.json holds that of the last release. Write it anew only from a released commit.
"""

import inspect
import json
import tempfile

from click.testing import CliRunner

import atscv_framework
from atscv_framework import plots, plugin
from atscv_framework.cli import main


def parameters(target):
    if hasattr(target, "model_fields"):  # its keywords are its fields, which are listed as members
        return None
    try:
        found = inspect.signature(target).parameters.values()
    except (TypeError, ValueError):
        return None
    plain = int | float | str | tuple | None
    return [
        [p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default) * isinstance(p.default, plain)]
        for p in found
    ]


def members(name, target):
    yield name, parameters(target) if inspect.isclass(target) or inspect.isfunction(target) else None
    ours = getattr(target, "__module__", getattr(target, "__name__", "")).startswith("atscv_")
    if ours and (inspect.isclass(target) or inspect.ismodule(target)):
        for key in {*dir(target), *getattr(target, "__dataclass_fields__", ()), *getattr(target, "model_fields", ())}:
            value = inspect.getattr_static(target, key, None)
            if not key.startswith(("_", "model_")) and (inspect.isclass(target) or inspect.isfunction(value)):
                yield f"{name}.{key}", parameters(value) if inspect.isfunction(value) else None


def fields(prefix, value):
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{prefix}.{key}", None
            yield from fields(f"{prefix}.{key}", item) if key != "parameters" else ()
    elif isinstance(value, list) and value:
        yield from fields(prefix, value[0])


def answer(*arguments):
    return json.loads(CliRunner().invoke(main, [*map(str, arguments), "--json"]).stdout)


def surface():
    found = {}
    for module in (atscv_framework, plugin, plots):
        for name in module.__all__:
            found |= members(f"{module.__name__}.{name}", getattr(module, name))
    for name, command in main.commands.items():
        found |= {f"atscv {name} {flag}": None for option in command.params for flag in option.opts}
    for entry in answer("plugins")["plugins"]:
        name = f"{entry['kind']} {entry['name']}"
        found |= {name: None, **{f"{name}({key}={value})": None for key, value in entry["parameters"].items()}}
    found |= fields("scenario", atscv_framework.load_scenario("highway").model_dump())
    with tempfile.TemporaryDirectory() as run:
        for arguments in (
            ["run", "--seed", 1, "--tests", 12, "--max-rate", 0.5, "--impact-speed", 1, "--out", run],
            ["episodes", run],
            ["exact"],
            ["check"],
            ["plugins"],
            ["compare", "--av", "idm", "--av", "rss", "--tests", 4, "--seed", 1],
            ["calibrate", "--repeats", 2, "--tests", 4, "--truth", 0.005],
        ):
            found |= fields(f"atscv {arguments[0]} --json ", answer(*arguments))
    return found


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in sorted(surface().items()))
    print("{", ",\n".join(lines), "}", sep="\n")
