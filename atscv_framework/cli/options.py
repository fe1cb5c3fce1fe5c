"""Options that several commands share. Each has the name of the Python argument that it fills."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

if TYPE_CHECKING:
    from ..av.loading import AVSpec

F = TypeVar("F", bound=Callable[..., Any])


def count(text: str) -> int:
    """A whole number, which may be written as 1e6."""
    try:
        return int(text)
    except ValueError:
        if not float(text).is_integer():
            raise ValueError(f"{text!r} is not a whole number.") from None
        return int(float(text))


SIMULATOR = "atscv.simulator"
"""The key in click's `meta` that says whether --simulator was given."""

_AV_FORMS = "A registered name, file.py:name, module:name, exec:COMMAND, fmu:FILE, highway-env:FILE or sumo:MODEL."
_SIMULATOR_FORMS = (
    "As --simulator, your own for a black box or a .xosc: file.py:name, module:name, command:COMMAND or esmini."
)
_OPTIONS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "scenario": (
        "NAME|FILE",
        "A preset, such as passing, traffic or sumo-road; a TOML file; a .xosc; or a .sumocfg.",
        {"default": "paper"},
    ),
    "set": ("KEY=VALUE", "Change a scenario key, as in initial.gap=30. Repeatable.", {"multiple": True}),
    "av": ("AV", f"The AV under test. {_AV_FORMS} {_SIMULATOR_FORMS}", {"default": "idm"}),
    "av-param": ("KEY=VALUE", "A parameter of the AV. Repeatable.", {"multiple": True}),
    "wrap": (
        "KEY=VALUE",
        "An imperfection: gap_noise, speed_noise, dropout, latency, lag or jerk. Or deterministic=1, to declare that "
        "the AV is deterministic.",
        {"multiple": True},
    ),
    "method": ("NAME", "adaptive (the default), provoked, nde, nade, atscv, atscv-paper or a plugin's.", {}),
    "importance": ("NAME", "An importance function in place of the method's.", {}),
    "estimator": ("NAME", "An estimator in place of the method's.", {}),
    "interval": ("KIND", "calibrated, or guaranteed for any AV and stopping rule.", {"default": "calibrated"}),
    "backend": ("NAME", "native (the default), sumo or sumo-traci.", {}),
    "rhw": (
        "X",
        "Stop when the interval is within ±X times the estimate. By default 0.1, or a stored run's own.",
        {"type": float},
    ),
    "confidence": ("X", "The interval's confidence. By default 0.9, or a stored run's own.", {"type": float}),
    "tests": ("N", "Run exactly N tests instead.", {"type": count}),
    "max-tests": ("N", "Stop at N tests at the latest.", {"type": count}),
    "max-rate": ("X", "Safety gate: exit 1 unless the upper bound is below X.", {"type": float}),
    "rate": ("WHICH", "The rate that --rhw and --max-rate are about: all (the default) or avoidable.", {}),
    "waive": ("KIND", "Let the gate pass without ruling out: lapses, unprovoked. Repeatable.", {"multiple": True}),
    "impact-speed": ("V", "Also give the rate of crashes above V m/s.", {"type": float}),
    "seed": ("N", "The same seed gives the same result. By default a new one.", {"type": count}),
    "batch": (
        "N",
        "The fewest tests between two looks. Raise it to keep many workers busy. Of a black box, the most cases that "
        "are out at once.",
        {"type": count},
    ),
    "failed": ("HOW", "A case in which your simulator fails: open (the default), or crash to count it as one.", {}),
    "workers": ("N", "Worker processes on this machine.", {"type": count}),
    "scheduler": ("ADDRESS", "Run the tests on this Dask scheduler's workers.", {}),
    "timeout": (
        "S",
        "Seconds that a Python AV may take for one decision, or a simulator for one case. By default 60.",
        {"type": float},
    ),
    "plugin": ("FILE", "Load hooks from a Python file. Repeatable.", {"multiple": True}),
    "verbose": ("", "Print every figure and note, not only the summary.", {"is_flag": True}),
    "json": ("", "Print one JSON object, and nothing else, on standard output.", {"is_flag": True}),
}
_ARGUMENTS = {"set": "changes", "plugin": "plugins", "json": "as_json"}

run_folder = click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))


def shared(names: str) -> Callable[[F], F]:
    """Add the options that `names` lists."""

    def decorate(command: F) -> F:
        for name in reversed(names.split()):
            metavar, text, settings = _OPTIONS[name]
            declared = (f"--{name}", *["--simulator"] * (name == "av"), _ARGUMENTS.get(name, name.replace("-", "_")))
            shown = "default" in settings
            command = click.option(*declared, metavar=metavar or None, help=text, show_default=shown, **settings)(
                command
            )
        return command

    return decorate


def av_spec(av: str, options: dict[str, Any]) -> "AVSpec":
    """The AV with --av-param and --wrap, which are taken out of `options`."""
    from ..av.loading import as_spec, wrap
    from ..base.parameters import parse_pairs

    spec = as_spec(av, parse_pairs(options.pop("av_param", ())))
    return wrap(spec, **parse_pairs(options.pop("wrap", ())))


def given(options: dict[str, Any]) -> dict[str, Any]:
    """The options that were set, so that the Python API's defaults hold for the rest. --set joins the scenario."""
    found = {name: value for name, value in options.items() if value is not None}
    changes, as_simulator = found.pop("changes", ()), click.get_current_context().meta.get(SIMULATOR)
    if changes or (as_simulator and "scenario" in found):
        from ..base.parameters import parse_pairs
        from ..scenario.files import parse_setting
        from ..worlds.catalogue import load_scenario

        settings, source = parse_pairs(changes, parse_setting), found["scenario"]
        found["scenario"] = load_scenario(source, settings, plugins=found["plugins"])
        if as_simulator and hasattr(found["scenario"], "xosc"):
            found["scenario"] = load_scenario(source, {"player": "own"} | settings, plugins=found["plugins"])
    return found
