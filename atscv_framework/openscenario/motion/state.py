"""The records that the compiled loops work on."""

import numpy as np

POINT = np.dtype(
    [
        ("u", float),  # m along the path
        ("x", float),
        ("y", float),
        ("tangent", float),
        ("yaw", float),  # the heading that a trajectory prescribes, less the tangent
        ("along", float),  # m along the roads' reference lines
        ("s", float),
        ("stretch", np.int64),  # its number in `Paths.stretches`; -1 on a trajectory
        ("lane", float),  # among the driving lanes of its direction; 0 is the rightmost
        ("lanes", float),
        ("lane_width", float),
        ("speed_limit", float),  # 0 where there is none
    ]
)
"""A point of a path."""

_PLACE = ("u", "offset", "yaw", "speed", "gear")
"""Along its path, to the left of it, and its heading less the path's. `gear` is -1 if it backs along that."""
_WANTED = ("next_speed", "next_offset", "next_u")
"""What it is to reach in this step. `next_u` is NaN unless a timed trajectory sets it."""
_POSE = ("x", "y", "heading", "vx", "vy", "lateral_speed", "acceleration", "odometer", "box_x", "box_y")
_BEFORE = ("last_box_x", "last_box_y", "last_heading", "last_vx", "last_vy")
_BOX = ("centre_x", "centre_y", "length", "width")

ENTITY = np.dtype(
    [
        *((name, float) for name in (*_PLACE, *_WANTED, *_POSE, *_BEFORE, *_BOX)),
        ("first", np.int64),  # the first and last point of its path
        ("last", np.int64),
        ("renew_at", float),  # the u beyond which it needs the next part of its lane
        ("route", np.int64),
        ("present", bool),
    ],
    align=True,
)
"""An entity in one case. `x` and `y` are those of its reference point, and `box_x` and `box_y` of its box's centre."""
