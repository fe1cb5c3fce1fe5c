"""Cases of a black box, in the two forms in which its simulator got them."""

import json
from pathlib import Path

from ...base.columns import Ints
from ...runs.store.run import Run
from .tables import write_table


def write(run: Run, rows: Ints, folder: Path) -> None:
    """One table like that of `ask`, and for each case the file that a command gets."""
    some = run.records.take(rows)
    columns = {"test": some.test} | run.layout.seeds(some, run.manifest.design.seed) | run.layout.cases(some)
    write_table(folder / "cases.csv", columns)
    for values in zip(*(column.tolist() for column in columns.values()), strict=True):
        (folder / f"case-{values[0]}.json").write_text(json.dumps(dict(zip(columns, values, strict=True))) + "\n")
