"""CSV, in which no spreadsheet can take a cell for a formula."""

import csv
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from ...runs.store.run import Run
from ...worlds.episode import Episode

_AT_ONCE = 10_000
_FORMULA = re.compile(r"\s*(?![+-][\d.,]+(?:[eE][+-]?\d+)?\Z)[=+\-@\uff1d\uff0b\uff0d\uff20]")


def _as_text(cell: str) -> str:
    """A leading apostrophe tells a spreadsheet that a cell is text. A signed number needs none."""
    return "'" * bool(_FORMULA.match(cell)) + cell


def _cells(column: np.ndarray) -> Iterable[object]:
    """A column of objects holds text."""
    if column.dtype == bool:
        return ["true" if each else "false" for each in column]
    return map(_as_text, column) if column.dtype == object else np.where(np.isfinite(column), column.astype(object), "")


def write_table(path: Path, columns: Mapping[str, np.ndarray]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(map(_as_text, columns))
        for start in range(0, len(next(iter(columns.values()))), _AT_ONCE):
            parts = [column[start : start + _AT_ONCE] for column in columns.values()]
            writer.writerows(zip(*map(_cells, parts), strict=True))


def write(run: Run, episodes: Sequence[Episode], folder: Path) -> None:
    records = run.records
    columns = {"test": records.test, "count": records.count, "weight": records.weight}
    columns |= run.layout.seeds(records, run.manifest.design.seed)
    columns |= {"crashed": records.crashed.astype(int)} | run.layout.exported(records)
    columns |= run.layout.measures(records)
    write_table(folder / "tests.csv", columns)
    for episode in episodes:
        lane_width = run.scenario.carriageway.lane_width
        path: dict[str, np.ndarray] = {
            "time": episode.time.round(9),
            "gap": episode.gap,
            "av_acceleration": episode.acceleration,
        }
        for role in episode.position:
            values = (episode.position[role], episode.speed[role], episode.lane(role, lane_width))
            path |= {f"{role.lower()}_{name}": v for name, v in zip(("position", "speed", "lane"), values, strict=True)}
            if episode.gradual:
                path[f"{role.lower()}_lateral"] = episode.lateral[role]
        write_table(folder / f"episode-{episode.test}.csv", path)
