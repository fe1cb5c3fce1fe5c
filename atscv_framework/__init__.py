"""Estimate how often an automated vehicle crashes when a car cuts in, and how sure that is.

Names load on first use, so that `atscv --help` and pytest start without numpy.
`__init__.pyi` lists them for type checkers. Plugin authors find the rest in `atscv_framework.plugin`.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"
_HOMES = {
    "evaluate": "evaluation", "resume": "evaluation", "exact": "quadrature", "calibrate": "calibration",
    "compare": "comparison", "wrap": "av", "open_run": "store.run", "Result": "result",
    "Scenario": "scenario", "load_scenario": "scenario", "Observation": "motion", "hookimpl": "hookspecs",
    "ATSCVError": "errors", "InputError": "errors", "RunError": "errors", "AVError": "errors",
}  # fmt: skip
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
