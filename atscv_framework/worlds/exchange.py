"""The seam for tests that the user runs elsewhere, between `ask` and `tell`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path
from typing import Any

import numpy as np

from ..base.columns import Bools, Ints
from ..base.records import Observed, Planned, Records


class Stage(IntEnum):
    """Of a test in the open batch. The values are stored."""

    DRAWN = 0
    OUT = 1
    FAILED = 2
    """Its simulation has failed, so it is still out."""
    TOLD = 3


@dataclass(frozen=True)
class OpenBatch:
    """The batch whose cases are being handed out. Only a test that is `TOLD` has an outcome."""

    records: Records
    stage: Ints

    @property
    def bounds(self) -> tuple[int, int]:
        return int(self.records.test[0]), int(self.records.test[-1]) + 1

    @property
    def out(self) -> Bools:
        return np.isin(self.stage, (Stage.OUT, Stage.FAILED))


class Exchange(ABC):
    """Turns a run's tests into cases for the user, and the user's results into outcomes."""

    @abstractmethod
    def cases(self, plan: Planned, tests: Ints) -> dict[str, np.ndarray]:
        """The columns `test`, `seed` and the parameters. A column of objects holds text."""

    @abstractmethod
    def blank(self, size: int) -> Observed:
        """What stands in for outcomes that are not told yet."""

    @abstractmethod
    def told(self, results: Any, batch: OpenBatch, past: Records | None, failed_as_crash: bool) -> OpenBatch:
        """The batch with these results: a file, or Python objects. Raises an InputError unless all can be taken."""

    @abstractmethod
    def holds_news(self, file: Path, batch: OpenBatch, past: Records | None) -> bool:
        """Whether a file holds results that the run has not been told."""
