"""A stored comparison: a folder with a run for each AV, and their differences."""

import json
import math
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path

from pydantic import TypeAdapter

from ...base.errors import InputError
from ...base.files import write_atomically
from ...results.comparison import Comparison
from ...results.result import jsonable
from .manifest import NAME as MANIFEST
from .manifest import checksum, damaged
from .run import Run, restored

NAME = "comparison.json"


def run_folder(folder: Path, index: int) -> Path:
    return folder / f"av-{index + 1}"


def is_comparison(folder: Path) -> bool:
    return (run_folder(folder, 0) / MANIFEST).exists() and not (folder / MANIFEST).exists()


def write_comparison(folder: Path, comparison: Comparison, recorded: int) -> None:
    """`recorded` are the tests that the runs have in common, without their checks."""
    fields = jsonable(asdict(comparison)) | {"recorded": recorded}
    write_atomically(folder / NAME, json.dumps({**fields, "checksum": checksum(fields)}, indent=1).encode())


def read_comparison(folder: Path, plugins: Iterable[object]) -> tuple[Comparison, list[Run], int]:
    """With its runs, and the tests that they have in common even if one has been resumed since."""
    path = folder / NAME
    try:
        fields = json.loads(path.read_bytes())
    except FileNotFoundError:
        raise InputError(
            f"The comparison in {folder} did not finish. Each AV's tests are kept as a run, such as "
            f"{run_folder(folder, 0)}, for `atscv report` or `atscv resume`. For their differences, compare again."
        ) from None
    except (ValueError, RecursionError) as error:
        raise damaged(path, f"it is not JSON ({error})") from None
    if not isinstance(fields, dict) or fields.pop("checksum", None) != checksum(fields):
        raise damaged(path, "it was changed after it was written")
    recorded, results = fields.pop("recorded"), [restored(each) for each in fields["results"]]
    differences = [{**each, "rhw": math.inf if each["rhw"] is None else each["rhw"]} for each in fields["differences"]]
    comparison = TypeAdapter(Comparison).validate_python(fields | {"results": results, "differences": differences})
    return comparison, [Run(run_folder(folder, index), plugins) for index in range(len(results))], recorded
