"""A black box's cases on their way out, and its results held against what is out and what is known."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...base.columns import Ints
from ...base.errors import InputError
from ...base.records import Records
from ..exchange import Exchange, OpenBatch, Stage
from .answers import Answer, as_outcomes
from .calling import seeds_of
from .parameters import Parameters
from .records import CaseOutcomes
from .told_results import Told, find_results, from_python, from_table

_MOST_NAMED = 5
_ROUNDING = 1e-3  # relative: a spreadsheet saves the digits that it shows


class CaseExchange(Exchange):
    def __init__(self, parameters: Parameters, seed: int) -> None:
        self._parameters, self._seed = parameters, seed

    def cases(self, plan: Any, tests: Ints) -> dict[str, np.ndarray]:
        return {"test": tests, "seed": seeds_of(self._seed, tests)} | self._parameters.coding.typed(plan.cases, object)

    def blank(self, size: int) -> CaseOutcomes:
        return CaseOutcomes.failures(size)

    def told(self, results: Any, batch: OpenBatch, past: Records | None, failed_as_crash: bool) -> OpenBatch:
        if isinstance(results, str | os.PathLike):
            path, source = Path(results), f"{results} is"
            rows, problems = from_table(path, find_results(path), self._parameters.scenario.parameters)
        else:
            (rows, problems), source = from_python(results), "The results are"
        first, stage, new = batch.bounds[0], batch.stage.copy(), dict[int, Answer]()
        seeds = seeds_of(self._seed, np.arange(batch.bounds[1]))
        for told in rows:
            if problem := _unknown(told, batch, seeds):
                problems.append(f"{told.place}: {problem}")
            elif told.answer.failed and not failed_as_crash:  # a result, told before or after, settles the case
                if told.test >= first and stage[told.test - first] == Stage.OUT:
                    stage[told.test - first] = Stage.FAILED
            elif (known := new.get(told.test) or _known(told.test, batch, past)) is None:
                new[told.test], stage[told.test - first] = told.answer, Stage.TOLD
            elif not _agree(known, told.answer):
                problems.append(
                    f"{told.place}: test {told.test} has {_in_words(told.answer)}, but had {_in_words(known)}"
                )
        if problems:
            listed = "".join(f"\n  {problem.rstrip('.')}." for problem in problems[:_MOST_NAMED])
            more = f"\n  And {len(problems) - _MOST_NAMED:,} more." * (len(problems) > _MOST_NAMED)
            raise InputError(f"{source} refused, and the run is unchanged. Correct or remove these rows:{listed}{more}")
        return OpenBatch(_with_answers(batch.records, new), stage)

    def holds_news(self, file: Path, batch: OpenBatch, past: Records | None) -> bool:
        try:
            find_results(file)
        except InputError:
            return False
        try:
            return not np.array_equal(self.told(file, batch, past, False).stage, batch.stage)
        except InputError:
            return True


def _unknown(told: Told, batch: OpenBatch, seeds: Ints) -> str | None:
    first, stop = batch.bounds
    if not 0 <= told.test < stop or (told.test >= first and batch.stage[told.test - first] == Stage.DRAWN):
        return f"test {told.test} has not been handed out"
    if told.seed not in (None, seeds[told.test]):
        return f"test {told.test} has the seed {seeds[told.test]}, not {told.seed}. Is this row of another run or test"
    return None


def _known(test: int, batch: OpenBatch, past: Records | None) -> Answer | None:
    records, row = batch.records, test - batch.bounds[0]
    if row < 0 and past is not None:
        records, row = past, test
    elif batch.stage[row] != Stage.TOLD:
        return None
    each = records.outcomes
    return Answer(bool(each.crashed[row]), each.margin[row], each.impact_speed[row], bool(each.failed[row]), {})


def _agree(one: Answer, other: Answer) -> bool:
    """A number that one of the two leaves out contradicts nothing."""
    first, second = np.array([(each.margin, each.impact_speed) for each in (one, other)])
    close = np.isclose(first, second, _ROUNDING) | np.isnan(first) | np.isnan(second)
    return (one.crashed, one.failed) == (other.crashed, other.failed) and bool(close.all())


def _in_words(answer: Answer) -> str:
    numbers = (("the margin", answer.margin), ("the impact speed", answer.impact_speed))
    figures = " and ".join(f"{name} {value:g}" for name, value in numbers if not np.isnan(value))
    verdict = "a failure that counts as a crash" if answer.failed else "a crash" if answer.crashed else "no crash"
    return verdict + f" with {figures}" * bool(figures)


def _with_answers(records: Records, new: dict[int, Answer]) -> Records:
    if not new:
        return records
    source = np.arange(len(records))
    source[np.array(list(new)) - records.test[0]] = len(records) + np.arange(len(new))
    both = CaseOutcomes.concat([records.outcomes, as_outcomes(list(new.values()))])
    return replace(records, outcomes=both.take(source))
