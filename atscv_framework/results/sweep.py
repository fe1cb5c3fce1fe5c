"""The outcome of a sweep."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ..base.columns import Bools, Floats, Ints
from ..base.formats import aligned, cell, with_warnings
from .impact_table import impact_tables
from .result import jsonable

_LISTED = 10
_OWN_COLUMNS = ("case", "against_crashed", "worse", "unfinished", "breaks")


@dataclass(frozen=True, repr=False)
class SweepResult:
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
    demands: dict[str, Bools]
    """By the name of a rule of the scenario's kind, the cases in which it allows no crash."""
    unfinished: Bools
    """Whether time ran out with the AV on a collision course."""
    texts: list[tuple[str, list[str]]]
    """The other columns of the user's table, with their headings."""
    gate: Literal["pass", "fail", "undecided"] | None = None
    """The verdict, if one was asked for. If it is undecided, the first warning says why."""
    measures: dict[str, np.ndarray] | None = None
    """Of a black box, whose cases are in their own units and types: its margin and its further numbers."""
    over: tuple[str, ...] = ()
    """Of an OpenSCENARIO file, the two parameters over which the summary lists the outcomes."""

    @property
    def rules(self) -> dict[str, Bools]:
        """By each rule's name, the cases in which the AV must not crash."""
        if self.against_crashed is None:
            return {**self.demands, "avoid every crash": np.ones(len(self.crashed), bool)}
        return {**self.demands, f"no worse than {self.against}": ~self.against_crashed}

    @property
    def failed(self) -> Ints:
        """The cases in which the AV breaks a rule. The hardest is first."""
        return self._hardest_first(self.crashed & np.any([*self.rules.values()], axis=0))

    @property
    def undecided(self) -> Ints:
        """The unfinished cases in which a crash would break a rule."""
        return np.flatnonzero(self.unfinished & np.any([*self.rules.values()], axis=0))

    @property
    def worse(self) -> Ints:
        """The cases in which the AV crashes and the other driver, if there is one, does not. The hardest is first."""
        theirs = self.against_crashed
        return self._hardest_first(self.crashed if theirs is None else self.crashed & ~theirs)

    def _hardest_first(self, among: Bools) -> Ints:
        rows = np.flatnonzero(among)
        return rows[np.argsort(-self.impact_speed[rows], kind="stable")]

    def _broken(self) -> dict[str, list[int]]:
        return {rule: np.flatnonzero(self.crashed & binds).tolist() for rule, binds in self.rules.items()}

    def _breaks(self) -> np.ndarray:
        """Each case's broken rules, as text."""
        found = np.full(len(self.crashed), "", object)
        for rule, rows in self._broken().items():
            found[rows] = [f"{before}; {rule}" if before else rule for before in found[rows]]
        return found

    def columns(self) -> dict[str, np.ndarray]:
        """The whole table, as in cases.csv."""
        cases = {"parameter_" * (name in _OWN_COLUMNS) + name: values for name, values in self.cases.items()}
        found = {"case": np.arange(len(self.crashed)), **cases, "crashed": self.crashed.astype(int)}
        found |= self.measures or {"impact_speed": self.impact_speed, "min_gap": self.min_gap, "min_ttc": self.min_ttc}
        if self.against_crashed is not None:
            worse = self.crashed & ~self.against_crashed
            found |= {"against_crashed": self.against_crashed.astype(int), "worse": worse.astype(int)}
        found |= {"unfinished": self.unfinished.astype(int), "breaks": self._breaks()}
        taken = {*found, "against_crashed", "worse"}
        for heading, cells in self.texts:
            name = heading or "unnamed"
            while name.casefold() in taken:
                name = f"table_{name}"
            taken.add(name.casefold())
            found[name] = np.array(cells, object)
        return found

    def summary(self) -> str:
        text = f"{self.av} crashes in {self.crashed.sum():,} of {len(self.crashed):,} cases of {self.scenario}."
        if self.against_crashed is not None:
            better = (self.against_crashed & ~self.crashed).sum()
            text += (
                f" {self.against} crashes in {self.against_crashed.sum():,}.\n"
                f"Only the AV crashes in {len(self.worse):,} cases, and only {self.against} in {better:,}."
            )
        for rule, binds in self.demands.items():
            text += f"\n{rule} demands avoidance in {binds.sum():,} of the cases."
            text += f" The AV crashes in {(binds & self.crashed).sum():,} of those." if binds.any() else ""
        if not len(failed := self.failed):
            return text
        outcomes = self.crashed, self.impact_speed, self.unfinished
        for each in impact_tables(self.cases, self.over, *outcomes, 1) if len(self.crashed) > 1 else ():
            text += f"\n\nAvoided, or the hardest impact in km/h:\n{each}"
        shown = {name: values for name, values in self.cases.items() if not self.over or (values != values[0]).any()}
        table, breaks = [*shown.values(), self.impact_speed], self._breaks()
        rows = [(case, *(cell(column[case]) for column in table), breaks[case]) for case in failed[:_LISTED]]
        listed = aligned([("case", *shown, "impact_speed", "breaks"), *rows])
        units = ", with the impact speed in m/s" if self.over else "" if self.measures else ", in m and s"
        return f"{text}\n\nThe hardest failures{units}:\n{listed}"

    def gate_sentence(self) -> str:
        if self.gate == "fail":
            rules = " and ".join(f'"{rule}" in {len(rows):,}' for rule, rows in self._broken().items() if rows)
            return f"Gate failed in {len(self.failed):,} of the cases: the AV breaks {rules}."
        return "Gate passed." if self.gate == "pass" else f"Gate undecided: {self.warnings[0]}"

    def __repr__(self) -> str:
        return with_warnings(self.summary(), self.warnings)

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON values."""
        head = {name: getattr(self, name) for name in ("av", "scenario", "seed", "against", "warnings", "gate")}
        head |= {name: getattr(self, name).tolist() for name in ("worse", "failed", "undecided")}
        table = {name: values.tolist() for name, values in self.columns().items()}
        return dict(jsonable(head | {"crashes": int(self.crashed.sum()), "broken": self._broken(), "cases": table}))
