"""Single tests of a stored run: their ranking, and the paths of their cars."""

from dataclasses import dataclass
from itertools import islice

import numpy as np

from ..base.columns import Ints
from ..base.errors import InputError, unknown
from ..runs.store.run import Run
from ..statistics.ranking import KEPT_FIRST, KEPT_TOP, RANKINGS, rank
from ..worlds.episode import Episode
from ..worlds.world import Account


@dataclass(frozen=True)
class Listed:
    """One line of a ranking. `episode` is the test's number."""

    episode: int
    crashed: bool
    share: float
    """Its part in the weighted sum of crashes."""
    impact_speed: float
    min_ttc: float
    min_gap: float
    situation: dict[str, float]
    """The world's own columns."""
    account: Account


def _ranked(run: Run, by: str | None, most: int) -> Ints:
    if by not in (None, *RANKINGS):
        raise unknown("ranking", str(by), RANKINGS)
    return np.concatenate(
        [rank(run.records, each, run.crash_shares)[:most] for each in ([by] if by else ["share", "ttc"])]
    )


def list_episodes(run: Run, by: str | None, most: int) -> list[Listed]:
    """The most critical episodes by one ranking. Without one: crashes by share, then near misses by TTC."""
    records, shares = run.records, run.crash_shares
    outcomes, situation = records.outcomes, run.layout.situation(records)
    columns = (records.test, records.crashed, shares, outcomes.impact_speed, outcomes.min_ttc, outcomes.min_gap)
    return [
        Listed(  # type: ignore[call-arg]
            *(column[row].item() for column in columns),
            {name: values[row].item() for name, values in situation.items()},
            run.layout.account(records.take(slice(row, row + 1))),
        )
        for row in _ranked(run, by, most)
    ]


def find_episode(run: Run, test: int) -> Episode | None:
    """A test's paths, or None if its trace was not kept."""
    part = next((part for part in run.parts if part.start <= test < part.stop), None)
    if part is None:
        raise InputError(
            f"There is no episode {test}: the run has 0 to {run.records.tests - 1}. `atscv episodes` lists some."
        )
    records = part.read(trace=True)
    records = records.take(records.test == test)
    if not len(records) or not records.eventful[0]:
        event = run.layout.words["event"]
        raise InputError(f"There is no {event} in episode {test}. `atscv episodes` lists those that have one.")
    trace = records.outcomes.trace
    return run.layout.episode(records) if trace is not None and len(trace.values) else None


def load_episode(run: Run, test: int) -> Episode:
    episode = find_episode(run, test)
    if episode is None:
        raise InputError(
            f"The path of episode {test} was not kept. A run keeps those of its first {KEPT_FIRST:,} episodes and of "
            f"the top {KEPT_TOP} in each ranking of `atscv episodes`."
        )
    return episode


def most_critical(run: Run, most: int, by: str | None = None) -> list[Episode]:
    """The top of a ranking, among the episodes whose paths were kept."""
    return _kept(run, _ranked(run, by, most + KEPT_FIRST), most)


def crash_of_each_sort(run: Run) -> list[Episode]:
    """Of each type of crash, provoked and unprovoked, the one with the largest share, if the path of any was kept."""
    ranked = _ranked(run, "share", len(run.records))
    sorts = (2 * run.layout.crash_types(run.records) + run.layout.unprovoked(run.records))[ranked]
    episodes = []
    for sort in dict.fromkeys(sorts.tolist()):
        rows = ranked[sorts == sort]
        episodes += _kept(run, np.append(rows[:KEPT_TOP], rows.min()), 1)  # the earliest is the likeliest to be kept
    return episodes


def _kept(run: Run, rows: Ints, most: int) -> list[Episode]:
    found = (find_episode(run, test) for test in run.records.test[rows].tolist())
    return list(islice(filter(None, found), most))
