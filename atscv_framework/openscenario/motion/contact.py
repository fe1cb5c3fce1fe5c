"""The verdict: whether, when and how the ego's box touches another."""

from typing import Any

import numpy as np

from ...base.columns import Bools, Floats
from .box_loops import watch
from .stage import Stage

_MEASURES = ("back", "side", "angle", "impact_speed", "ego_speed", "partner_speed", "ttc", "closing", "threat_steps")
_STANDING = 0.1  # m/s


class CrashDetector:
    def __init__(self, stage: Stage) -> None:
        self._stage = stage
        self._seen: Any = np.zeros(stage.size, [*((name, float) for name in _MEASURES), ("partner", np.int64)])
        self._seen[:] = (-1, 0, 0, np.nan, np.nan, 0, np.inf, 0, 0, -1)
        self._closest = np.full((2, *stage.entities.shape), np.inf)
        self._time = np.full(stage.size, np.nan)

    def look(self) -> Bools | None:
        """The cases in which the ego has crashed since the last look, or None if there are none."""
        stage, seen = self._stage, self._seen
        if not watch(stage.entities, stage.ego, stage.live, self._closest, seen):
            return None
        hit: Bools = stage.live & (seen["partner"] >= 0)
        self._time[hit] = stage.time - seen["back"][hit] * stage.step
        return hit

    def margin(self) -> Floats:
        """`Outcomes.margin` so far."""
        distances, times = self._closest
        involved = np.where((self._stage.entities["odometer"] > 0) | (times < np.inf), distances, np.inf).min(axis=0)
        return np.asarray(np.where(involved < np.inf, involved, distances.min(axis=0)))

    def verdicts(self) -> dict[str, Any]:
        seen, stage = self._seen, self._stage
        crashed, ahead, alike = seen["partner"] >= 0, np.cos(seen["side"]), np.cos(seen["angle"])
        diagonal, (distances, times) = np.sqrt(0.5), self._closest
        return {
            "crashed": crashed,
            "crash_time": self._time,
            "partner": np.array([*stage.names, ""])[seen["partner"]],
            "partner_category": np.array([*stage.categories, ""])[seen["partner"]],
            "crash_side": np.select([~crashed, ahead > diagonal, ahead < -diagonal], ["", "front", "rear"], "side"),
            "crash_type": np.select(
                [~crashed, seen["partner_speed"] < _STANDING, alike > diagonal, alike < -diagonal],
                ["", "standing", "same direction", "oncoming"],
                "crossing",
            ),
            "impact_speed": seen["impact_speed"].copy(),
            "ego_speed": seen["ego_speed"].copy(),
            "margin": self.margin(),
            "min_distance": distances.min(axis=0),
            "min_ttc": times.min(axis=0),
            "threat_time": seen["threat_steps"] * stage.step,
            "last_ttc": seen["ttc"].copy(),
            "last_closing_speed": seen["closing"].copy(),
        }
