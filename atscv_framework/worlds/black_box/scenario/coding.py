"""Between a case as it is stored, all in floats, and as a simulator gets it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ....base.columns import Floats
from .schema import BlackBoxScenario, Value


class Coding:
    """A text is stored as its index in `texts`, and true as 1."""

    def __init__(self, scenario: BlackBoxScenario) -> None:
        self.types = {name: scenario.type_of(name) for name in scenario.parameters}
        self.texts = {name: scenario.texts(name) for name, kind in self.types.items() if kind is str}

    def stored(self, name: str, values: Sequence[Value]) -> Floats:
        if name not in self.texts:
            return np.array(values, float)
        index: dict[Value, int] = {text: at for at, text in enumerate(self.texts[name])}
        return np.array([index[value] for value in values], float)

    def typed(self, cases: Mapping[str, Floats], text: type = str) -> dict[str, np.ndarray]:
        """New arrays, each of its parameter's type. A table for users wants `object` for its texts."""
        found: dict[str, Any] = {}
        for name, column in cases.items():
            texts = self.texts.get(name)
            found[name] = np.array(texts, text)[column.astype(int)] if texts else column.astype(self.types[name])
        return found
