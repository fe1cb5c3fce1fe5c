"""A black box's crashes and its natural cases, in the form in which the statistics look for regions."""

from functools import cached_property

import numpy as np

from ...base.columns import Floats
from ...base.records import Records
from ...statistics.influence import Variable
from ...statistics.regions import Crashes, Findings, find_regions
from .factors import Cases
from .parameters import Parameters

_NATURAL_CASES, _MOST_DRAWS = 8192, 64  # constraints may leave only a few cases of each draw


class RegionFinder:
    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters

    def find(self, records: Records, shares: Floats, confidence: float | None) -> Findings:
        parameters, rows = self._parameters, records.crashed
        if not rows.any() or not self.variables:
            return Findings()
        values = {name: column[rows] for name, column in records.plan.cases.items()}
        natural, probability = self._natural
        scores = parameters.features(values) - probability @ parameters.features(natural)
        scores[:, np.isin(parameters.feature_names, [*parameters.coding.texts])] /= 2**0.5  # a change moves two columns
        cases = parameters.coding.typed(values, object)
        crashes = Crashes(records.test[rows], values, cases, scores, parameters.feature_names, shares[rows])
        return find_regions(self.variables, crashes, confidence)

    @cached_property
    def variables(self) -> list[Variable]:
        (natural, probability), coding = self._natural, self._parameters.coding
        labels = {name: ("false", "true") for name, kind in coding.types.items() if kind is bool} | coding.texts
        return [
            Variable(name, column, probability, labels.get(name, ()))
            for name, column in natural.items()
            if len(column) and np.ptp(column)
        ]

    @cached_property
    def _natural(self) -> tuple[Cases, Floats]:
        """All cases with their probabilities, or else Latin hypercubes that are the same in every run."""
        from scipy import special

        parameters, rng, parts = self._parameters, np.random.default_rng(0), list[Cases]()
        if (every := parameters.enumerate()) is not None:
            return every
        levels, size = special.ndtri((np.arange(_NATURAL_CASES) + 0.5) / _NATURAL_CASES), 0
        while size < _NATURAL_CASES / 2 and len(parts) < _MOST_DRAWS:
            cases = parameters.cases(rng.permuted(np.tile(levels, (parameters.dimension, 1)), axis=1).T)
            allowed = parameters.allows(cases)
            parts.append({name: column[allowed] for name, column in cases.items()})
            size += int(allowed.sum())
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}, np.ones(size) / max(size, 1)
