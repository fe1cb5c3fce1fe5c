"""Requests and replies as JSON Lines, over a child process's standard input and output."""

import contextlib
import json
import queue
import subprocess
import tempfile
import threading
from collections.abc import Sequence
from typing import IO, Any

from atscv_framework.plugin import AVError, processes

_LONGEST_LINE = 1_000_000


class Channel:
    """Every request gets exactly one reply, with the same `id`. Anything else ends the program."""

    def __init__(self, command: Sequence[str], timeout: float) -> None:
        self._timeout, self._id = timeout, 0
        self._longest = 0
        self._errors = tempfile.TemporaryFile("a+b")  # noqa: SIM115
        try:
            self._process = processes.spawn(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=self._errors)
        except OSError as error:
            self._errors.close()
            raise AVError(f"{command[0]} does not start: {error.strerror}. A script needs a #! line.") from None
        self._lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        threading.Thread(target=self._read, args=(self._process.stdout,), daemon=True).start()

    def _read(self, output: IO[bytes]) -> None:
        with output:
            # A program that floods its output has already failed, so there is no need to keep up with it.
            while self._lines.qsize() < 100 and (line := output.readline(_LONGEST_LINE)):
                if line.strip():
                    self._lines.put(line)
        self._lines.put(b"")

    def ask(self, request: dict[str, Any]) -> dict[str, Any]:
        self._id += 1
        sent = json.dumps({"id": self._id, **request}).encode() + b"\n"
        self._longest = max(self._longest, len(sent))
        assert self._process.stdin
        with contextlib.suppress(OSError):  # a program that has ended may have said why, which is read below
            self._process.stdin.write(sent)
            self._process.stdin.flush()
        try:
            line = self._lines.get(timeout=self._timeout)
        except queue.Empty:
            if self._process.poll() is not None:  # something that it started holds its output open
                raise self.failure(f"{processes.how_it_ended(self._process)} instead of answering") from None
            raise self.failure(
                f"did not answer within the time-out of {self._timeout:g} s. It must flush its output after each "
                "line. If it is just slow, raise the AV's parameter timeout"
            ) from None
        if not line:
            processes.end(self._process, patience=1)
            raise self.failure(f"{processes.how_it_ended(self._process)} instead of answering")
        try:
            reply = json.loads(line)
        except (ValueError, RecursionError):
            reply = None
        if not isinstance(reply, dict) or reply.get("id") != self._id:
            raise self.failure(
                f"printed {line.decode(errors='replace').strip()[:200]!r}, where a JSON object with "
                f'"id": {self._id} was due. Its other output must go to standard error, and it must read whole '
                f"lines, which had up to {self._longest:,} bytes so far"
            )
        if "error" in reply:
            raise self.failure(f"reports: {reply['error']}")
        return reply

    def failure(self, what: str) -> AVError:
        """End the program, and tell what it did."""
        processes.end(self._process)
        return AVError(f"The program {what}.\nIts standard error: {processes.tail(self._errors) or '(empty)'}")

    def close(self) -> None:
        with contextlib.suppress(OSError):
            assert self._process.stdin
            self._process.stdin.close()
        processes.end(self._process, patience=1)
        self._errors.close()
