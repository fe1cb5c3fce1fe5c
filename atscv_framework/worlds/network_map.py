"""A real road network, for the views."""

from pathlib import Path
from typing import NamedTuple

from ..base.columns import Floats


class Atlas(NamedTuple):
    file: Path
    """A SUMO network."""
    lines: list[Floats]
    """The middle of each edge, in the order of the file; points of shape (n, 2), east and north in m."""
    counted: list[bool]
    """Whether the rate is for that edge."""
