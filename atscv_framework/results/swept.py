"""The outcome of a sweep."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.columns import Bools, Floats, Ints
from ..base.formats import aligned, with_warnings
from .result import jsonable

_LISTED = 10


@dataclass(frozen=True, repr=False)
class Swept:
    """Arrays with one entry for each case, in their order, in m and s."""

    av: str
    scenario: str
    seed: int
    cases: dict[str, Floats]
    crashed: Bools
    impact_speed: Floats
    min_gap: Floats
    min_ttc: Floats
    against: str | None
    against_crashed: Bools | None
    warnings: list[str]
    texts: list[tuple[str, list[str]]]
    """The other columns of the user's table, with their headings."""

    @property
    def worse(self) -> Ints:
        """The cases in which the AV crashes and the other driver, if there is one, does not. The hardest is first."""
        rows = np.flatnonzero(self.crashed if self.against_crashed is None else self.crashed & ~self.against_crashed)
        return rows[np.argsort(-self.impact_speed[rows], kind="stable")]

    def columns(self) -> dict[str, np.ndarray]:
        """The whole table, as in cases.csv."""
        found = {"case": np.arange(len(self.crashed)), **self.cases, "crashed": self.crashed.astype(int)}
        found |= {"impact_speed": self.impact_speed, "min_gap": self.min_gap, "min_ttc": self.min_ttc}
        if self.against_crashed is not None:
            worse = self.crashed & ~self.against_crashed
            found |= {"against_crashed": self.against_crashed.astype(int), "worse": worse.astype(int)}
        taken = {*found, "against_crashed", "worse"}
        for heading, cells in self.texts:
            name = heading or "unnamed"
            while name.casefold() in taken:
                name = f"table_{name}"
            taken.add(name.casefold())
            found[name] = np.array(cells, object)
        return found

    def summary(self) -> str:
        worse = self.worse
        text = f"{self.av} crashes in {self.crashed.sum():,} of {len(self.crashed):,} cases of {self.scenario}."
        if self.against_crashed is not None:
            better = (self.against_crashed & ~self.crashed).sum()
            text += (
                f" {self.against} crashes in {self.against_crashed.sum():,}.\n"
                f"Only the AV crashes in {len(worse):,} cases, and only {self.against} in {better:,}."
            )
        if not len(worse):
            return text
        table = [*self.cases.values(), self.impact_speed]
        rows = [(case, *(f"{column[case]:.4g}" for column in table)) for case in worse[:_LISTED]]
        which = "those" if self.against is None else "the AV's own"
        return (
            f"{text}\n\nThe hardest of {which}, in m and s:\n{aligned([('case', *self.cases, 'impact_speed'), *rows])}"
        )

    def __repr__(self) -> str:
        return with_warnings(self.summary(), self.warnings)

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON values."""
        head = {name: getattr(self, name) for name in ("av", "scenario", "seed", "against", "warnings")}
        table = {name: values.tolist() for name, values in self.columns().items()}
        return dict(jsonable(head | {"crashes": int(self.crashed.sum()), "worse": self.worse.tolist(), "cases": table}))
