"""What the AV sees."""

from typing import Any, NamedTuple


class Observation(NamedTuple):
    """What a follower knows. Each field is a float, or an array for a vectorised AV."""

    time: Any
    """Seconds since the cut-in; 0 at the first decision."""
    speed: Any
    """The follower's own speed, m/s."""
    gap: Any
    """Bumper gap to the car ahead, m."""
    relative_speed: Any
    """The leader's speed minus the follower's, m/s: negative while the gap closes."""
    speed_limit: Any
    """m/s."""
    previous_acceleration: Any = 0.0
    """The follower's previous command after clipping, m/s²; 0 at the first decision."""
    step: Any = 0.1
    """Seconds until the next decision."""
