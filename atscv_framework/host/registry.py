"""Load plugins, and look up what they registered."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache, partial
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

import pluggy

from ..base.errors import InputError, describe, unknown
from ..base.parameters import construct, parse_call
from . import hookspecs
from .modules import import_file

KINDS = {
    "scenario kind": "atscv_register_kinds",
    "AV": "atscv_register_avs",
    "surrogate": "atscv_register_surrogates",
    "car-following model": "atscv_register_car_following",
    "lane-change model": "atscv_register_lane_changes",
    "behaviour": "atscv_register_behaviours",
    "importance function": "atscv_register_importance_functions",
    "backend": "atscv_register_backends",
    "estimator": "atscv_register_estimators",
    "method": "atscv_register_methods",
}


@dataclass(frozen=True)
class Method:
    """The names of an importance function and an estimator that belong together."""

    importance: str
    estimator: str
    summary: str = ""
    guaranteed: tuple[str, str] | None = None
    """The pair that takes their place under `--interval guaranteed`, if there is one."""


@dataclass(frozen=True)
class Entry:
    """One registered thing."""

    kind: str
    name: str
    target: Any
    origin: str

    @property
    def world(self) -> str:
        """The world that an importance function or a backend is for."""
        return str(getattr(self.target, "atscv_world", "cut-in"))


@cache
def _installed() -> tuple[EntryPoint, ...]:
    return tuple(entry_points(group="atscv"))


def _entries(plugin: object, origin: str) -> list[Entry]:
    """All that one plugin registers. A manager of its own keeps a failure from touching the others."""
    manager = pluggy.PluginManager("atscv")
    manager.add_hookspecs(hookspecs)
    manager.register(plugin, name=origin)
    manager.check_pending()
    entries: list[Entry] = []

    def register(kind: str, name: str, target: Any) -> None:
        if not isinstance(name, str) or not name:
            raise TypeError(f"register takes a name and then the {kind}, but the name is {name!r}")
        if not (isinstance(target, Method) if kind == "method" else callable(target) or hasattr(target, "act")):
            raise TypeError(f"{target!r} cannot serve as the {kind} {name!r}")
        entries.append(Entry(kind, name, target, origin))

    for kind, hook in KINDS.items():
        getattr(manager.hook, hook)(register=partial(register, kind))
    return entries


class Registry:
    """Everything that the installed plugins offer, and the given ones: modules, objects or file paths."""

    def __init__(self, plugins: Iterable[object] = ()) -> None:
        self.entries: list[Entry] = []
        self.broken: list[str] = []
        """One message for each installed plugin that failed to load."""
        self.versions: dict[str, str] = {}
        """The version of each distribution that provides a plugin."""
        self.given = [str(Path(p).resolve()) if isinstance(p, str | os.PathLike) else p for p in plugins]
        for point in _installed():
            self._load_installed(point)
        for plugin in self.given:
            self._load_given(plugin)

    def _load_installed(self, point: EntryPoint) -> None:
        name, version = _distribution(point)
        origin = f"{name} {version} ({point.value})"
        try:
            self.entries += _entries(point.load(), origin)
            self.versions[name] = version
        except (Exception, SystemExit) as error:
            self.broken.append(
                f"The plugin {point.name!r} from {origin} is broken and was skipped: {describe(error)}. "
                "Fix or uninstall it."
            )

    def _load_given(self, plugin: object) -> None:
        origin = plugin if isinstance(plugin, str) else getattr(plugin, "__name__", type(plugin).__name__)
        module = import_file(Path(plugin)) if isinstance(plugin, str) else plugin
        try:
            entries = _entries(module, origin)
        except Exception as error:
            raise InputError(f"The plugin {origin} is broken: {describe(error)}") from error
        if not entries:
            raise InputError(
                f"The plugin {origin} registers nothing. Mark a hook such as atscv_register_avs with @hookimpl."
            )
        self.entries += entries

    def names(self, kind: str) -> list[str]:
        """The names of one kind, in the order of their registration."""
        return list(dict.fromkeys(entry.name for entry in self.entries if entry.kind == kind))

    def get(self, kind: str, name: str, world: str | None = None) -> Any:
        """The one thing of that kind and name, for a `world` or for any."""
        found = [entry for entry in self.entries if (entry.kind, entry.name) == (kind, name)]
        if not found:
            raise InputError(" ".join([str(unknown(kind, name, self.names(kind))), *self.broken]))
        if world and not (found := [entry for entry in found if entry.world == world]):
            fitting = sorted(entry.name for entry in self.entries if (entry.kind, entry.world) == (kind, world))
            raise InputError(f"The {kind} {name} is not made for {world} scenarios. Choose from: {', '.join(fitting)}.")
        if len(found) > len({entry.world for entry in found}):
            origins = " and by ".join(entry.origin for entry in found)
            raise InputError(f"The {kind} {name!r} is registered by {origins}. Rename or uninstall one.")
        return found[0].target

    def is_built_in(self, kind: str, name: str) -> bool:
        return any((e.kind, e.name) == (kind, name) and e.origin.startswith("atscv ") for e in self.entries)

    def build(
        self, kind: str, text: str, *arguments: Any, options: Mapping[str, Any] | None = None, world: str | None = None
    ) -> Any:
        """An instance of the class that `name` or `name(key=value)` stands for."""
        name, inline = parse_call(text)
        return construct(f"the {kind} {name}", self.get(kind, name, world), arguments, {**inline, **(options or {})})


@cache
def _distribution(point: EntryPoint) -> tuple[str, str]:
    return (point.dist.name, point.dist.version) if point.dist else (point.module, "")
