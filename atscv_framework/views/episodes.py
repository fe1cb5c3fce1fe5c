"""Single tests of a stored run: their ranking, and the paths of their cars."""

from dataclasses import dataclass
from itertools import islice

import numpy as np

from ..base.columns import Bools, Ints
from ..base.errors import InputError, unknown
from ..runs.store.run import Run
from ..statistics.ranking import KEPT_FIRST, KEPT_TOP, RANKINGS, rank
from ..worlds.episode import Episode
from ..worlds.layout import Account

# Two crashes are alike within these differences in the gap's arcsinh, the closing speed, the AV's speed, the impact
# speed and the sort.
_ALIKE, _UNLIKE_SORTS = np.array([0.5, 2.0, 8.0, 2.0, 1.0]), 2


@dataclass(frozen=True)
class EpisodeRow:
    """One line of a ranking. `episode` is the test's number."""

    episode: int
    crashed: bool
    share: float
    """Its part in the weighted sum of crashes."""
    impact_speed: float
    min_ttc: float
    min_gap: float
    avoidable: bool
    situation: dict[str, float]
    """The world's own columns."""
    account: Account


def loading_problem(run: Run) -> str | None:
    """Why the run's scenario or method cannot be loaded, as without its plugin. Its tests can be shown all the same."""
    try:
        run.analysis()
    except InputError as error:
        return str(error)
    return None


def _ranked(run: Run, by: str | None, most: int) -> Ints:
    if by not in (None, *RANKINGS):
        raise unknown("ranking", str(by), RANKINGS)
    if by:
        return rank(run.records, by, run.crash_shares)[:most]
    crashes = rank(run.records, "share", run.crash_shares)
    crashes = crashes[
        np.lexsort([~each(run.records)[crashes] for each in (run.layout.avoidable, run.layout.unprovoked)])
    ]
    return np.append(crashes[:most], rank(run.records, "ttc")[:most])


def list_episodes(run: Run, by: str | None, most: int) -> list[EpisodeRow]:
    """The top of one ranking. Without one: the AV's own crashes by share, avoidable ones, the others, near misses."""
    records, shares = run.records, run.crash_shares
    outcomes, situation = records.outcomes, run.layout.situation(records)
    columns = (records.test, records.crashed, shares, outcomes.impact_speed, outcomes.min_ttc, outcomes.min_gap)
    avoidable = run.layout.avoidable(records)
    return [
        EpisodeRow(  # type: ignore[call-arg]
            *(column[row].item() for column in (*columns, avoidable)),
            {name: values[row].item() for name, values in situation.items()},
            run.layout.account(records.take(slice(row, row + 1))),
        )
        for row in _ranked(run, by, most)
    ]


def find_episode(run: Run, test: int) -> Episode | None:
    """A test's paths, or None if its trace was not kept."""
    if not run.layout.has_paths:
        raise InputError(run.layout.NO_PATHS)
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
    """The top of a ranking, among the episodes whose paths were kept. Without one, diverse avoidable crashes lead."""
    first = np.zeros(0, np.int64) if by else diverse_crashes(run, run.layout.avoidable(run.records), most)
    ranked = _ranked(run, by, most + KEPT_FIRST)
    return _kept(run, np.append(first, ranked[~np.isin(ranked, first)]), most)


def _sorts(run: Run) -> Ints:
    """A number for each type of crash, provoked and unprovoked."""
    return 2 * run.layout.crash_types(run.records) + run.layout.unprovoked(run.records)


def diverse_crashes(run: Run, crashes: Bools, most: int) -> Ints:
    """Some of these crashes: that with the largest share, and then each time the least like those before.

    The AV's own come first. Only the early ones are looked at, whose paths are kept.
    """
    records = run.records
    early = crashes & ((np.cumsum(crashes) <= KEPT_TOP) | (np.cumsum(records.eventful) <= KEPT_FIRST))
    rows = rank(records, "share", run.crash_shares)
    rows, own = rows[early[rows]], run.layout.unprovoked(records)
    rows = rows[np.argsort(~own[rows], kind="stable")]
    some = records.take(rows)
    gap, closing, speed = (np.nan_to_num(values) for values in run.layout.situation(some).values())
    sort = _UNLIKE_SORTS * _sorts(run)[rows]
    features = np.column_stack([np.arcsinh(gap / 2), closing, speed, some.outcomes.impact_speed, sort]) / _ALIKE
    chosen, apart = list[int](), np.full(len(rows), np.inf)
    while len(chosen) < most and apart.max(initial=0) >= 1:
        chosen.append(int(apart.argmax()))
        apart = np.minimum(apart, np.linalg.norm(features - features[chosen[-1]], axis=1))
    return rows[chosen][np.argsort(~own[rows[chosen]], kind="stable")]


def for_a_report(run: Run) -> list[Episode]:
    """Avoidable crashes that are unlike each other, an unavoidable one, any further sort of crash, and a near miss."""
    avoidable = run.layout.avoidable(run.records)
    rows = np.append(
        diverse_crashes(run, avoidable, 3),
        diverse_crashes(run, run.records.crashed & ~avoidable, 1 + (not avoidable.any())),
    )
    chosen = _kept(run, rows, len(rows)) or most_critical(run, 1, "share")
    chosen += _other_sorts(run, np.isin(run.records.test, [each.test for each in chosen]))
    lost = set(run.records.test[run.records.crashed & ~avoidable].tolist())
    own = set(run.records.test[run.layout.unprovoked(run.records)].tolist())
    return sorted(chosen, key=lambda each: (each.test not in own, each.test in lost)) + most_critical(run, 1, "ttc")


def _other_sorts(run: Run, shown: Bools) -> list[Episode]:
    """Of each type of crash that is not yet shown, provoked and unprovoked, one whose path was kept."""
    ranked, sorts = _ranked(run, None, len(run.records)), _sorts(run)
    ranked = ranked[run.records.crashed[ranked] & ~np.isin(sorts[ranked], sorts[shown])]
    episodes = []
    for sort in dict.fromkeys(sorts[ranked].tolist()):
        rows = ranked[sorts[ranked] == sort]
        episodes += _kept(run, np.append(rows[:KEPT_TOP], rows.min()), 1)  # the earliest is the likeliest to be kept
    return episodes


def _kept(run: Run, rows: Ints, most: int) -> list[Episode]:
    found = (find_episode(run, test) for test in run.records.test[rows].tolist())
    return list(islice(filter(None, found), most))
