"""A scenario, an AV and a method, loaded and ready to be tested."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from ..av.loading import AV, AVSpec, load_av
from ..base.errors import InputError
from ..host.design import Design, choose_design
from ..host.registry import Registry
from ..worlds.catalogue import ScenarioLike, load_world
from ..worlds.world import World
from .analysis import Analysis


@dataclass(frozen=True)
class Experiment:
    """Its `design` has every choice filled in."""

    registry: Registry
    av: AV
    analysis: Analysis
    notes: tuple[str, ...]
    """What the AV has to say about how it is run."""

    @property
    def world(self) -> World:
        return self.analysis.world

    @property
    def design(self) -> Design:
        return self.analysis.design

    @classmethod
    def of(cls, registry: Registry, world: World, av: AV, design: Design) -> "Experiment":
        """Put loaded parts together. Without a chosen backend, the AV's own or the native one runs it."""
        backend = design.backend or av.backend or world.backend or "native"
        registry.get("backend", backend, world.name)
        for what, needed in ((f"AV {av.name}", av.backend), (f"scenario {world.scenario.name}", world.backend)):
            if needed and not backend.startswith(needed):
                raise InputError(f"The {what} runs only in the backend {needed}, not in {backend}.")
        notes = world.admit(av)
        return cls(registry, av, Analysis(world, replace(design, backend=backend), registry), notes)

    def versions(self) -> dict[str, str]:
        """Of the plugins' packages, and of the simulator."""
        simulator = getattr(
            self.registry.get("backend", str(self.design.backend), self.world.name), "simulator_versions", dict
        )
        return {**self.registry.versions, **simulator()}

    @classmethod
    def load(cls, av: AVSpec, scenario: ScenarioLike, plugins: Iterable[object], **choices: Any) -> "Experiment":
        """Load everything from a user's options. `choices` are those of `choose_design`."""
        registry = Registry(plugins)
        design = choose_design(registry, **choices)
        return cls.of(registry, load_world(scenario, registry), load_av(av, registry), design)

    def with_seed(self, seed: int) -> "Experiment":
        return Experiment.of(self.registry, self.world, self.av, replace(self.design, seed=seed))
