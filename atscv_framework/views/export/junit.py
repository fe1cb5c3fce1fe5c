"""A suite as JUnit XML: a test suite for each file, with a test case for each listed case or for its rate."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from lxml import etree

from ...base.formats import cell
from ...results import wording
from ...results.result import Result
from ...results.suite import SuiteFile, SuiteResult, Verdict
from ...results.sweep import SweepResult
from ..text import printable

_TAGS = {"fail": "failure", "undecided": "failure", "error": "error", "measured": "skipped"}
_COUNTS = {"failures": "failure", "errors": "error", "skipped": "skipped"}


def junit(suite: SuiteResult) -> bytes:
    """What is undecided is a failure, since CI would take anything else for a pass."""
    root = etree.Element("testsuites", name=printable(f"{suite.av} in {suite.name}"))
    for file in suite.files:
        group = etree.SubElement(root, "testsuite", name=printable(file.name))
        for name, verdict, message in _cases(file):
            case = etree.SubElement(group, "testcase", classname=printable(file.name), name=printable(name))
            if verdict != "pass":
                etree.SubElement(case, _TAGS[verdict], message=printable(message), type=verdict)
        _count(group)
        told = [wording.verdict(file.outcome)] if isinstance(file.outcome, Result) else []
        if lines := [*told, *file.warnings]:
            etree.SubElement(group, "system-out").text = "\n".join(map(printable, lines))
    _count(root)
    return bytes(etree.tostring(root, xml_declaration=True, encoding="UTF-8", pretty_print=True))


def _count(element: Any) -> None:
    for attribute, tag in {"tests": "testcase", **_COUNTS}.items():
        element.set(attribute, str(sum(1 for _ in element.iter(tag))))


def _cases(file: SuiteFile) -> Iterator[tuple[str, Verdict, str]]:
    swept = file.outcome
    if not isinstance(swept, SweepResult):
        yield "crash rate" if isinstance(swept, Result) else "whole file", file.verdict, file.reason
        return
    varying = {name: values for name, values in swept.cases.items() if (values != values[0]).any()}
    for row, crashed in enumerate(swept.crashed):
        name = ", ".join([f"case {row}", *(f"{key}={cell(values[row])}" for key, values in varying.items())])
        if crashed:
            yield name, "fail", _crash(swept, row)
        else:
            yield name, "undecided" if swept.unfinished[row] else "pass", "It ended on a collision course."
    if file.verdict == "undecided" and not swept.unfinished.any():
        yield "whole file", "undecided", file.reason


def _crash(swept: SweepResult, row: int) -> str:
    measures, speed = swept.measures or {}, 3.6 * swept.impact_speed[row]
    if measures["failed"][row]:
        return "The simulation failed, which counts as a crash."
    partner = f" with {measures['partner'][row]} ({measures['crash_type'][row]})" if "crash_type" in measures else ""
    return "Crash" + f" at {speed:.1f} km/h" * bool(np.isfinite(speed)) + f"{partner}."
