"""A SUMO configuration that runs without this framework.

Plain SUMO cannot script a lane change at a set moment, so it begins at the cut-in. BV keeps its speed, and the
vType AV is SUMO's IDM, for the user to replace.
"""

from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement

from ...runs.store.run import Run
from ...worlds.sumo import road
from ...worlds.sumo.simulation import EXACT_CONTROL, vehicle_types
from ..episodes import Episode

_KEEPS_LANE = {"lcStrategic": -1, "lcSpeedGain": 0, "lcKeepRight": 0, "lcCooperative": 0}


def write(run: Run, episodes: Sequence[Episode], folder: Path) -> None:
    scenario = run.scenario
    road.build_road(folder, road.road_length(scenario), scenario.speed_limit)
    (folder / "view.xml").write_bytes(road.source("view.xml"))
    for episode in episodes:
        at, name = episode.cut_in, f"episode-{episode.test}"
        speeds = {role: float(speed[at]) for role, speed in episode.speed.items()}
        types: dict[str, dict[str, object]] = {
            role: {
                **_KEEPS_LANE,
                "maxSpeed": max(speed, 1e-6),
                "sigma": 0,
                "speedFactor": 1 + speed / scenario.speed_limit,
            }
            for role, speed in speeds.items()
        }
        types["AV"] = {**_KEEPS_LANE, "carFollowModel": "IDM", "maxSpeed": 200}
        routes = vehicle_types(scenario, {role: {**types[role], "color": road.colour(role)} for role in types})
        for role, speed in speeds.items():
            position = road.START + float(episode.position[role][at] - episode.position["AV"][at])
            start = {"departLane": str(int(episode.in_left_lane(role)[at])), "departPos": repr(position)}
            SubElement(
                routes, "vehicle", start, id=role, type=role, route=road.EDGE, depart="0", departSpeed=repr(speed)
            )
        road.write_xml(folder / f"{name}.rou.xml", routes)
        options = {"net-file": road.NETWORK, "route-files": f"{name}.rou.xml", "step-length": scenario.step}
        options |= {"end": scenario.following_time + scenario.step, "gui-settings-file": "view.xml", "delay": 100}
        options["lanechange.overtake-right"] = "true"  # or the AV would slow down for LV
        configuration = Element("configuration")
        for key, value in {**options, **EXACT_CONTROL}.items():
            SubElement(configuration, key, value=str(value))
        road.write_xml(folder / f"{name}.sumocfg", configuration)
