"""Cases of a black box, in the forms in which its simulator got them."""

import json
from pathlib import Path

import numpy as np

from ...base.columns import Ints
from ...runs.store.run import Run
from ..from_above import traced
from .tables import write_table


def write(run: Run, rows: Ints, folder: Path) -> None:
    """One table like that of `ask`, and for each case the file that a command gets."""
    some = run.records.take(rows)
    columns = {"test": some.test} | run.layout.seeds(some, run.manifest.design.seed) | run.layout.cases(some)
    write_table(folder / "cases.csv", columns)
    for values in zip(*(column.tolist() for column in columns.values()), strict=True):
        (folder / f"case-{values[0]}.json").write_text(json.dumps(dict(zip(columns, values, strict=True))) + "\n")


def write_scenarios(run: Run, rows: Ints, folder: Path) -> None:
    """A concrete .xosc for each case."""
    some = run.records.take(rows)
    run.layout.write_scenarios(run.layout.cases(some), [folder / f"case-{test}.xosc" for test in some.test])


def write_paths(run: Run, rows: Ints, folder: Path) -> None:
    """Where the built-in player kept them: each box's centre, heading and speed around the closest moment."""
    if not run.layout.is_openscenario or (kept := traced(run)) is None:
        return
    for row in np.flatnonzero(np.isin(kept.test, run.records.test[rows])):
        view = run.layout.top_view(kept.take(slice(row, row + 1)))
        moment, entity = np.nonzero(np.isfinite(view.x))
        columns = {"time": view.time[moment], "entity": np.array(view.names, object)[entity]}
        columns |= {name: getattr(view, name)[moment, entity] for name in ("x", "y", "heading", "speed")}
        write_table(folder / f"episode-{view.test}.csv", columns)
