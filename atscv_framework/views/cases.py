"""The tests of a stored black box: its failure regions, and the cases that are worth running again."""

from collections.abc import Sequence

import numpy as np

from ..base.columns import Ints
from ..base.errors import InputError
from ..results.wording import is_exact
from ..runs.conclusion import is_sweep
from ..runs.store.run import Run
from ..statistics.ranking import rank
from ..statistics.regions import Findings


def findings_of(run: Run) -> Findings:
    """The regions of the run's result, with the tests in each."""
    result = run.result
    exact = is_exact(result.stopped, result.low, result.high) or is_sweep(run.manifest.design)
    return run.layout.failure_regions(run.records, run.crash_shares, None if exact else result.confidence)


def rows_of(run: Run, tests: Ints) -> Ints:
    return np.searchsorted(run.records.test, tests)


def likeliest_first(run: Run, found: Findings) -> Ints:
    """All crashes: each region's likeliest, then each one's second, and so on. Those of no measurable share wait."""
    if not found.regions:
        return rank(run.records, "share", run.crash_shares)
    turns = [np.arange(len(tests)) for tests in found.members]
    late = [(turn > 0) & (region.share is None) for turn, region in zip(turns, found.regions, strict=True)]
    return rows_of(run, np.concatenate(found.members)[np.lexsort([np.concatenate(turns), np.concatenate(late)])])


def chosen_cases(run: Run, numbers: Sequence[int], top: int | None, by: str | None) -> Ints:
    """The rows of these tests, or the top of a ranking. By default five crashes, or one for each region."""
    for number in (number for number in numbers if not 0 <= number < run.records.tests):
        raise InputError(
            f"There is no episode {number}: the run has 0 to {run.records.tests - 1}. `atscv episodes` lists some."
        )
    if numbers:
        return rows_of(run, np.array(list(dict.fromkeys(numbers))))
    if by:
        return rank(run.records, by, run.crash_shares)[: top or 5]
    found = findings_of(run)
    return np.append(likeliest_first(run, found), rank(run.records, "ttc"))[: top or max(5, len(found.regions))]


def list_cases(run: Run, found: Findings, by: str | None, most: int) -> dict[str, np.ndarray]:
    """The top of a ranking, or crashes and near misses, with all that a user's simulator needs to repeat a test."""
    records, layout = run.records, run.layout
    if by:
        rows = rank(records, by, run.crash_shares)[:most]
    else:
        rows = np.append(likeliest_first(run, found)[:most], rank(records, "ttc")[:most])
    region, some = np.full(len(records), None, object), records.take(rows)
    for number, tests in enumerate(found.members, 1):
        region[rows_of(run, tests)] = number
    listed = {"episode": some.test, "crashed": some.crashed, "region": region[rows], "share": run.crash_shares[rows]}
    return listed | layout.measures(some) | layout.seeds(some, run.manifest.design.seed) | layout.exported(some)
