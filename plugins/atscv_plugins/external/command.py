"""A program that is started once a case, as the simulator of a black box. docs/guides/simulator.md has its rules."""

import json
import os
import re
import shlex
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from atscv_framework.plugin import AVError, InputError, processes, unknown

from .program import command_words, digest

_PLACEHOLDER = re.compile(r"\{(\{[\w. -]+\})\}|(?<!\$)\{([\w. -]+)\}")
_FILES = ("case", "result")
_LONGEST_RESULT = 1_000_000  # bytes
_LOOK_SECONDS = 0.2  # a wait without an end could not be interrupted on every thread


class CommandSimulator:
    """A black box's simulator that is started once a case: command:PROGRAM {case} {result}, without a shell."""

    is_simulator = True
    reusable = True

    def __init__(self, command: str, /) -> None:
        self._words = command_words(command, "command:./simulate")
        self._files = [word for word in self._words if os.path.isfile(word)]
        self._stamps = _stamps(self._files)
        self._digest, self.location = digest(self._files), shlex.join(self._words)
        self._named = {match[2] for word in self._words for match in _PLACEHOLDER.finditer(word) if match[2]}

    def atscv_notes(self, scenario: Any) -> list[str]:
        if not scenario.has_simulator:
            raise InputError("command: is for the simulator of a black box. For a program that drives, use exec:.")
        files = [*_FILES, *["xosc"] * hasattr(scenario, "xosc")]
        valid = [*files, "test", "seed", *scenario.parameters]
        for name in sorted(self._named - set(valid)):
            raise InputError(f"{unknown('placeholder in the command:', name, valid)} For plain braces, double them.")
        for name in sorted(self._named.intersection(files, scenario.parameters)):
            raise InputError(f"{{{name}}} in the command stands for a file, but is a parameter too. Rename that.")
        return []

    def fingerprint(self) -> str:
        return f"{self._digest} {[word for word in self._words if word not in self._files]}"

    def reset(self) -> None:
        """Each case has a process of its own."""

    def _refuse_changes(self) -> None:
        """Each case reads the files anew, and tests of two simulators must not be mixed."""
        if (stamps := _stamps(self._files)) != self._stamps and digest(self._files) != self._digest:
            raise InputError(
                f"The simulator's files have changed since the run began: {', '.join(self._files)}. Restore them, or "
                "start a new run on copies that nothing writes to."
            )
        self._stamps = stamps

    def __call__(self, case: dict[str, Any], seed: int, test: int, xosc: str | None = None) -> Any:
        self._refuse_changes()
        with (
            tempfile.TemporaryDirectory(prefix="atscv-case-", ignore_cleanup_errors=True) as folder,
            tempfile.TemporaryFile("a+b") as output,
            tempfile.TemporaryFile("a+b") as errors,
        ):
            values, files = (
                {"test": test, "seed": seed, **({"xosc": xosc} if xosc else {}), **case},
                {name: Path(folder, f"{name}.json") for name in _FILES},
            )
            files["case"].write_text(json.dumps(values))
            words = [_filled(word, values | files) for word in self._words] + [str(files["case"])] * (not self._named)
            try:
                run_to_its_end(words, output, errors)
                return _result(files["result"] if "result" in self._named else None, output)
            except AVError as error:
                raise AVError(f"{error}\nIts standard error: {processes.tail(errors) or '(empty)'}") from None


def _stamps(files: list[str]) -> list[tuple[int, int]]:
    return [(status.st_size, status.st_mtime_ns) for status in map(os.stat, filter(os.path.isfile, files))]


def _filled(word: str, values: dict[str, Any]) -> str:
    """In one pass, so that a value stays text within its own argument, whatever it holds."""

    def text(match: re.Match[str]) -> str:
        value = match[1] or values[match[2]]
        return json.dumps(value) if isinstance(value, bool) else str(value)

    return _PLACEHOLDER.sub(text, word)


def run_to_its_end(words: list[str], output: IO[bytes], errors: IO[bytes], folder: str | None = None) -> None:
    try:
        process = processes.spawn(words, stdin=subprocess.DEVNULL, stdout=output, stderr=errors, cwd=folder)
    except OSError as error:
        raise InputError(f"{words[0]} does not start: {error.strerror}. A script needs a #! line.") from None
    try:
        while process.returncode is None:
            with suppress(subprocess.TimeoutExpired):
                process.wait(_LOOK_SECONDS)
    finally:
        processes.end(process)  # and all that it has started, on a time-out too
    if process.returncode:
        raise AVError(f"The program {processes.how_it_ended(process)}.")


def _result(file: Path | None, output: IO[bytes]) -> Any:
    """The JSON in the file or, without one, at the end of the standard output."""
    if file is None:
        lines = processes.tail(output, _LONGEST_RESULT).splitlines() or [""]
        last_object = max((at for at, line in enumerate(lines) if line.startswith("{")), default=-1)
        texts, where = ["\n".join(lines[last_object:]), lines[-1]], "The program's output ends with"
        if last_object >= 0 and not lines[-1].endswith("}"):
            texts = [lines[-1] + " (after its JSON object)"]  # a number in a log must not be taken for a margin
    elif file.is_file():
        with file.open("rb") as opened:
            texts, where = [processes.tail(opened, _LONGEST_RESULT).lstrip("\ufeff")], "The program's result holds"
    else:
        raise AVError("The program did not write the file {result}.")
    for text in texts:
        with suppress(ValueError, RecursionError):
            return json.loads(text)
    raise AVError(f'{where} {texts[-1][-200:]!r}, where JSON such as {{"crashed": false, "margin": 1.7}} was due.')
