"""The user's own player: how it is told from an AV, and how it gets each case as a file."""

import inspect
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from ....av.driver import Driver
from ....av.loading import AV
from ....base.chunks import in_chunks
from ....base.columns import Ints
from ....base.errors import InputError
from ..calling import call_simulator, further_arguments
from ..records import CaseOutcomes
from .schema import XoscScenario

HOW_TO_TELL = "If it is a simulator and no AV, give it with --simulator, or name its first argument case."


def is_simulator(av: AV, scenario: XoscScenario) -> bool:
    """Only what says that it is one. An AV would not fail as a simulator: its 0 would be a margin, and a crash."""
    try:
        names = list(inspect.signature(getattr(av.model, "act", av.model)).parameters) or [""]
    except (TypeError, ValueError):
        names = [""]
    declared = bool(getattr(av.model, "is_simulator", False))
    if scenario.player == "built-in" and declared:
        raise InputError(f'{av.name} is a simulator, so it cannot drive in ours. Leave out player = "built-in".')
    if scenario.player == "own" and not declared and (av.built_in or names[0] in ("obs", "observation")):
        raise InputError(f"{av.name} is an AV, and no simulator. Give it with --av, and the built-in player runs it.")
    if scenario.player:
        return scenario.player == "own"
    return declared or names[0] in ("case", "cases") or "xosc" in names[1:]


def call_with_files(
    scenario: XoscScenario, driver: Driver, cases: Mapping[str, np.ndarray], tests: Ints, failed_as_crash: bool
) -> Iterator[CaseOutcomes]:
    """A simulator with the argument `xosc` gets the path of each case as a concrete scenario."""
    if "xosc" not in further_arguments(driver.av, "xosc"):
        return call_simulator(driver, cases, tests, failed_as_crash)

    def parts() -> Iterator[CaseOutcomes]:
        size = len(tests) if driver.av.vectorized else 1
        for rows in np.split(np.arange(len(tests)), len(tests) // size):
            with tempfile.TemporaryDirectory(prefix="atscv-case-", ignore_cleanup_errors=True) as folder:
                paths = [Path(folder, f"case-{row}.xosc") for row in rows]
                for row, path in zip(rows, paths, strict=True):
                    scenario.write_case({name: column[row].item() for name, column in cases.items()}, path)
                some, files = {name: column[rows] for name, column in cases.items()}, np.array(paths, str)
                yield from call_simulator(driver, some, tests[rows], failed_as_crash, xosc=files)

    return in_chunks(parts(), CaseOutcomes.concat)
