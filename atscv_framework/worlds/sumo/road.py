"""A straight road, built by netconvert from the sources in `sumo_networks`."""

import math
from importlib.resources import files
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ...base.errors import InputError, RunError
from ...scenario.limits import MOST_GAP, MOST_SPEED
from ...scenario.schema import BaseScenario
from .install import find_program, installed, program_version, run_program

NETWORK = "road.net.xml"
EDGE = "road"
AV_LANE, BV_LANE = 0, 1
START = 200.0
"""Where the AV's front bumper is at the start of a test, m."""


def source(name: str) -> bytes:
    return files("sumo_networks").joinpath(name).read_bytes()


def write_xml(path: Path, root: ElementTree.Element) -> None:
    ElementTree.indent(root)
    path.write_bytes(ElementTree.tostring(root, "UTF-8", xml_declaration=True) + b"\n")


def road_length(scenario: BaseScenario) -> float:
    """Enough for the widest gaps that a scenario may have, and an AV at full throttle throughout."""
    duration = scenario.carriageway.duration + 3 * scenario.step
    reach = 2 * MOST_SPEED * duration + max(scenario.max_acceleration, 10.0) * duration**2 / 2
    return 1000.0 * math.ceil((START + 2 * (MOST_GAP + scenario.carriageway.car_length) + reach) / 1000)


def _convert(program: str, options: list[str], folder: Path) -> None:
    run_program(program, options, folder)
    if not (folder / NETWORK).exists():
        raise RunError(f"{program} wrote no road. Try another version of SUMO.")


def build_road(folder: Path, scenario: BaseScenario, version: str | None = None) -> None:
    """Write `NETWORK` into `folder`, if possible with the netconvert of SUMO's `version`, and check it."""
    import sumolib

    nodes, edges = (ElementTree.fromstring(source(name)) for name in ("road.nod.xml", "road.edg.xml"))
    way = scenario.carriageway
    length = max(road_length(scenario), float(nodes[-1].attrib["x"]))
    nodes[-1].set("x", repr(length))
    edges[0].attrib |= {"speed": repr(scenario.speed_limit), "numLanes": str(way.lanes), "width": repr(way.lane_width)}
    write_xml(folder / "road.nod.xml", nodes)
    write_xml(folder / "road.edg.xml", edges)
    digits = "6" if round(way.lane_width, 6) == way.lane_width else "15"
    # Relative names, because SUMO splits a path at its commas.
    options = ["-n", "road.nod.xml", "-e", "road.edg.xml", "-o", NETWORK, "--precision", digits, "-X", "never"]
    try:
        alike = (path for path in installed("netconvert") if version and program_version(path) == version)
        program = next(alike, None) or find_program("netconvert")
    except InputError as too_old:
        try:  # an old netconvert can build this road too, so it is refused only if it fails
            _convert(installed("netconvert")[0], options, folder)
        except (IndexError, OSError, RunError):
            raise too_old from None
    else:
        _convert(program, options, folder)
    lanes = sumolib.net.readNet(str(folder / NETWORK)).getEdge(EDGE).getLanes()
    if len(lanes) != way.lanes or not np.allclose([lane.getLength() for lane in lanes], length):
        raise RunError(f"netconvert did not build {way.lanes} lanes of {length:g} m. Try another version of SUMO.")
