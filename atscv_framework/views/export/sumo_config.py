"""A SUMO configuration that runs without this framework.

Plain SUMO cannot script a manoeuvre at a set moment, but a car can be made to begin one as it departs. So a gradual
episode begins with its manoeuvre, and any other where the other cars no longer change. Beyond that they keep their
speed, and the vType AV is SUMO's IDM, for the user to replace.
"""

from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from ...runs.store.run import Run
from ...scenario.schema import BaseScenario, Carriageway
from ...worlds.episode import Episode
from ...worlds.sumo import road
from ...worlds.sumo.simulation import EXACT_CONTROL, vehicle_types
from ..camera import LEAD_SECONDS
from ..palette import car_colours, for_sumo
from .extrapolation import target_lane

_KEEPS_LANE = {"lcStrategic": -1, "lcSpeedGain": 0, "lcKeepRight": 0, "lcCooperative": 0}
_CHANGES_AT_ONCE = {"lcStrategic": 1e6, "lcAssertive": 1e6}
"""For its arrival lane, however far off the arrival is and however small the gap."""
_MIN_GAP = 2.5


def write(run: Run, episodes: Sequence[Episode], folder: Path) -> None:
    scenario = run.scenario
    road.build_road(folder, scenario)
    (folder / "view.xml").write_bytes(road.source("view.xml"))
    for episode in episodes:
        at, name = _start(episode), f"episode-{episode.test}"
        road.write_xml(folder / f"{name}.rou.xml", _routes(episode, scenario, at))
        options = {"net-file": road.NETWORK, "route-files": f"{name}.rou.xml", "step-length": scenario.step}
        end = round(episode.horizon - float(episode.time[at]), 9) + scenario.step
        options |= {"end": end, "gui-settings-file": "view.xml", "delay": 100}
        options["lanechange.overtake-right"] = "true"  # or the AV would slow down for a car on its left
        sideways = np.abs(np.diff([y for car, y in episode.lateral.items() if car != "AV"])).max(initial=0)
        if stride := episode.gradual * sideways:
            options["lanechange.duration"] = round(scenario.carriageway.lane_width / stride * scenario.step, 3)
        configuration = Element("configuration")
        for key, value in {**options, **EXACT_CONTROL}.items():
            SubElement(configuration, key, value=str(value))
        road.write_xml(folder / f"{name}.sumocfg", configuration)


def _start(episode: Episode) -> int:
    """Without a manoeuvre: where the other car's last lane change began, if that was lately, or else shortly before."""
    if not episode.gradual:
        return episode.steady
    if episode.event is not None:
        return episode.event
    lately = episode.before(episode.closest, LEAD_SECONDS)
    moving = np.diff(episode.lateral[episode.other][: episode.closest + 1]) != 0
    beginnings = np.flatnonzero(moving & ~np.append(False, moving[:-1]))
    return int(beginnings[-1]) if moving[lately:].any() else lately


def _routes(episode: Episode, scenario: BaseScenario, at: int) -> Element:
    way, colours = scenario.carriageway, car_colours(episode)
    places = {car: float(x[at] - episode.position["AV"][at]) for car, x in episode.position.items()}
    origin = max(road.START, way.car_length - min(places.values()))
    types: dict[str, dict[str, object]] = {}
    vehicles = []
    for car, place in places.items():
        speed, lane = float(episode.speed[car][at]), int(episode.lane(car, way.lane_width)[at])
        start = {"departLane": str(lane), "departPos": repr(origin + place)}
        vehicle = Element("vehicle", start, id=car, type=car, route=road.EDGE, depart="0", departSpeed=repr(speed))
        vehicles.append(vehicle)
        own: dict[str, object] = {"carFollowModel": "IDM", "maxSpeed": 200}
        if car != "AV":
            own = {"maxSpeed": max(speed, 1e-6), "sigma": 0, "speedFactor": 1 + speed / scenario.speed_limit}
        elif episode.speed_limit:
            own["speedFactor"] = episode.speed_limit / scenario.speed_limit
        if episode.gradual:
            own |= {"width": way.car_width, "lcCooperative": -1}  # at 0, a car still moves over for another
            own |= {"minGap": _room(episode, at, way)} if car == "AV" else _script(episode, scenario, at, vehicle)
        types[car] = {**_KEEPS_LANE, **own, "color": for_sumo(colours[car])}
    routes = vehicle_types(scenario, types)
    routes.extend(vehicles)
    return routes


def _room(episode: Episode, at: int, way: Carriageway) -> float:
    """SUMO lets no car move in within the AV's minGap, so that shrinks from the usual one where it must."""
    gap = episode.position[episode.main_cars[1]][at + 1] - episode.position["AV"][at + 1] - way.car_length
    return round(min(float(gap) / 2, _MIN_GAP), 3) if gap > 0 else _MIN_GAP


def _script(episode: Episode, scenario: BaseScenario, at: int, vehicle: Element) -> dict[str, object]:
    """Make a vehicle change lanes and speed from its departure, as recorded. Gives what its vType needs for that."""
    car, mover = vehicle.attrib["id"], episode.mover
    needs: dict[str, object] = {"tau": scenario.step, "minGap": 0}  # or it would brake for a gap that SUMO finds short
    lane = target_lane(episode.lateral[car], at + 1, scenario.carriageway.lane_width)
    if str(lane) != vehicle.attrib["departLane"]:
        vehicle.set("arrivalLane", str(lane))
        needs |= _CHANGES_AT_ONCE
    if mover is None or mover.car != car or not mover.acceleration:
        return needs
    speed, rate = float(episode.speed[car][at]), mover.acceleration
    final = max(round(speed + rate * (mover.until - float(episode.time[at])), 9), 0.0)
    if rate > 0:
        return needs | {"accel": rate, "maxSpeed": final, "speedFactor": 1 + final / scenario.speed_limit}
    # It brakes as late as its decel allows, which is at once, for a stop or for a stretch with a lower speed.
    reached = repr(float(vehicle.attrib["departPos"]) + (final**2 - speed**2) / (2 * rate))
    stop = {"startPos": reached, "speed": repr(final)} if final else {"endPos": reached, "duration": "1e6"}
    SubElement(vehicle, "stop", stop, lane=f"{road.EDGE}_{lane}")
    return needs | {"decel": -rate, "emergencyDecel": max(-rate, 9.0)}
