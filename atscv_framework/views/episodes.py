"""Single tests of a stored run: their ranking, and the paths of their cars."""

from dataclasses import dataclass

import numpy as np

from ..base.errors import InputError, unknown
from ..runs.store.run import Run
from ..statistics.ranking import KEPT_FIRST, KEPT_TOP, RANKINGS, rank
from ..worlds.episode import Episode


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


def list_episodes(run: Run, by: str | None, most: int) -> list[Listed]:
    """The most critical episodes by one ranking. Without one: crashes by share, then near misses by TTC."""
    if by not in (None, *RANKINGS):
        raise unknown("ranking", str(by), RANKINGS)
    records, shares = run.records, run.crash_shares
    rows = np.concatenate([rank(records, each, shares)[:most] for each in ([by] if by else ["share", "ttc"])])
    outcomes, situation = records.outcomes, run.layout.situation(records)
    columns = (records.test, records.crashed, shares, outcomes.impact_speed, outcomes.min_ttc, outcomes.min_gap)
    return [
        Listed(*(column[row].item() for column in columns), {name: v[row].item() for name, v in situation.items()})  # type: ignore[call-arg]
        for row in rows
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
    episodes: list[Episode] = []
    for listed in list_episodes(run, by, most + KEPT_FIRST):
        if len(episodes) < most and (episode := find_episode(run, listed.episode)):
            episodes.append(episode)
    return episodes
