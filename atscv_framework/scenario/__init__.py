"""Scenarios: their parameters, the presets, and how one is found by name or path."""

import os
from pathlib import Path
from typing import TypeAlias

from ..base.errors import InputError, unknown
from ..worlds.cut_in.presets import PRESETS
from .schema import Scenario

__all__ = ["PRESETS", "Scenario", "ScenarioLike", "load_scenario"]

ScenarioLike: TypeAlias = Scenario | str | os.PathLike[str]


def load_scenario(source: ScenarioLike) -> Scenario:
    """The scenario that a preset's name, a TOML file's path or a scenario object stands for."""
    if isinstance(source, Scenario):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A scenario is a preset's name, a path or a Scenario, not {type(source).__name__}.")
    if isinstance(source, str) and source in PRESETS:
        return Scenario.model_validate(PRESETS[source])
    path = Path(source)
    if not (os.path.exists(path) or path.suffix or len(path.parts) > 1):
        raise InputError(f"{unknown('scenario', str(source), PRESETS)} Or give the path of a TOML file.")
    from .files import read_scenario

    return read_scenario(path)
