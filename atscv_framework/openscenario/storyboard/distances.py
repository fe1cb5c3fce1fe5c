"""How a condition or an action wants a distance measured."""

from ..files.nodes import Node
from ..motion import box_loops


def way_of(node: Node, kind: str | None = None) -> int:
    """One of the ways in `box_loops`. `kind` is for an element that has no relativeDistanceType."""
    along_route = node.flag("alongRoute", False) and not node.has("coordinateSystem")  # OpenSCENARIO 1.0
    system = "road" if along_route else node.text("coordinateSystem", "entity")
    kind = kind or node.text("relativeDistanceType", "longitudinal" if along_route else "euclidianDistance")
    if kind == "lateral":
        return box_loops.ASIDE if system == "entity" else box_loops.ACROSS_PATH
    if kind == "longitudinal":
        return {"entity": box_loops.AHEAD, "road": box_loops.ALONG_ROAD}.get(system, box_loops.ALONG_PATH)
    return box_loops.STRAIGHT
