"""Open a scenario, or a ParameterValueDistribution with its scenario."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .grid import Grid
from .scenario import ScenarioFile, open_file
from .stochastic import ProbabilitySet, Stochastic


@dataclass(frozen=True)
class Loaded:
    """A plain scenario has neither `grid` nor `stochastic`, and a distribution has one of them."""

    path: Path
    scenario: ScenarioFile
    grid: Grid | None = None
    stochastic: Stochastic | None = None

    def files(self) -> list[Path]:
        """Every file that any of its cases reads."""
        found = {self.path, *self.scenario.files()}
        for chunk in self.grid.chunks() if self.grid else ():
            if all(map(len, chunk.values())):
                found.update(self.scenario.files(chunk))
        for name, each in self.stochastic.distributions.items() if self.stochastic else ():
            if isinstance(each, ProbabilitySet):
                found.update(self.scenario.files({name: np.array(each.values)}))
        return sorted(found)


def load(path: str | Path) -> Loaded:
    path = Path(path).resolve()
    distribution = open_file(path).find("ParameterValueDistribution")
    if distribution is None:
        return Loaded(path, ScenarioFile(path))
    reference = distribution.child("ScenarioFile")
    target = reference.path("filepath", "scenario")
    if open_file(target).find("ParameterValueDistribution"):
        what = "this file itself, in a circle" if target == path else f"{target.name}, which is a distribution too"
        raise reference.error(f"<ScenarioFile> refers to {what}. Name a scenario there.")
    scenario, values = ScenarioFile(target), distribution.child("Deterministic", "Stochastic")
    if values.tag == "Deterministic":
        return Loaded(path, scenario, grid=Grid(values, scenario))
    return Loaded(path, scenario, stochastic=Stochastic.read(values, scenario))


def is_catalog(path: Path) -> bool:
    """For those who walk through a folder: a catalog is the one kind of .xosc that `load` refuses."""
    return open_file(path).element.find("{*}Catalog") is not None
