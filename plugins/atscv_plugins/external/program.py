"""Any program as the AV. docs/reference/av.md has the protocol."""

import hashlib
import os
import shlex
import shutil
import sys
from collections.abc import Iterable
from typing import Any

import numpy as np

from atscv_framework.plugin import Command, InputError, Observation, RoadObservation, RunError

from .channel import Channel

PROTOCOL = 1


def digest(paths: Iterable[str]) -> str:
    parts = []
    for path in paths:
        try:
            with open(path, "rb") as file:
                parts.append(hashlib.file_digest(file, "sha256").hexdigest())
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    return " ".join(parts)


def command_words(command: str, example: str) -> list[str]:
    try:
        words = [command] if os.path.isfile(command) else shlex.split(command, posix=os.name != "nt")
    except ValueError as error:
        raise InputError(f"Cannot split the command {command!r} into words: {error}.") from None
    if not words:
        raise InputError(f"Name the program after the colon, as in {example}.")
    program = shutil.which(words[0]) or shutil.which(os.path.join(".", words[0]))
    if program is None:
        fix = "Make it executable with chmod +x" if os.path.isfile(words[0]) else "Check the path"
        raise InputError(f"There is no program {words[0]!r} to run. {fix}.")
    # Absolute paths, so that the run can be continued from another folder.
    return [os.path.abspath(program), *(os.path.abspath(w) if os.path.isfile(w) else w for w in words[1:])]


def _road_fields(obs: RoadObservation, boxes_turn: bool) -> dict[str, Any]:
    """The cars are rows without names, so that a program that searches the line for a key finds it only once."""
    present, *columns = obs.others
    others = np.transpose(columns)[present].tolist()
    found = {"lane": obs.lane, "lanes": obs.lanes, "lateral_speed": obs.lateral_speed, "others": others}
    if boxes_turn:
        found |= {"headings": obs.others.heading[present].tolist(), "categories": obs.others.category[present].tolist()}
    return found


class Remote:
    """An AV behind a `Channel`. One process serves all tests, and is told when a new one begins.

    That process reads the AV's `files` only when the first test begins, so they must still be as they were at first.
    """

    reusable = True
    _boxes_turn = False

    def __init__(self, command: list[str], timeout: float, params: dict[str, Any], files: list[str]) -> None:
        if not 0 < timeout < 1e6:
            raise InputError(f"timeout must be a positive number of seconds, not {timeout!r}.")
        self._command, self._timeout, self._params = command, timeout, params
        self._files, self._digest = files, digest(files)
        self._channel: Channel | None = None

    def reset(self, rng: np.random.Generator) -> None:
        if self._channel is None:
            if digest(self._files) != self._digest:
                raise RunError(
                    f"The AV's files have changed since the run began: {', '.join(self._files)}. Restore them, or "
                    "start a new run on copies that nothing writes to."
                )
            self._channel = Channel(self._command, self._timeout)
        seed = int(rng.integers(2**31))
        self._channel.ask({"type": "reset", "protocol": PROTOCOL, "seed": seed, "params": self._params})

    def act(self, obs: Observation) -> float | Command:
        assert self._channel is not None
        road = _road_fields(obs, self._boxes_turn) if isinstance(obs, RoadObservation) else {}
        reply = self._channel.ask({"type": "act", **obs._asdict(), **road})
        value, wish = reply.get("acceleration"), reply.get("lane_change", 0) if road else 0
        if not isinstance(value, int | float) or isinstance(value, bool) or not abs(value) <= sys.float_info.max:
            raise self._channel.failure(f'answered {str(reply)[:200]}, without a finite number as "acceleration"')
        if isinstance(wish, bool) or wish not in (-1, 0, 1):
            raise self._channel.failure(
                f'answered {str(reply)[:200]}, but "lane_change" must be 1 for left, -1 for right or 0'
            )
        return Command(float(value), int(wish)) if wish else float(value)

    def close(self) -> None:
        if self._channel is not None:
            self._channel.close()
            self._channel = None


class Program(Remote):
    """A program that speaks JSON Lines: exec:COMMAND, started without a shell. It receives the other parameters."""

    def __init__(self, command: str, /, timeout: float = 10.0, **params: Any) -> None:
        words = command_words(command, "exec:./my_av")
        super().__init__(words, timeout, params, [word for word in words if os.path.isfile(word)])
        self.location = shlex.join(words)

    def atscv_notes(self, scenario: Any) -> list[str]:
        self._boxes_turn = hasattr(scenario, "xosc")  # in the other kinds, a line keeps its promised length
        return []

    def fingerprint(self) -> str:
        return f"{self._digest} {[word for word in self._command if word not in self._files]}"
