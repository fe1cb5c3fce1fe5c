"""What the built-in player says of each test, as the numbers of a black box's outcomes."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ....base.columns import Floats, Ragged
from ....base.records import Records
from ...episode import TopView
from ..records import CaseOutcomes

if TYPE_CHECKING:
    from ....openscenario import Outcomes, Trace

PREFIX = "player."
"""It tells them from the numbers of a user's simulator."""
TRACE = ["time", "entity", "category", "x", "y", "heading", "speed", "length", "width"]
"""A trace has a row for each entity at each moment."""

# Their places are stored, so these lists only grow at their ends.
CRASH_TYPES = ("", "standing", "same direction", "crossing", "oncoming")
SIDES = ("", "front", "side", "rear")
_CATEGORIES = (
    "obstacle", "car", "van", "truck", "trailer", "semitrailer", "bus", "motorbike", "bicycle", "train", "tram",
    "pedestrian", "wheelchair", "animal",
)  # fmt: skip

_AS_THEY_ARE = ("crash_time", "min_distance", "min_ttc", "end_time", "takeover_time", "ignored_lane_changes")
_FLAGS = ("timed_out", "left_road", "never_handed_over")
_IMMINENT = 2.0  # s to a collision at which a stop trigger has cut a case short
_APPROACHING = 0.1  # m/s


def as_outcomes(played: "Outcomes", entities: tuple[str, ...]) -> CaseOutcomes:
    numbers = {name: getattr(played, name) for name in (*_AS_THEY_ARE, *_FLAGS)}
    for name, texts in (("crash_type", CRASH_TYPES), ("crash_side", SIDES), ("partner", ("", *entities))):
        numbers[name] = (getattr(played, name)[:, None] == np.array(texts)).argmax(axis=1)
    still_open = (played.last_ttc < _IMMINENT) | (played.timed_out & (played.last_closing_speed > _APPROACHING))
    numbers |= {"ego_impact_speed": played.ego_speed, "unfinished": still_open & ~played.crashed}
    named = {PREFIX + name: np.asarray(values, float) for name, values in numbers.items()}
    return CaseOutcomes(played.crashed, played.margin, played.impact_speed, np.zeros(len(played), bool), named)


def was_played(records: Records) -> bool:
    return f"{PREFIX}end_time" in records.outcomes.numbers


def column(records: Records, name: str) -> Floats:
    """NaN for a test that the built-in player has not played."""
    return np.asarray(records.outcomes.numbers.get(PREFIX + name, np.full(len(records), np.nan)))


def texts(records: Records, name: str, listed: tuple[str, ...]) -> Any:
    return np.array(listed, object)[np.nan_to_num(column(records, name)).astype(int)]


def as_rows(trace: "Trace") -> Floats:
    """Of `TRACE`."""
    categories = [_CATEGORIES.index(each) if each in _CATEGORIES else 0 for each in trace.categories]
    motion = trace.x, trace.y, trace.heading, trace.speed
    parts: Any = (trace.time[:, None], np.arange(len(categories)), categories, *motion, trace.length, trace.width)
    return np.asarray(np.stack(np.broadcast_arrays(*parts), axis=-1).reshape(-1, len(TRACE)).round(3))


def as_traces(excerpts: dict[int, Floats], size: int) -> Ragged:
    rows = [excerpts.get(row, np.empty((0, len(TRACE)))) for row in range(size)]
    return Ragged(np.array([len(each) for each in rows]), np.concatenate(rows))


def top_view(record: Records, entities: tuple[str, ...], ego: str) -> TopView:
    """Of one test with a trace."""
    rows = record.outcomes.trace.values.reshape(-1, len(entities), len(TRACE))
    time, _, category, x, y, heading, speed, length, width = rows.transpose(2, 0, 1)
    categories, partner = [_CATEGORIES[int(each)] for each in category[0]], int(column(record, "partner")[0]) - 1
    story = f"no crash, least distance {record.outcomes.margin[0]:.2f} m".removesuffix(", least distance inf m")
    if record.crashed[0]:
        kind, side = texts(record, "crash_type", CRASH_TYPES)[0], texts(record, "crash_side", SIDES)[0]
        story = (
            f"crash at {3.6 * record.outcomes.impact_speed[0]:.0f} km/h with {entities[partner]} "
            f"({categories[partner]}, {kind}), on the ego's {side}"
        )
    hit = partner if record.crashed[0] else None
    return TopView(
        int(record.test[0]), story, entities, categories, entities.index(ego), hit, time[:, 0], x, y, heading, speed,
        length[0], width[0],
    )  # fmt: skip
