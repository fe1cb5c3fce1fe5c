"""Which world a kind of scenario belongs to, and how a scenario is found by name or path."""

import os
from pathlib import Path
from typing import Any, TypeAlias

from ..base.errors import InputError, unknown
from ..host.registry import Registry
from ..scenario.schema import BaseScenario
from .cut_in.presets import PRESETS
from .cut_in.schema import Scenario
from .cut_in.world import CutInWorld
from .world import World

ScenarioLike: TypeAlias = BaseScenario | str | os.PathLike[str]


def world_of(kind: object) -> type[World]:
    return CutInWorld


def load_world(source: ScenarioLike, registry: Registry) -> World:
    scenario = load_scenario(source)
    return world_of(scenario.kind)(scenario, registry)


def load_scenario(source: ScenarioLike) -> Any:
    """The scenario that a preset's name, a TOML file's path or a scenario object stands for."""
    if isinstance(source, BaseScenario):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A scenario is a preset's name, a path or a Scenario, not {type(source).__name__}.")
    if isinstance(source, str) and source in PRESETS:
        return Scenario.model_validate(PRESETS[source])
    path = Path(source)
    if not (os.path.exists(path) or path.suffix or len(path.parts) > 1):
        raise InputError(f"{unknown('scenario', str(source), PRESETS)} Or give the path of a TOML file.")
    from ..scenario.files import build_scenario, read_toml

    given = read_toml(path)
    name = given.pop("preset", None)
    if name is not None and str(name) not in PRESETS:
        raise InputError(f"{path}: {unknown('preset', str(name), PRESETS)}")
    return build_scenario(path, world_of(given.get("kind")).keys, given, PRESETS[name] if name else {})


def is_preset(scenario: BaseScenario) -> bool:
    """Whether its name alone gives this scenario."""
    return scenario.name in PRESETS and load_scenario(scenario.name).model_dump() == scenario.model_dump()


def template(name: str) -> str:
    """A commented scenario file to start from."""
    from .cut_in import template as cut_in

    return cut_in.template(name)
