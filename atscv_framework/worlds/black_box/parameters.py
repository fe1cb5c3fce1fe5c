"""The natural distribution of a black box's cases."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...base.columns import Bools, Floats
from ...base.errors import InputError
from ...base.sampling import REPLICATES
from ...statistics.intervals import replicate_error, student_quantile
from ..contracts import BaseTraffic
from .factors import MOST_LISTED, Cases, Factor, factors_of
from .scenario.coding import Coding
from .scenario.schema import BlackBoxScenario

MOST_COORDINATES = 100
_TOLERANCE, _CONFIDENCE = 0.003, 0.99  # of the probability that all constraints hold, relative
_AT_ONCE, _MOST_POINTS = 2**14, 2**20  # in each replicate


class Parameters(BaseTraffic):
    """All chance is in `dimension` independent standard normal coordinates, and nature is that given the constraints.

    Cases are columns of floats by parameter, in which a text is its index in `scenario.texts(name)`.
    """

    def __init__(self, scenario: BlackBoxScenario) -> None:
        super().__init__()
        self.scenario, self.coding = scenario, Coding(scenario)
        self._factors, self._constraints = factors_of(scenario, self.coding), scenario.conditions()
        self._constrained = {name for constraint in self._constraints for name in constraint.names}
        self.levels: list[Floats | None] = [level for factor in self._factors for level in factor.levels]
        """For each discrete coordinate, a point inside each of its values, rising. None for the others."""
        self.dimension = len(self.levels)
        """0 if all parameters are constant."""
        if self.dimension > MOST_COORDINATES:
            raise InputError(
                f"The scenario {scenario.name} has {self.dimension} varying parameters, above the limit of "
                f"{MOST_COORDINATES}. Fix those that matter least, or let the simulator draw them from its seed."
            )
        self._features = [feature for factor in self._factors for feature in factor.features()]
        self.feature_names = [name for name, _ in self._features]
        """The parameter of each column of `features`."""

    def cases(self, points: Floats) -> Cases:
        """The cases at `points`, of shape (cases, dimension). Some may break a constraint."""
        return self._in_order(_cases(self._factors, points))

    def density(self, cases: Cases) -> Floats:
        """The natural density of each case, relative to that of its standard normal point."""
        return self.allows(cases) / self._allowed

    def allows(self, cases: Cases) -> Bools:
        """Which cases meet all constraints."""
        columns = self.coding.typed({name: cases[name] for name in self._constrained})
        holds = np.ones(len(next(iter(cases.values()))), bool)
        for constraint in self._constraints:
            holds &= constraint.holds(columns)
        return holds

    def features(self, cases: Cases) -> Floats:
        """What a learner sees: each varying number's normal score, and a column for each text; shape (cases, k)."""
        found = np.empty((len(self._features), len(next(iter(cases.values())))))
        for row, (name, feature) in zip(found, self._features, strict=True):
            row[:] = feature(cases[name])
        return found.T

    def enumerate(self) -> tuple[Cases, Floats] | None:
        """All natural cases with their probabilities, if they are finitely many and at most 20,000."""
        if (every := _combinations(self._factors)) is None:
            return None
        cases, probability = every[0], every[1] * self.density(every[0])
        kept = probability > 0
        return self._in_order({name: column[kept] for name, column in cases.items()}), probability[kept]

    def listed(self, rows: slice) -> Cases | None:
        """Rows in the table's own order, and beyond its end the last again. None unless it has all that varies."""
        tables, every = self.scenario.tables, {name: self.scenario.values(name) for name in self.scenario.parameters}
        if len(tables) != 1 or any(len(values) != 1 for n, values in every.items() if n not in tables[0].columns):
            return None
        at = range(rows.start, rows.stop)
        return {n: self.coding.stored(n, [v[min(row, len(v) - 1)] for row in at]) for n, v in every.items()}

    def _in_order(self, cases: Cases) -> Cases:
        return {name: cases[name] for name in self.scenario.parameters}

    @cached_property
    def _allowed(self) -> float:
        """The probability that all constraints hold."""
        if not self._constraints:
            return 1.0
        factors = [factor for factor in self._factors if self._constrained.intersection(factor.names)]
        if (every := _combinations(factors)) is not None:
            found, precise = float(every[1] @ self.allows(every[0])), True
        else:
            found, precise = self._by_sobol(factors)
        if found and precise:
            return found
        how = f"only about {found:.2g} of the cases, too few to weigh them precisely" if found else "no case"
        raise InputError(
            f"The constraints of the scenario {self.scenario.name} hold in {how}. Loosen them, or narrow the "
            "distributions with low and high. In place of an equation, let the simulator compute the value."
        )

    def _by_sobol(self, factors: list[Factor]) -> tuple[float, bool]:
        """From scrambled sets that are the same in every run, and whether that has reached the tolerance."""
        from scipy import special
        from scipy.stats import qmc

        dimension = sum(len(factor.levels) for factor in factors)
        engines = [qmc.Sobol(dimension, rng=replicate) for replicate in range(REPLICATES)]
        hits, points = np.zeros(REPLICATES), 0
        while True:
            for _ in range(max(points // _AT_ONCE, 1)):
                normal = (special.ndtri(engine.random(_AT_ONCE) + 2.0**-31) for engine in engines)
                hits += [self.allows(_cases(factors, each)).sum() for each in normal]
                points += _AT_ONCE
            error = max(student_quantile(_CONFIDENCE, REPLICATES - 1) * replicate_error(hits), 1.0)
            precise = bool(error <= _TOLERANCE * hits.mean())
            if precise or points >= _MOST_POINTS or not hits.any():
                return float(hits.mean() / points), precise


def _cases(factors: Sequence[Factor], points: Floats) -> Cases:
    found, first = Cases(), 0
    for factor in factors:
        found |= factor.cases(points[:, first : first + len(factor.levels)])
        first += len(factor.levels)
    return found


def _combinations(factors: Sequence[Factor]) -> tuple[Cases, Floats] | None:
    parts = [factor.listed for factor in factors if factor.listed is not None]
    if len(parts) < len(factors) or (size := math.prod(len(weights) for _, weights in parts)) > MOST_LISTED:
        return None
    cases, probability, rest = Cases(), np.ones(size), np.arange(size)
    for columns, weights in reversed(parts):
        rest, row = np.divmod(rest, len(weights))
        cases |= {name: column[row] for name, column in columns.items()}
        probability *= weights[row]
    return cases, probability
