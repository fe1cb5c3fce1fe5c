"""A stored comparison: a folder with a run for each AV, and their differences."""

import math
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path

from pydantic import TypeAdapter

from ...base.errors import InputError
from ...results.comparison import Comparison
from ...results.result import jsonable
from .manifest import read_json, run_folder, verify_checksum, write_with_checksum
from .run import Run, with_nan_and_inf

NAME = "comparison.json"


def write_comparison(folder: Path, comparison: Comparison, recorded: int) -> None:
    """`recorded` are the tests that the runs have in common, without their checks."""
    write_with_checksum(folder / NAME, jsonable(asdict(comparison)) | {"recorded": recorded})


def read_comparison(folder: Path, plugins: Iterable[object]) -> tuple[Comparison, list[Run], int]:
    """With its runs, and the tests that they have in common even if one has been resumed since."""
    if (sealed := read_json(folder / NAME)) is None:
        raise InputError(
            f"The comparison in {folder} did not finish. Each AV's tests are kept as a run, such as "
            f"{run_folder(folder, 0)}, for `atscv report` or `atscv resume`. For their differences, compare again."
        )
    fields = verify_checksum(folder / NAME, sealed)
    recorded, results = fields.pop("recorded"), [with_nan_and_inf(each) for each in fields["results"]]
    differences = [{**each, "rhw": math.inf if each["rhw"] is None else each["rhw"]} for each in fields["differences"]]
    comparison = TypeAdapter(Comparison).validate_python(fields | {"results": results, "differences": differences})
    return comparison, [Run(run_folder(folder, index), plugins) for index in range(len(results))], recorded
