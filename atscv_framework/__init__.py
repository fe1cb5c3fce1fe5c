"""Estimate how often an automated vehicle crashes, and how sure that is.

Names load on first use, so that `atscv --help` and pytest start without numpy.
`__init__.pyi` lists them for type checkers. Plugin authors find the rest in `atscv_framework.plugin`.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"
_HOMES = {
    "evaluate": "runs.evaluate", "resume": "runs.evaluate", "open_run": "runs.store.run", "Result": "results.result",
    "exact": "studies.exact", "calibrate": "studies.calibrate", "compare": "studies.compare", "wrap": "av.loading",
    "sweep": "studies.sweep.run", "Outcome": "av.outcome", "ask": "runs.asking", "tell": "runs.asking",
    "Scenario": "worlds.cut_in.scenario.schema", "load_scenario": "worlds.catalogue",
    "Observation": "av.observation", "Command": "av.observation", "hookimpl": "host.hookspecs",
    "ATSCVError": "base.errors", "InputError": "base.errors", "RunError": "base.errors", "AVError": "base.errors",
}  # fmt: skip
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
