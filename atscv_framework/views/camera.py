"""What a picture of an episode must hold. The camera moves with the AV, and does not zoom."""

from typing import NamedTuple

import numpy as np

from ..base.columns import Floats
from ..scenario.schema import Carriageway
from ..worlds.episode import Episode

LEAD_SECONDS = 3.0
"""For so long before a crash or a manoeuvre, the traffic is worth seeing."""
_WIDEST = 260.0  # m: beyond it, a car is a speck


class Frame(NamedTuple):
    """A stretch of the road, m."""

    behind: float
    """From its left edge to the AV's front."""
    width: float


def frame(episode: Episode, way: Carriageway, behind: float, narrowest: float, widest: float) -> Frame:
    """Within these limits, unless it takes more to show the mover as it starts, or the other car at its closest."""
    length, ahead = way.car_length, {car: x - episode.position["AV"] for car, x in episode.position.items()}
    if episode.preventive_braking:
        behind += min(float(episode.position["AV"][-1] - episode.preventive_braking.position[-1]), 2 * length)
    if not episode.gradual:
        reach = max(float(x[: (episode.event or 0) + 1].max()) for x in ahead.values())
        return Frame(behind, float(np.clip(reach + 4 * length, narrowest, widest)))
    approach = ahead[episode.other][episode.before(episode.closest, LEAD_SECONDS) : episode.closest + 1]
    wishes = [(approach[-1], _WIDEST), (approach.max(), widest), (approach.min(), widest)]
    if episode.mover:
        wishes.append((ahead[episode.mover.car][episode.event], _WIDEST))
    left, right = -behind, 1.5 * length
    for front, most in wishes:
        left = min(left, max(front - 2 * length, right - most))
        right = max(right, min(front + 1.5 * length, left + most))
    spare = max(narrowest - (right - left), 0.0)
    return Frame(float(spare / 3 - left), float(right - left + spare))


def outline(length: float, width: float, line: float) -> tuple[Floats, Floats]:
    """The corners of a hollow box, from the middle of its front."""
    along, across = np.array([0, 0, -1, -1, 0]), np.array([-0.5, 0.5, 0.5, -0.5, -0.5])
    xs = np.append(along * length, (along * (length - 2 * line) - line)[::-1])
    return xs, np.append(across * width, (across * (width - 2 * line))[::-1])


def star(x: float, y: float, size: float) -> tuple[Floats, Floats]:
    """The corners of the mark of a crash."""
    angles, radii = np.arange(20) * np.pi / 10, np.tile([1.3, 0.55], 10) * size
    return x + radii * np.cos(angles), y + radii * np.sin(angles)
