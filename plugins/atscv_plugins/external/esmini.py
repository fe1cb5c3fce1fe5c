"""esmini as the player of an OpenSCENARIO file. The verdict comes from its CSV log."""

import os
import tempfile
from pathlib import Path
from typing import Any

from atscv_framework.plugin import AVError, InputError, processes, read_esmini_log

from .command import CommandSimulator, run_to_its_end


class Esmini(CommandSimulator):
    """esmini plays each case of a .xosc: esmini if it is on the PATH, or esmini:PROGRAM with any further options."""

    def __init__(self, command: str = "esmini", /) -> None:
        try:
            super().__init__(command)
        except InputError as error:
            raise InputError(
                f"{error} Install esmini, and name its program as in esmini:/opt/esmini/bin/esmini."
            ) from None
        # It runs in a folder of its own, where it leaves its other logs.
        self._words = [os.path.abspath(word) if os.path.isdir(word) else word for word in self._words]

    def atscv_notes(self, scenario: Any) -> list[str]:
        if not hasattr(scenario, "xosc"):
            raise InputError("esmini plays OpenSCENARIO files. Give one, as in --scenario FILE.xosc.")
        self._ego, self._step = scenario.ego, scenario.step
        return []

    def __call__(self, case: dict[str, Any], seed: int, test: int, xosc: str | None = None) -> Any:
        self._refuse_changes()
        with (
            tempfile.TemporaryDirectory(prefix="atscv-esmini-", ignore_cleanup_errors=True) as folder,
            tempfile.TemporaryFile("a+b") as output,
        ):
            log = Path(folder, "log.csv")
            options = ["--headless", "--fixed_timestep", f"{self._step:g}", "--collision", "--csv_logger", str(log)]
            try:
                run_to_its_end([*self._words, "--osc", str(xosc), *options], output, output, folder)
                return read_esmini_log(log, self._ego)
            except (AVError, InputError) as error:
                raise AVError(f"{error}\nIts output: {processes.tail(output) or '(empty)'}") from None
