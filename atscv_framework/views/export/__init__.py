"""Episodes and tests in the formats of other tools."""

import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path

from ...base.columns import Ints
from ...base.errors import InputError
from ...runs.store.run import Run
from ...worlds.episode import Episode
from . import cases, openscenario, sumo_config, tables

_WRITERS = {"openscenario": openscenario.write, "sumo": sumo_config.write, "csv": tables.write}


def export(
    run: Run, episodes: Sequence[Episode], formats: Sequence[str], folder: Path, rows: Ints | None = None
) -> tuple[list[Path], list[str]]:
    """Write the formats, or without any all whose tools are installed. Gives the files, and what was left out.

    `rows` are the chosen cases of a black box. No existing file is replaced.
    """
    skipped = []
    with tempfile.TemporaryDirectory(prefix="atscv-export-") as name:
        scratch = Path(name)
        for kind in formats or _usual(run):
            (scratch / kind).mkdir(exist_ok=True)
            try:
                _write(run, kind, episodes, rows, scratch / kind)
            except InputError as error:
                if formats:
                    raise
                shutil.rmtree(scratch / kind)
                skipped.append(f"The format {kind} was left out. {error}")
        written = [folder / path.relative_to(scratch) for path in sorted(scratch.rglob("*")) if path.is_file()]
        if taken := [path for path in written if path.exists()]:
            raise InputError(f"{taken[0]} already exists. Remove the earlier export, or choose another --out.")
        for part in scratch.iterdir():
            shutil.copytree(part, folder / part.name, dirs_exist_ok=True)
    return written, skipped


def _usual(run: Run) -> list[str]:
    return [*_WRITERS] if run.layout.has_paths else ["csv", "cases", *["openscenario"] * run.layout.is_openscenario]


def _write(run: Run, kind: str, episodes: Sequence[Episode], rows: Ints | None, folder: Path) -> None:
    if rows is None:
        if kind == "cases":
            raise InputError("The format cases is for a black box. Use csv for the tests of this run.")
        if kind != "csv" and run.layout.places(run.records) is not None:
            raise InputError("It describes a straight road, not a network. `atscv replay` shows the episodes.")
        _WRITERS[kind](run, episodes, folder)
    elif kind == "cases":
        cases.write(run, rows, folder)
    elif kind == "csv":
        tables.write(run, episodes, folder)
        cases.write_paths(run, rows, folder)
    elif not run.layout.is_openscenario:
        raise InputError(run.layout.NO_PATHS)
    elif kind == "openscenario":
        cases.write_scenarios(run, rows, folder)
    else:
        raise InputError("A case of a .xosc cannot be written for SUMO. Use --format openscenario, or `atscv replay`.")
