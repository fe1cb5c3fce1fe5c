"""CSV. Every cell is a number, so no spreadsheet can take one for a formula."""

import csv
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ...runs.store.run import Run
from ..episodes import Episode

_AT_ONCE = 10_000


def _write(path: Path, columns: Mapping[str, np.ndarray]) -> None:
    with path.open("w", newline="", encoding="ascii") as file:
        writer = csv.writer(file)
        writer.writerow(columns)
        for start in range(0, len(next(iter(columns.values()))), _AT_ONCE):
            parts = [column[start : start + _AT_ONCE] for column in columns.values()]
            writer.writerows(zip(*(np.where(np.isfinite(p), p.astype(object), "") for p in parts), strict=True))


def write(run: Run, episodes: Sequence[Episode], folder: Path) -> None:
    records = run.records
    outcomes, cut_in = records.outcomes, records.outcomes.cut_in
    columns = {"test": records.test, "count": records.count, "weight": records.weight}
    columns |= {"crashed": records.crashed.astype(int), "cut_in_step": records.plan.cut_in_step}
    columns |= {"gap": cut_in.gap, "bv_speed": cut_in.bv_speed, "av_speed": cut_in.av_speed}
    columns |= {"impact_speed": outcomes.impact_speed, "min_gap": outcomes.min_gap, "min_ttc": outcomes.min_ttc}
    _write(folder / "tests.csv", columns)
    for episode in episodes:
        path = {"time": episode.time.round(9), "gap": episode.gap, "av_acceleration": episode.acceleration}
        for role in episode.position:
            values = (episode.position[role], episode.speed[role], episode.in_left_lane(role).astype(int))
            path |= {f"{role.lower()}_{name}": v for name, v in zip(("position", "speed", "lane"), values, strict=True)}
        _write(folder / f"episode-{episode.test}.csv", path)
