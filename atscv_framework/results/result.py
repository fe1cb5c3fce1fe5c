"""The result of a run."""

import math
from dataclasses import asdict, dataclass
from typing import Any

from ..base.formats import with_warnings
from .figures import Figures
from .summary import summary
from .wording import details


@dataclass(frozen=True, repr=False)
class Result(Figures):
    """The crash rate for one run through the scenario, and how far it can be trusted."""

    def __repr__(self) -> str:
        return self.summary()

    def summary(self, verbose: bool = False) -> str:
        """The result in a few lines, with its warnings. `verbose` gives every figure and note."""
        return with_warnings(details(self) if verbose else summary(self), self.warnings)

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain JSON values."""
        fields: dict[str, Any] = jsonable(asdict(self))
        return fields


def jsonable(value: Any) -> Any:
    """`value` with lists for tuples, and None for NaN and infinity."""
    if isinstance(value, dict):
        return {key: jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
