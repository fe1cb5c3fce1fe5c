"""A SUMO configuration that runs without this framework.

Plain SUMO cannot script a lane change at a set moment, so it begins where the other cars no longer change.
They keep their speed, and the vType AV is SUMO's IDM, for the user to replace.
"""

from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement

from ...runs.store.run import Run
from ...worlds.episode import Episode
from ...worlds.sumo import road
from ...worlds.sumo.simulation import EXACT_CONTROL, vehicle_types
from ..palette import car_colours, for_sumo

_KEEPS_LANE = {"lcStrategic": -1, "lcSpeedGain": 0, "lcKeepRight": 0, "lcCooperative": 0}


def write(run: Run, episodes: Sequence[Episode], folder: Path) -> None:
    scenario = run.scenario
    road.build_road(folder, scenario)
    (folder / "view.xml").write_bytes(road.source("view.xml"))
    for episode in episodes:
        at, colours, name = episode.steady, car_colours(episode), f"episode-{episode.test}"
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
        routes = vehicle_types(scenario, {role: {**types[role], "color": for_sumo(colours[role])} for role in types})
        for role, speed in speeds.items():
            position = road.START + float(episode.position[role][at] - episode.position["AV"][at])
            start = {
                "departLane": str(episode.lane(role, scenario.carriageway.lane_width)[at]),
                "departPos": repr(position),
            }
            SubElement(
                routes, "vehicle", start, id=role, type=role, route=road.EDGE, depart="0", departSpeed=repr(speed)
            )
        road.write_xml(folder / f"{name}.rou.xml", routes)
        options = {"net-file": road.NETWORK, "route-files": f"{name}.rou.xml", "step-length": scenario.step}
        end = round(episode.horizon - float(episode.time[at]), 9) + scenario.step
        options |= {"end": end, "gui-settings-file": "view.xml", "delay": 100}
        options["lanechange.overtake-right"] = "true"  # or the AV would slow down for a car on its left
        configuration = Element("configuration")
        for key, value in {**options, **EXACT_CONTROL}.items():
            SubElement(configuration, key, value=str(value))
        road.write_xml(folder / f"{name}.sumocfg", configuration)
