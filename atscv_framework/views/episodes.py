"""Single tests of a stored run: their ranking, and the paths of their three cars."""

from dataclasses import dataclass

import numpy as np

from ..base.columns import Floats
from ..base.errors import InputError, unknown
from ..base.records import NO_CUT_IN
from ..runs.store.run import Run
from ..statistics.ranking import KEPT_FIRST, KEPT_TOP, RANKINGS, rank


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
    gap: float
    closing_speed: float
    av_speed: float


@dataclass(frozen=True)
class Episode:
    """Arrays with one entry a moment. Positions are those of front bumpers, from the AV's at the start."""

    test: int
    crashed: bool
    impact_speed: float
    cut_in: int
    """The first moment at which BV is in the AV's lane."""
    time: Floats
    gap: Floats
    position: dict[str, Floats]
    """By role: AV, BV and, if there is one, LV."""
    speed: dict[str, Floats]

    @property
    def acceleration(self) -> Floats:
        """The AV's, in the step after each moment; NaN after the last."""
        return np.append(np.diff(self.speed["AV"]) / np.diff(self.time), np.nan)

    @property
    def reach(self) -> float:
        """How far the foremost car is ahead of the AV up to the cut-in, which a picture must show."""
        return max(float((x - self.position["AV"])[: self.cut_in + 1].max()) for x in self.position.values())

    def in_left_lane(self, role: str) -> Floats:
        """1 at the moments at which the car is in the left lane, else 0."""
        return (np.arange(len(self.time)) < {"AV": 0, "BV": self.cut_in, "LV": len(self.time)}[role]).astype(float)


def list_episodes(run: Run, by: str | None, most: int) -> list[Listed]:
    """The most critical episodes by one ranking. Without one: crashes by share, then near misses by TTC."""
    if by not in (None, *RANKINGS):
        raise unknown("ranking", str(by), RANKINGS)
    records, shares = run.records, run.crash_shares
    rows = np.concatenate([rank(records, each, shares)[:most] for each in ([by] if by else ["share", "ttc"])])
    outcomes, cut_in = records.outcomes, records.outcomes.cut_in
    columns = (records.test, records.crashed, shares, outcomes.impact_speed, outcomes.min_ttc, outcomes.min_gap)
    columns += (cut_in.gap, cut_in.closing_speed, cut_in.av_speed)  # type: ignore[assignment]
    return [Listed(*(column[row].item() for column in columns)) for row in rows]


def find_episode(run: Run, test: int) -> Episode | None:
    """A test's paths, or None if its trace was not kept."""
    part = next((part for part in run.parts if part.start <= test < part.stop), None)
    if part is None:
        raise InputError(
            f"There is no episode {test}: the run has 0 to {run.records.tests - 1}. `atscv episodes` lists some."
        )
    records = part.read(trace=True)
    records = records.take(records.test == test)
    if not len(records) or records.plan.cut_in_step[0] == NO_CUT_IN:
        raise InputError(f"BV does not cut in in episode {test}. `atscv episodes` lists those in which it does.")
    trace, initial, scenario = records.outcomes.trace, records.plan.initial, run.scenario
    if trace is None or not len(trace.values):
        return None
    gap, av_speed, bv_speed = trace.values.T
    time = np.arange(len(gap), dtype=float) * scenario.step
    av = np.concatenate([[0.0], np.cumsum((av_speed[1:] + av_speed[:-1]) / 2 * scenario.step)])
    position, speed = {"AV": av, "BV": av + gap + scenario.vehicle_length}, {"AV": av_speed, "BV": bv_speed}
    cut_in = 0
    if scenario.kind == "overtaking":
        cut_in = int(records.plan.cut_in_step[0]) + 1
        speed["LV"] = np.full(len(time), initial.lv_speed[0])
        position["LV"] = position["BV"][0] + initial.lv_gap[0] + scenario.vehicle_length + speed["LV"] * time
    crashed, impact_speed = bool(records.crashed[0]), float(records.outcomes.impact_speed[0])
    return Episode(test, crashed, impact_speed, cut_in, time, gap, position, speed)


def load_episode(run: Run, test: int) -> Episode:
    episode = find_episode(run, test)
    if episode is None:
        raise InputError(
            f"The path of episode {test} was not kept. A run keeps those of its first {KEPT_FIRST:,} cut-ins and of "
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
