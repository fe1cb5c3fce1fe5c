"""A campaign whose tests the user runs elsewhere. The loop is the same, and is left wherever it needs a result."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..base.columns import Ints
from ..base.records import Planned, Records
from ..worlds.exchange import OpenBatch, Stage
from .execution.jobs import Runner, draw_block
from .experiment import Experiment
from .loop import Campaign
from .store.writer import RunWriter


class YourSimulator:
    """Stands for the simulator in such a run. It takes a seed, so it may be random."""

    is_simulator = True

    def __call__(self, case: Any, seed: int) -> None:
        raise AssertionError("Its tests are handed out, and never run here.")

    def fingerprint(self) -> str:
        return "outside"


YourSimulator.__name__ = "Your simulator"


class Waiting(Exception):
    """The loop needs the results of these rows of the open batch."""

    def __init__(self, rows: Ints) -> None:
        self.rows = rows


class HandingOut(Campaign):
    def __init__(self, experiment: Experiment, store: RunWriter, past: Records | None, batch: OpenBatch | None) -> None:
        runner = Runner()
        runner.incidents += store.manifest.incidents
        super().__init__(experiment, runner, store, past, store.manifest.audit)
        self.exchange = experiment.world.exchange(experiment.design.seed)
        self.open_batch, self._store = batch, store

    def _current(self) -> OpenBatch | None:
        return self.open_batch if self.open_batch and self.tests < self.open_batch.bounds[1] else None

    def batch(self) -> tuple[int, int]:
        return current.bounds if (current := self._current()) else super().batch()

    def drawn(self) -> Planned | None:
        return current.records.plan if (current := self._current()) else None

    def extend(self, stop: int, batch_plan: Planned | None, tick: Callable[[int], None] | None = None) -> None:
        batch = self._current() or self.keep_open(self._new_batch(batch_plan))
        rows = np.arange(self.tests, stop) - batch.bounds[0]
        if (untold := rows[batch.stage[rows] != Stage.TOLD]).size:
            raise Waiting(untold)
        self._keep(batch.records.take(rows))

    def _new_batch(self, plan: Any) -> OpenBatch:
        (start, stop), block = self.batch(), self.experiment.analysis.importance.block
        if plan is None:
            start -= start % block
            blocks = [draw_block(self.experiment, first) for first in range(start, stop, block)]
            plan = type(blocks[0]).concat(blocks)
        tests = np.arange(self.tests, stop)
        records = Records(tests, np.ones_like(tests), plan.take(tests - start), self.exchange.blank(len(tests)))
        return OpenBatch(records, np.full(len(tests), Stage.DRAWN, np.int64))

    def keep_open(self, batch: OpenBatch) -> OpenBatch:
        self._store.keep_open(batch)
        self.open_batch = batch
        return batch

    def hand_out(self, rows: Ints) -> dict[str, np.ndarray]:
        """These rows of the open batch as cases. From now on their results are taken."""
        assert self.open_batch is not None
        stage = self.open_batch.stage.copy()
        stage[rows] = np.maximum(stage[rows], Stage.OUT)
        records = self.keep_open(replace(self.open_batch, stage=stage)).records.take(rows)
        return self.exchange.cases(records.plan, records.test)
