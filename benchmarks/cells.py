"""Repeated runs beside the true rate, and the figures that the tables give of them."""

import math
import statistics
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from atscv_framework.statistics.intervals import monte_carlo_tests
from atscv_framework.studies.calibrate import Repeat


@dataclass(frozen=True)
class Cell:
    """The runs of one method on one AV or problem."""

    runs: list[Repeat]
    rate: float

    @classmethod
    def of(cls, results: Iterable[dict[str, Any]], rate: float) -> "Cell":
        """From results as `to_dict` gives them."""
        keys = ("estimate", "low", "high", "tests", "converged")
        return cls(
            [Repeat(**{key: each[key] for key in keys}, warned=bool(each["warnings"])) for each in results], rate
        )

    @property
    def tests(self) -> float:
        return statistics.median(run.tests for run in self.runs)

    @property
    def coverage(self) -> float:
        return statistics.mean(run.low <= self.rate <= run.high for run in self.runs)

    @property
    def errors(self) -> list[float]:
        return [run.estimate / self.rate - 1 for run in self.runs]

    @property
    def true_error(self) -> float:
        """The root mean square, relative to the rate."""
        return math.sqrt(statistics.mean(error**2 for error in self.errors))

    @property
    def bias(self) -> str:
        """With its 95% interval."""
        half_width = 1.96 * statistics.stdev(self.errors) / len(self.runs) ** 0.5
        return f"{statistics.mean(self.errors):+z.1%} ± {half_width:.1%}"

    def __str__(self) -> str:
        return f"{self.tests:,.0f} ({self.coverage:.2f})"


class Group:
    """Cells that share a row. The row gives the worst of them too, so that a mean hides nothing."""

    HEADER = ("tests (range)", "coverage (lowest)", "largest bias")

    def __init__(self, cells: Iterable[Cell]) -> None:
        self.cells = list(cells)
        self.tests = statistics.geometric_mean(cell.tests for cell in self.cells)
        self.coverage = statistics.mean(cell.coverage for cell in self.cells)

    def plain_tests(self, rhw: float = 0.1) -> float:
        """What plain Monte Carlo needs, by the formula for its variance."""
        return statistics.geometric_mean(monte_carlo_tests(cell.rate, rhw, 0.9) for cell in self.cells)

    def columns(self) -> list[str]:
        tests = [cell.tests for cell in self.cells]
        return [
            f"{self.tests:,.0f} ({min(tests):,.0f}–{max(tests):,.0f})",
            f"{self.coverage:.2f} ({min(cell.coverage for cell in self.cells):.2f})",
            max(self.cells, key=lambda cell: abs(statistics.mean(cell.errors))).bias,
        ]

    def __str__(self) -> str:
        return f"{self.tests:,.0f} ({self.coverage:.2f})"


def low_coverage(cells: Mapping[str, Cell]) -> str:
    """A sentence that names each cell whose intervals hold the rate less often than they should."""
    low = [f"{name} ({cell.coverage:.2f})" for name, cell in cells.items() if cell.coverage < 0.9]
    return f"The coverage is below 0.90 for: {'; '.join(low)}." if low else "No AV's coverage is below 0.90."
