"""The result of running several AVs on the same tests."""

from collections import Counter
from dataclasses import dataclass

from ..base.formats import aligned, percent, rate, with_warnings
from .result import Result
from .wording import part_figures


@dataclass(frozen=True)
class Difference:
    """The rate of `first` minus that of `second`."""

    first: str
    second: str
    estimate: float
    low: float
    high: float
    rhw: float
    """Half the interval's length over the larger of the two rates."""


def _safer(difference: Difference) -> str | None:
    """The AV that crashes less, if the interval tells."""
    return difference.first if difference.high < 0 else difference.second if difference.low > 0 else None


@dataclass(frozen=True, repr=False)
class Comparison:
    results: list[Result]
    differences: list[Difference]
    tests: int
    """For each AV."""
    converged: bool
    confidence: float
    seed: int
    warnings: list[str]

    def tables(self) -> tuple[list[tuple[str, ...]], list[tuple[str, ...]]]:
        """The rates and the differences, each with its heading."""
        interval = f"{percent(self.confidence)} interval"
        rates: list[tuple[str, ...]] = [("AV", "crash rate", interval, "avoidable")]
        for r in self.results:
            estimate, avoidable = (
                rate(r.estimate) if r.crashes else "no crash",
                part_figures(r.avoidable) if r.avoidable else "",
            )
            rates.append((r.av, estimate, f"{rate(r.low)} to {rate(r.high)}", avoidable))
        if self.results[0].unit == "case":  # a black box does not tell which crashes were avoidable
            rates = [row[:-1] for row in rates]
        differences: list[tuple[str, ...]] = [("Difference", "estimate", f"paired {interval}", "")]
        for each in self.differences:
            said = f"{safer} crashes less" if (safer := _safer(each)) else "no clear difference"
            name = f"{each.first} minus {each.second}"
            differences.append((name, rate(each.estimate), f"{rate(each.low)} to {rate(each.high)}", said))
        return rates, differences

    @property
    def notes(self) -> list[str]:
        """What the rates are per, and what holds for all of them."""
        first, *others = self.results
        return [first.meaning, *(note for note in first.notes if all(note in other.notes for other in others))]

    def _verdict(self) -> str:
        wins = Counter(filter(None, map(_safer, self.differences)))
        best, others = next((av for av, count in wins.items() if count == len(self.results) - 1), None), "the others"
        if len(self.results) == 2:
            others = next((each.av for each in self.results if each.av != best), others)
        found = f"{best} crashes less than {others}" if best else "No AV clearly crashes least"
        return f"{found} in the scenario {self.results[0].scenario}."

    def summary(self) -> str:
        """All but the warnings."""
        ending = [f"The same {self.tests:,} tests for each AV. Seed {self.seed}.", *self.notes]
        return "\n\n".join([self._verdict(), *map(aligned, self.tables()), "\n".join(ending)])

    def __repr__(self) -> str:
        return with_warnings(self.summary(), self.warnings)
