"""Key frames for the report, in metres: from a camera that moves with the AV, or from above a real road."""

from typing import Any

import numpy as np

from ...base.columns import Floats
from ...scenario.schema import Carriageway
from ...worlds.episode import Episode
from .. import camera
from ..from_above import CRASH, EDGE, GROUND, Picture
from ..palette import car_colours

_SLOWDOWN, _HOLD_SECONDS = 2.0, 1.5


def _points(x: Floats, y: Floats, separator: str = ";") -> str:
    return separator.join(f"{a:z.2f} {b:z.2f}" for a, b in zip(x, y, strict=True))


def _polygon(corners: Floats) -> str:
    return _points(corners[:, 0], corners[:, 1], " ")


def _values(values: Floats, decimals: int = 2) -> str:
    return ";".join(f"{value:z.{decimals}f}" for value in values)


def _span(episode: Episode) -> tuple[int, int]:
    """The first and the last moment. A long drive is cut down to the manoeuvre and the closest approach."""
    if not episode.gradual:
        return 0, len(episode.time) - 1
    marks = sorted({episode.closest, episode.closest if episode.event is None else episode.event})
    return episode.before(marks[0], camera.LEAD_SECONDS), min(
        episode.before(marks[-1], -camera.LEAD_SECONDS), len(episode.time) - 1
    )


def animation(episode: Episode, way: Carriageway) -> dict[str, Any]:
    (first, last), length = _span(episode), way.car_length
    event = first if episode.event is None else episode.event
    moments = np.unique([*range(first, last, max(1, (last - first) // 120)), max(event - 1, first), event, last])
    elapsed = (episode.time - episode.time[first]) * _SLOWDOWN
    seconds = elapsed[last] + _HOLD_SECONDS
    times = np.append(elapsed[moments] / seconds, 1.0)
    moments = np.append(moments, last)
    frame = camera.frame(episode, way, 2 * length, 70, 160)
    left, top = episode.position["AV"][moments] - frame.behind, (way.lanes - 0.5) * way.lane_width
    fronts = {car: x[moments] - left for car, x in episode.position.items()}
    found = {
        "colours": car_colours(episode),
        "way": way,
        "sizes": episode.scenery.sizes if episode.scenery else dict.fromkeys(fronts, (length, way.car_width)),
        "width": frame.width,
        "seconds": f"{seconds:.2f}",
        "ended": f"{elapsed[last] + 0.01:.2f}",
        "times": _values(times, 5),
        "cars": {
            car: _points(x, top - episode.lateral[car][moments])
            for car, x in fronts.items()
            if not episode.gradual or (x.max() > 0 and x.min() - length < frame.width)
        },
        "dashes": _values(left),
        "end": f"{times[-2]:.5f}",
        "span": (episode.time[first], episode.time[last]),
    }
    if episode.contact:
        x, y = frame.behind + (episode.contact[0] - episode.position["AV"][-1]), top - episode.contact[1]
        found |= {"crash_x": x, "crash_y": f"{y:.2f}", "star": _points(*camera.star(x, y, 1.0), " ")}
    if braking := episode.preventive_braking:
        since = np.maximum(moments - braking.moment, 0)
        found["braking"] = {
            "from": f"{max(elapsed[braking.moment], 0) / seconds:.5f}",
            "path": _points(braking.position[since] - left, top - braking.lateral[since]),
        }
    if episode.mover:
        since = np.maximum(moments, event)
        xs, ys = episode.position[episode.mover.car][since] - length, top - episode.lateral[episode.mover.car][since]
        covered = np.append(0.0, np.cumsum(np.hypot(np.diff(xs), np.diff(ys))))
        found["mark"] = {
            "from": f"{elapsed[event] / seconds:.5f}",
            "x": f"{xs[0]:z.2f}",
            "ground": _values(-left),
            "track": _points(xs, ys, " "),
            "length": f"{covered[-1] + 1:.2f}",
            "hidden": _values(covered[-1] + 1 - covered),
        }
    return found


def film(picture: Picture) -> dict[str, Any]:
    view, em = picture.view, picture.width / 70
    elapsed = (view.time - view.time[0]) * _SLOWDOWN
    seconds, moments = elapsed[-1] + _HOLD_SECONDS, np.append(np.arange(len(elapsed)), len(elapsed) - 1)

    def entity(at: int) -> dict[str, Any]:
        """While it is absent, it waits unseen where it was or will be."""
        there = np.flatnonzero(np.isfinite(picture.x[:, at]))
        x, y, heading = (np.interp(moments, there, each[there, at]) for each in (picture.x, picture.y, picture.heading))
        reach = np.ptp(picture.box(at, there[-1])[:, 1]) / 2
        return {
            "name": view.names[at],
            "category": view.categories[at],
            "colour": picture.colours[at],
            "length": view.length[at],
            "width": view.width[at],
            "moves": picture.moves(at),
            "named": picture.is_named(at),
            "label": -reach - em / 2 if picture.is_named_above(at) else reach + 1.2 * em,
            "places": _points(x, y),
            "turns": _values(np.degrees(heading), 1),
            "present": _values(np.isin(moments, there).astype(float), 0),
            "track": _points(x, y, " "),
            "last_box": _polygon(picture.box(at, there[-1])),
        }

    return {
        "picture": picture,
        "ground": GROUND,
        "edge": EDGE,
        "red": CRASH,
        "seconds": f"{seconds:.2f}",
        "ended": f"{elapsed[-1] + 0.01:.2f}",
        "times": _values(np.append(elapsed / seconds, 1.0), 5),
        "lanes": [(colour, _polygon(outline)) for colour, outline in picture.lanes],
        "entities": [entity(at) for at in picture.shown],
        "star": picture.contact and _points(*camera.star(*picture.contact, em), " "),
    }
