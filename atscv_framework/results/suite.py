"""The outcome of a folder of OpenSCENARIO files."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from ..base.formats import aligned, cell, percent, rate
from . import wording
from .result import Result, jsonable
from .sweep import SweepResult

Verdict = Literal["error", "fail", "undecided", "measured", "pass"]
"""A rate without a limit is only measured."""
VERDICTS: tuple[Verdict, ...] = ("error", "fail", "undecided", "measured", "pass")


@dataclass(frozen=True)
class SuiteFile:
    name: str
    """Its path within the suite."""
    folder: Path
    """Of its run."""
    outcome: SweepResult | Result | str
    """A text says why it did not run to its end."""

    @property
    def verdict(self) -> Verdict:
        found = self.outcome
        if isinstance(found, str):
            return "error"
        if isinstance(found, SweepResult):
            return found.gate or "undecided"
        if found.gate is None:
            return "measured"
        return "fail" if found.gate.verdict == "too high" else found.gate.verdict

    @property
    def tests(self) -> int:
        found = self.outcome
        return 0 if isinstance(found, str) else found.tests if isinstance(found, Result) else len(found.crashed)

    @property
    def warnings(self) -> list[str]:
        return [] if isinstance(self.outcome, str) else self.outcome.warnings

    @property
    def brief(self) -> str:
        found = self.outcome
        if isinstance(found, str):
            return found.partition("\n")[0]
        if isinstance(found, Result):
            interval = f"{rate(found.low)} to {rate(found.high)} at {percent(found.confidence)}"
            return f"rate {rate(found.estimate)} ({interval})" if found.crashes else f"no crash; rate {interval}"
        if not len(failed := found.failed):
            return f"{len(found.undecided):,} unfinished" if len(found.undecided) else "no crash"
        hardest = 3.6 * found.impact_speed[failed[0]]
        return f"{len(failed):,} crashed" + f", at up to {hardest:.0f} km/h" * bool(hardest >= 0)

    @property
    def reason(self) -> str:
        """For its verdict."""
        found = self.outcome
        if isinstance(found, Result):
            return wording.gate_sentence(found) if found.gate else "No --max-rate was given to judge the rate by."
        return found if isinstance(found, str) else found.gate_sentence()


@dataclass(frozen=True)
class SuiteResult:
    name: str
    av: str
    files: list[SuiteFile]
    templates: list[str]
    """The scenarios that ran only through the files that vary their parameters."""

    def sentence(self) -> str:
        counts, swept = Counter(each.verdict for each in self.files), self._sweeps()
        crashes, cases = sum(len(each.failed) for each in swept), sum(len(each.crashed) for each in swept)
        verdicts = ", ".join(f"{counts[verdict]:,} {verdict}" for verdict in VERDICTS if counts[verdict])
        listed = f" It crashes in {crashes:,} of the {cases:,} listed cases." * bool(cases)
        return f"{self.av} in {len(self.files):,} file{'s' * (len(self.files) > 1)} of {self.name}: {verdicts}.{listed}"

    def _sweeps(self) -> list[SweepResult]:
        return [each.outcome for each in self.files if isinstance(each.outcome, SweepResult)]

    def summary(self) -> str:
        rows = [(each.verdict, f"{each.tests:,}", cell(each.name), cell(each.brief)) for each in self.files]
        left = f"\n{len(self.templates):,} of its scenarios ran only through the files that vary their parameters."
        table = aligned([("verdict", "tests", "file", "outcome"), *rows])
        return f"{table}\n\n{self.sentence()}" + left * bool(self.templates)

    def to_dict(self) -> dict[str, Any]:
        def described(file: SuiteFile) -> dict[str, Any]:
            head = {name: getattr(file, name) for name in ("name", "verdict", "reason", "tests")}
            result = None if isinstance(file.outcome, str) else file.outcome.to_dict()
            return head | {"folder": str(file.folder), "result": result}

        return dict(jsonable(vars(self) | {"files": [*map(described, self.files)]}))
