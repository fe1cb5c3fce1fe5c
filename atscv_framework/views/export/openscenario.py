"""ASAM OpenSCENARIO 1.2 on an OpenDRIVE road. The AV is left free; the other cars follow their paths."""

import math
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import SubElement

from ...base.errors import InputError
from ...runs.store.run import Run
from ...scenario.schema import BaseScenario, Carriageway
from ...worlds.episode import Episode
from ...worlds.sumo.road import START, write_xml
from ..text import printable
from .extrapolation import to_the_horizon

_ROAD = "road.xodr"


def write(run: Run, episodes: Sequence[Episode], folder: Path) -> None:
    try:
        from scenariogeneration import xodr, xosc
    except ImportError:
        raise InputError(
            f"OpenSCENARIO needs the extra [export]: {sys.executable} -m pip install scenariogeneration"
        ) from None
    scenario, way = run.scenario, run.scenario.carriageway
    rest = max((e.horizon - float(e.time[e.start]) for e in episodes), default=0.0)
    ends = [x[-1] + e.speed[role].max() * rest for e in episodes for role, x in e.position.items()]
    origin = max([START, *(2 * way.car_length - float(x[0]) for e in episodes for x in e.position.values())])
    length = 500 * math.ceil((origin + max(ends, default=0) + scenario.max_acceleration * rest**2 / 2) / 500)
    limits = {_road_file(e): e.speed_limit for e in episodes}
    for name, limit in ({_ROAD: None} | limits).items():
        write_xml(folder / name, _road(xodr, way, length, limit or scenario.speed_limit))
    for episode in episodes:
        write_xml(folder / f"episode-{episode.test}.xosc", _scenario(xosc, episode, scenario, origin).get_element())


def _road_file(episode: Episode) -> str:
    return f"episode-{episode.test}.xodr" if episode.speed_limit else _ROAD


def _road(xodr: Any, way: Carriageway, length: float, limit: float) -> Any:
    road = xodr.create_road(xodr.Line(length), id=0, left_lanes=0, right_lanes=way.lanes, lane_width=way.lane_width)
    road.add_type(xodr.RoadType.motorway, speed=limit)
    network = xodr.OpenDrive(f"{way.lanes} lanes")
    network.add_road(road)
    network.adjust_roads_and_lanes()
    element = network.get_element()
    for lane in element.iterfind(".//right/lane"):  # some readers ignore the limit of the road as a whole
        SubElement(lane, "speed", sOffset="0", max=repr(limit), unit="m/s")
    return element


def _scenario(xosc: Any, episode: Episode, scenario: BaseScenario, origin: float) -> Any:
    def after(seconds: float, name: str, point: str = "start") -> Any:
        # A path that began after time 0 would make its car catch up within one step.
        rule = xosc.Rule.greaterOrEqual if point == "start" else xosc.Rule.greaterThan
        condition = xosc.SimulationTimeCondition(seconds, rule)
        return xosc.ValueTrigger(name, 0, xosc.ConditionEdge.none, condition, point)

    way = scenario.carriageway
    length = way.car_length
    end, paths = episode.horizon, to_the_horizon(episode, way)
    times = paths.time.round(9).tolist()
    entities, init, act = xosc.Entities(), xosc.Init(), xosc.Act("traffic", after(0, "start"))
    at_once = xosc.TransitionDynamics(xosc.DynamicsShapes.step, xosc.DynamicsDimension.time, 0)
    for role, front, lateral in zip(episode.position, paths.position, paths.lateral, strict=True):
        name, speed = {"AV": "Ego", "Ego": "Ego (other)"}.get(role, role), episode.speed[role]
        # A car's reference point is its rear axle, here a fifth of its length from the rear bumper.
        xs, ys = origin - 0.8 * length + front, lateral - (way.lanes - 0.5) * way.lane_width
        # It stays parallel to the road, as in the run. Turned along its path, its corner would enter a lane sooner.
        places = [xosc.WorldPosition(float(x), float(y), 0, 0, 0, 0) for x, y in zip(xs, ys, strict=True)]
        entities.add_scenario_object(name, _vehicle(xosc, scenario, role == "AV"))
        init.add_init_action(name, xosc.TeleportAction(places[0]))
        init.add_init_action(name, xosc.AbsoluteSpeedAction(float(speed[0]), at_once))
        if role != "AV":
            trajectory = xosc.Trajectory(f"{role} path", False)
            trajectory.add_shape(xosc.Polyline(times, places))
            event = xosc.Event(f"{role} drives", xosc.Priority.override)
            follow = xosc.FollowTrajectoryAction(
                trajectory, xosc.FollowingMode.position, xosc.ReferenceContext.absolute, 1, 0
            )
            event.add_action(f"{role} follows its path", follow)
            event.add_trigger(after(0, f"{role} starts"))
            maneuver, group = xosc.Maneuver(f"{role} maneuver"), xosc.ManeuverGroup(f"{role} group")
            maneuver.add_event(event)
            group.add_actor(name)
            group.add_maneuver(maneuver)
            act.add_maneuver_group(group)
    title = printable(episode.event_name).lstrip("$ ") or "manoeuvre"  # a leading $ would name a parameter
    story, storyboard = xosc.Story(title), xosc.StoryBoard(init, after(end, "horizon", "stop"))
    story.add_act(act)
    storyboard.add_story(story)
    parts = (xosc.ParameterDeclarations(), entities, storyboard, xosc.RoadNetwork(_road_file(episode)), xosc.Catalog())
    description = ". ".join(filter(None, [f"{title[0].upper()}{title[1:]}, episode {episode.test}", episode.caution]))
    return xosc.Scenario(description, "ATSCV", *parts, osc_minor_version=2)


def _vehicle(xosc: Any, scenario: BaseScenario, ego: bool) -> Any:
    way = scenario.carriageway
    length = way.car_length
    box = xosc.BoundingBox(way.car_width, length, 1.5, 0.3 * length, 0, 0.75)
    axles = xosc.Axle(0.5, 0.65, 1.6, 0.6 * length, 0.325), xosc.Axle(0, 0.65, 1.6, 0, 0.325)
    limits = (100, scenario.max_acceleration, -scenario.min_acceleration)
    vehicle = xosc.Vehicle("car", xosc.VehicleCategory.car, box, *axles, *limits)
    vehicle.add_property("type", "ego_vehicle" if ego else "simulation")
    return vehicle
