"""One page for a folder of OpenSCENARIO files."""

from collections.abc import Sequence
from typing import Any

from ...results import wording
from ...results.impact_table import impact_tables
from ...results.result import Result
from ...results.suite import VERDICTS, SuiteFile, SuiteResult
from ...results.sweep import SweepResult
from ...runs.store.run import Run
from ...statistics.ranking import rank
from ..from_above import picture, traced
from .animation import film
from .page import page
from .run import MOST_TABLES


def _section(file: SuiteFile, plugins: Sequence[object]) -> dict[str, Any]:
    found, section = file.outcome, {"file": file, "tables": [], "film": None, "rate": None}
    if isinstance(found, str):
        return section
    if isinstance(found, SweepResult):
        outcomes = found.crashed, found.impact_speed, found.unfinished
        section["tables"] = impact_tables(found.cases, found.over, *outcomes, MOST_TABLES)
    else:
        section["rate"] = f"{wording.verdict(found)} {wording.caveat(found)}"
    crashed = found.crashes if isinstance(found, Result) else found.crashed.any()
    if crashed and (kept := traced(run := Run(file.folder, plugins))):
        for row in rank(kept, "impact")[:1]:
            section["film"] = film(picture(run, kept.take(slice(row, row + 1))))
    return section


def render_suite(suite: SuiteResult, plugins: Sequence[object]) -> str:
    files = sorted(suite.files, key=lambda file: VERDICTS.index(file.verdict))
    return page("suite.html", suite=suite, sections=[_section(file, plugins) for file in files])
