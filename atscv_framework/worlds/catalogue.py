"""Which world a kind of scenario belongs to, and how a scenario is found by name or path."""

import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias

from ..base.errors import InputError, unknown
from ..host.registry import Registry
from ..scenario.files import build_scenario, changed, read_toml
from ..scenario.schema import BaseScenario
from .black_box.openscenario.reading import read_xosc
from .black_box.openscenario.template import template as xosc_template
from .black_box.openscenario.world import XoscWorld
from .black_box.scenario.reading import read_scenario
from .black_box.scenario.schema import KIND as BLACK_BOX
from .black_box.scenario.template import TEMPLATE
from .black_box.world import BlackBoxWorld
from .cut_in.scenario.presets import PRESETS
from .cut_in.scenario.schema import Scenario
from .cut_in.world import CutInWorld
from .road.world import RoadWorld, completed, keys_of
from .world import World

ScenarioLike: TypeAlias = BaseScenario | str | os.PathLike[str] | Mapping[str, Any]
_PLANNED_KINDS = ("overtaking", "cut-in")


def world_of(kind: object, has_xosc: bool = False) -> type[World]:
    if kind == BLACK_BOX:
        return XoscWorld if has_xosc else BlackBoxWorld
    return CutInWorld if kind is None or kind in _PLANNED_KINDS else RoadWorld


def load_world(source: ScenarioLike, registry: Registry) -> World:
    scenario = find_scenario(source, {}, lambda: registry)
    return world_of(scenario.kind, hasattr(scenario, "xosc"))(scenario, registry)


def load_scenario(
    source: ScenarioLike, changes: Mapping[str, Any] | None = None, *, plugins: Iterable[object] = ()
) -> Any:
    """The scenario that a preset's name, the path of a TOML file or a .xosc, or a scenario object stands for.

    A black box may also be given as a mapping of its file's keys.
    `changes` sets keys by their dotted names, as `--set` does. `plugins` are needed only for a kind of their own.
    """
    return find_scenario(source, changes or {}, cache(lambda: Registry(plugins)))


def find_scenario(source: ScenarioLike, changes: Mapping[str, Any], registry: Callable[[], Registry]) -> BaseScenario:
    if isinstance(source, BaseScenario):
        if changes:
            raise InputError("changes apply to a preset's name or a file. For an object, use model_copy(update=...).")
        return source
    if isinstance(source, Mapping) and _has_xosc(source):
        return read_xosc("The scenario", Path(), {"name": Path(str(source["xosc"])).stem, **source}, changes, None)
    if isinstance(source, Mapping) and source.get("kind") == BLACK_BOX:
        return read_scenario("The scenario", Path(), {"name": BLACK_BOX, **source}, changes, None)
    if source == BLACK_BOX and not Path(BLACK_BOX).is_file():
        raise InputError(f"A black box needs a file with its parameters. `atscv scenario {BLACK_BOX}` prints one.")
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A scenario is a preset's name, a path or a Scenario, not {type(source).__name__}.")
    path, file = Path(source), None
    if isinstance(source, str) and (source in PRESETS or (not path.is_file() and source in _presets(registry))):
        given, where = {"preset": source}, f"The scenario {source}"
    elif os.path.exists(path) or path.suffix or len(path.parts) > 1:
        given, where, file = _read(path, registry), str(path), str(path.resolve())
    else:
        raise InputError(f"{unknown('scenario', str(source), _presets(registry))} Or give the path of a TOML file.")
    head = {**given, **changes}
    if head.get("kind") == BLACK_BOX or _has_xosc(head):
        read = read_xosc if _has_xosc(head) else read_scenario
        return read(where + " with --set" * bool(changes), path.parent, {"name": path.stem, **given}, changes, file)
    if "parameters" in given and "kind" not in head and "preset" not in head:
        raise InputError(f'{where}: [parameters] belongs to a black box. Put kind = "{BLACK_BOX}" in the first line.')
    keys, preset = _basis(where, head.get("preset"), head.get("kind"), registry)
    defaults = {
        key: field.default for key, field in keys.model_fields.items() if isinstance(field.default, dict | list)
    }
    given = {"name": path.stem if file else str(source), **changed(given, {**defaults, **preset}, changes)}
    given.pop("preset", None)
    where += " with --set" * bool(changes)
    scenario = build_scenario(where, path.parent, keys, given, {**preset, "source": file, "changes": dict(changes)})
    stored = world_of(scenario.kind).keys
    if keys is stored:
        return scenario
    scenario = completed(registry().get("scenario kind", scenario.kind), scenario, registry(), where)
    return stored.model_validate(scenario.model_dump(mode="json"))


def _has_xosc(keys: Mapping[str, Any]) -> bool:
    return "xosc" in keys and keys.get("kind", keys.get("preset", BLACK_BOX)) == BLACK_BOX


def _read(path: Path, registry: Callable[[], Registry]) -> dict[str, Any]:
    """A TOML file, or the keys that stand for a file of a kind's own."""
    suffixes = [suffix.lower() for suffix in path.suffixes]
    for name in registry().names("scenario kind") if suffixes and suffixes[-1] != ".toml" else ():
        for suffix, key in getattr(registry().get("scenario kind", name), "opens", {}).items():
            if suffix in suffixes:
                return {"kind": name, key: str(path.resolve())}
    if path.is_dir() and any(path.rglob("*.xosc")):
        raise InputError(f"{path} is a folder. Name one file, or run all its .xosc files with `atscv suite`.")
    if suffixes[-1:] == [".xodr"]:
        raise InputError(f"{path} is a road, and no scenario. Name the .xosc that uses it.")
    return {"xosc": str(path.resolve())} if suffixes[-1:] == [".xosc"] else read_toml(path)


def _presets(registry: Callable[[], Registry]) -> list[str]:
    return [*PRESETS, *registry().names("scenario kind")]


def _basis(
    where: str, name: Any, kind: Any, registry: Callable[[], Registry]
) -> tuple[type[BaseScenario], dict[str, Any]]:
    """The keys and the preset that a file starts from. A kind on the road is its own preset."""
    if name is not None and str(name) not in PRESETS and name not in _presets(registry):
        raise InputError(f"{where}: {unknown('preset', str(name), _presets(registry))}")
    on_the_road = name if name is not None and name not in PRESETS else None
    if kind is None:
        kind = on_the_road
    if on_the_road not in (None, kind):
        raise InputError(f"{where}: the preset {name} is not of the kind {kind}. Give one of the two.")
    if world_of(kind) is CutInWorld:
        return Scenario, PRESETS.get(name, {})
    if kind not in (kinds := registry().names("scenario kind")):
        raise InputError(f"{where}: {unknown('kind', str(kind), [*_PLANNED_KINDS, BLACK_BOX, *kinds])}")
    found = registry().get("scenario kind", kind)
    return keys_of(found), {**found.preset, **PRESETS.get(name, {}), "kind": kind}


def origin(scenario: BaseScenario, registry: Callable[[], Registry]) -> str | None:
    """The file or the preset that, with the scenario's `changes`, gives it. None if it was made in Python."""
    if scenario.source:
        return scenario.source
    for name in dict.fromkeys([scenario.name, scenario.kind, *PRESETS]):
        with suppress(InputError):
            found = find_scenario(name, scenario.changes, registry)
            if not found.source and found.model_dump() == scenario.model_dump():
                return name
    return None


def template(name: str, plugins: Iterable[object]) -> str:
    """A commented scenario file to start from."""
    from .cut_in.scenario import template as cut_in
    from .road.scenario import template as road

    if name == BLACK_BOX:
        return TEMPLATE
    if name.lower().endswith(".xosc"):
        return xosc_template(Path(name))
    if name in PRESETS or name == "cut-in":
        return cut_in.template(name)
    registry = Registry(plugins)
    if name not in registry.names("scenario kind"):
        raise unknown("preset", name, [*_presets(lambda: registry), "cut-in", BLACK_BOX])
    return road.template(load_world(name, registry).traffic.scenario)
