"""The verdict of one case from the CSV log of esmini."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..base.errors import InputError, unknown
from .files.values import as_number
from .motion.state import ENTITY, POINT

_COLUMNS = {
    "centre_x": "bb_x", "centre_y": "bb_y", "length": "bb_length", "width": "bb_width", "x": "World_Position_X",
    "y": "World_Position_Y", "heading": "World_Heading_Angle", "vx": "Vel_X", "vy": "Vel_Y",
}  # fmt: skip
_HOW = "Run esmini to its end, with --headless --fixed_timestep 0.05 --collision --csv_logger LOG."


@dataclass(frozen=True)
class EsminiOutcome:
    """Without a crash, the last four are None."""

    crashed: bool
    margin: float
    """m, the least distance from the ego's box to any other. 0 in a crash, and infinite if the ego is alone."""
    end_time: float
    """s, of the log's last line."""
    crash_time: float | None = None
    """s, of the first line with a collision."""
    partner: str | None = None
    impact_speed: float | None = None
    """m/s, the length of the difference between the two velocities."""
    ego_speed: float | None = None


def read_esmini_log(path: Path, ego: str = "Ego") -> EsminiOutcome:
    """The ego has crashed where esmini says so, or where the boxes overlap, as in a log made without --collision.

    A log that is empty, or ends within a line, is an error. One that ends between two lines looks whole, so the
    caller must also check that esmini ended well.
    """
    from .motion.box_loops import STRAIGHT, separations  # which loads numba

    times, rows = _read(path)
    if not (lines := [at for at, row in enumerate(rows) if ego in row]):
        raise InputError(f"{path}: {unknown('entity', ego, rows[0])}")
    pairs = [(at, name) for at in lines for name in rows[at] if name != ego]
    if not pairs:
        return EsminiOutcome(False, math.inf, times[-1])
    mine, theirs = _records([rows[at][ego] for at, _ in pairs]), _records([rows[at][name] for at, name in pairs])
    found = np.empty((2, len(pairs)))
    separations(np.zeros(0, POINT), mine, theirs, STRAIGHT, True, found)
    for number, (at, name) in enumerate(pairs):
        if found[0, number] <= 0 or rows[at][name].id in rows[at][ego].touches:
            me, other = mine[number], theirs[number]
            impact = math.hypot(other["vx"] - me["vx"], other["vy"] - me["vy"])
            return EsminiOutcome(True, 0.0, times[-1], times[at], name, impact, math.hypot(me["vx"], me["vy"]))
    return EsminiOutcome(False, float(found[0].min()), times[-1])


@dataclass(frozen=True)
class _Entry:
    id: str
    touches: list[str]
    numbers: list[float]


def _records(entries: list[_Entry]) -> Any:
    records = np.zeros(len(entries), ENTITY)
    for name, values in zip(_COLUMNS, np.array([entry.numbers for entry in entries]).T, strict=True):
        records[name] = values
    centre = (records["centre_x"] + 1j * records["centre_y"]) * np.exp(1j * records["heading"])
    records["box_x"], records["box_y"] = records["x"] + centre.real, records["y"] + centre.imag
    return records


def _read(path: Path) -> tuple[list[float], list[dict[str, _Entry]]]:
    """The times, and at each the entities by name. Their number may change from line to line."""
    try:
        text = path.read_text("utf-8-sig", errors="replace")
    except OSError as error:
        raise InputError(f"Cannot read esmini's log {path}: {error.strerror}. {_HOW}") from None
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    start = next((at for at, (_, line) in enumerate(lines) if line.lstrip().startswith("Index")), len(lines))
    if len(lines) < start + 3:
        raise InputError(f"{path} is empty, or no log of esmini with at least two steps. {_HOW}")
    if not text.endswith("\n"):
        raise InputError(f"{path}, line {lines[-1][0]}: the log is cut off. {_HOW}")
    names = re.findall(r"#1 *([A-Za-z_]+)", lines[start][1])
    wanted = ["Entity_Name", "Entity_ID", "collision_ids", *_COLUMNS.values()]
    if missing := [name for name in wanted if name not in names]:
        raise InputError(
            f"{path} lacks the columns {', '.join(missing)}. Use a newer esmini, and leave its log as it is."
        )
    places, times, rows = [names.index(name) for name in wanted], [], []
    for number, line in lines[start + 1 :]:
        _, *cells = (cell.strip() for cell in line.strip().removesuffix(",").split(","))
        if len(cells) < 2 or (len(cells) - 1) % len(names):
            raise InputError(f"{path}, line {number}: the line is cut off, or has too many values. {_HOW}")
        row = {}
        try:
            times.append(float(as_number(cells[0])))
            for first in range(1, len(cells), len(names)):
                name, its_id, touches, *numbers = (cells[first + place] for place in places)
                row[name] = _Entry(its_id, touches.split(), as_number(numbers).tolist())
        except ValueError as error:
            raise InputError(f"{path}, line {number}: {error}") from None
        rows.append(row)
    return times, rows
