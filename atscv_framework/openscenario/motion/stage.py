"""The entities of some cases on their road, at one time."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...base.columns import Bools, Floats, Ints
from ...base.errors import InputError, unknown
from ...base.kinematics import decision_time
from ..files.nodes import Node
from ..road.network import Network, Stretch
from . import path_loops
from .box_loops import separations
from .paths import Paths
from .state import ENTITY

BODIES = ("Vehicle", "Pedestrian", "MiscObject")


class Pose(NamedTuple):
    x: Floats
    y: Floats
    heading: Floats
    place: "Place | None" = None
    """Where that is on the road, if the position says so."""


class Place(NamedTuple):
    road: Ints
    s: Floats
    lane: Ints


class Limits(NamedTuple):
    """A vehicle's <Performance>."""

    speed: Floats
    acceleration: Floats
    deceleration: Floats


def distinct(*columns: Ints) -> Iterator[tuple[Any, Ints]]:
    """Each combination of values that occurs, with the places where it does."""
    keys, which = np.unique(np.array(columns), axis=1, return_inverse=True)
    for number, key in enumerate(keys.T.tolist()):
        yield key, np.flatnonzero(which.ravel() == number)


class Stage:
    """`entities` holds the records of `state.ENTITY`, with shape (entities, cases). `rows` are numbers of cases."""

    def __init__(self, root: Node, network: Network, ego: str, step: float) -> None:
        self.size, self.step, self.steps, self.time = root.scope.size, step, 0, 0.0
        self.network, self.paths, self.file = network, Paths(network), root.file
        objects = root.below("Entities", "ScenarioObject")
        self.names = [each.text("name") for each in objects]
        if ego not in self.names:
            raise root.child("Entities").error(f"{unknown('entity for the AV:', ego, self.names)}")
        if len(set(self.names)) < len(objects):
            raise root.child("Entities").error("two entities have the same name. Rename one.")
        self.ego = self.names.index(ego)
        self.entities: Any = np.zeros((len(objects), self.size), ENTITY)
        self.entities["gear"] = 1
        self.categories: list[str] = []
        self.limits: list[Limits] = []
        for each, records in zip(objects, self.entities, strict=True):
            self._describe(each.child(*BODIES), records)
        self.looks = 0
        """How often the triggers have been looked at, the present look included."""
        self.live = np.ones(self.size, bool)
        self.av_drives = np.zeros(self.size, bool)
        self.variables: dict[str, Any] = {}
        # Until it is placed, an entity is absent, and stands at the origin.
        self.paths.add_trajectories(*np.zeros((5, 1, 1)))

    def entity(self, node: Node, attribute: str = "entityRef") -> int:
        if (name := node.text(attribute)) not in self.names:
            raise node.error(str(unknown("entity", name, self.names)))
        return self.names.index(name)

    def pose(self, entity: int, rows: Ints) -> Pose:
        me = self.entities[entity, rows]
        return Pose(me["x"], me["y"], me["heading"])

    def place(self, entity: int, rows: Ints) -> Place:
        """The road that it follows or else is nearest to, and the lane there that holds its reference point."""
        me = self.entities[entity, rows]
        spot = self.paths.spot(me["first"], me["last"], me["u"])
        on_lane = self.paths.points["stretch"][spot.point] >= 0
        road, s, lane = np.zeros(len(rows), np.int64), np.zeros(len(rows)), np.zeros(len(rows), np.int64)
        stretches, s[on_lane] = self.paths.road_place(spot.point[on_lane], spot.along[on_lane])
        road[on_lane] = stretches[0]
        for (number,), at in distinct(np.where(on_lane, road, -1)):
            if number < 0:
                road[at], s[at], lane[at] = self.network.locate(me["x"][at], me["y"][at], me["heading"][at])
            else:
                lane[at] = self.network.roads[number].lane_at(s[at], self.across(number, s[at], me[at]))[0]
        return Place(road, s, lane)

    def across(self, road: int, s: Floats, me: Any) -> Floats:
        """The t of entities at this s."""
        x, y, heading = self.network.roads[road].point(s, 0.0)
        return np.asarray((me["y"] - y) * np.cos(heading) - (me["x"] - x) * np.sin(heading))

    def sense(self, place: Place, heading: Floats) -> Ints:
        """1 where a heading points along s, and -1 against it."""
        sense = np.ones(len(heading), np.int64)
        for (road,), at in distinct(place.road):
            sense[at] = np.where(
                np.cos(heading[at] - self.network.roads[road].point(place.s[at], 0.0)[2]) < -1e-4, -1, 1
            )
        return sense

    def put(self, entity: int, rows: Ints, pose: Pose) -> None:
        """Move it to a pose, from which it follows its lane. Without roads it goes straight on."""
        me = self.entities[entity]
        me["gear"][rows], me["lateral_speed"][rows], me["present"][rows] = 1, 0, True
        if self.network.roads:
            place = pose.place or Place(*self.network.locate(pose.x, pose.y, pose.heading))
            self.bind(entity, rows, place, self.sense(place, pose.heading), pose)
        else:
            zero = np.zeros((len(rows), 1))
            first, last = self.paths.add_trajectories(zero, pose.x[:, None], pose.y[:, None], pose.heading[:, None], 0)
            self.follow(entity, rows, first, last, 0.0)
        me["yaw"][rows] = pose.heading - self.paths.spot(me["first"][rows], me["last"][rows], me["u"][rows]).tangent
        self.refresh(entity, rows, jumped=True)

    def bind(self, entity: int, rows: Ints, place: Place, sense: Ints, pose: Pose) -> None:
        """Make a lane its path, with the offset that leaves it at the pose's x and y."""
        me = self.entities[entity]
        for (road, lane, way, route), here in distinct(place.road, place.lane, sense, me["route"][rows]):
            for (section,), part in distinct(self.network.roads[road].section_at(place.s[here])):
                try:
                    path = self.paths.lane(Stretch(road, section, lane, way), route)
                except ValueError as error:
                    raise InputError(
                        f"{self.file}: for {self.names[entity]}, {error}. Put it in one that does."
                    ) from None
                at = rows[here[part]]
                me["first"][at], me["last"][at], me["renew_at"][at] = path.first, path.last, path.renew_at
                me["u"][at] = self.paths.u_at(path, place.s[here[part]])
        me["u"][rows], me["offset"][rows] = self.project(entity, rows, pose, 0.0)
        me["next_offset"][rows] = me["offset"][rows]

    def rebind(self, entity: int, rows: Ints, aside: Any = 0) -> None:
        """Renew the path of an entity that follows a lane, or make it the lane `aside` lanes to its left."""
        me = self.entities[entity, rows]
        spot = self.paths.spot(me["first"], me["last"], me["u"])
        (road, _, lane, sense), s = self.paths.road_place(spot.point, spot.along)
        self.bind(entity, rows, Place(road, s, lane + aside * sense), sense, self.pose(entity, rows))

    def follows_lane(self, entity: int, rows: Ints) -> Any:
        return self.paths.points["stretch"][self.entities["first"][entity, rows]] >= 0

    def is_past_the_road(self, entity: int) -> Bools:
        """Where it has driven beyond the end of its lane, and goes straight on."""
        me, points = self.entities[entity], self.paths.points
        outside = (me["u"] > points["u"][me["last"]] + 1e-3) | (me["u"] < points["u"][me["first"]] - 1e-3)
        return np.asarray(outside & self.follows_lane(entity, np.arange(self.size)))

    def follow(self, entity: int, rows: Ints, first: Ints, last: Ints, u: Any) -> None:
        """Make trajectories its paths."""
        me = self.entities[entity]
        me["first"][rows], me["last"][rows], me["u"][rows], me["renew_at"][rows] = first, last, u, np.inf
        me["offset"][rows], me["yaw"][rows], me["lateral_speed"][rows], me["present"][rows] = 0, 0, 0, True

    def project(self, entity: int, rows: Ints, pose: Pose, reach: float = np.inf) -> Floats:
        """The rows u and offset of poses on the entity's paths."""
        found = np.empty((2, len(rows)))
        path_loops.project_all(
            self.paths.points, self.entities[entity, rows], pose.x.copy(), pose.y.copy(), reach, found
        )
        return found

    def separation(self, these: Any, those: Any, way: int, boxes: bool) -> Floats:
        """See `box_loops.separations`."""
        found = np.empty((2, len(these)))
        separations(self.paths.points, these, those, way, boxes, found)
        return found

    def refresh(self, entity: int, rows: Ints, jumped: bool) -> None:
        path_loops.refresh(self.paths.points, self.entities[entity], rows, jumped)

    def move(self) -> None:
        if path_loops.move(self.paths.points, self.entities, self.live, self.step):
            for entity, me in enumerate(self.entities):
                if len(rows := np.flatnonzero(self.live & (me["u"] > me["renew_at"]))):
                    self.rebind(entity, rows)
        self.steps += 1
        self.time = decision_time(self.steps, self.step)

    def _describe(self, body: Node, records: Any) -> None:
        box, performance = body.child("BoundingBox"), body.find("Performance")
        centre, sizes = box.child("Center"), box.child("Dimensions")
        records["centre_x"], records["centre_y"] = centre.numbers("x"), centre.numbers("y")
        records["length"], records["width"] = sizes.numbers("length"), sizes.numbers("width")
        if (records["length"] < 0).any() or (records["width"] < 0).any():
            raise sizes.error("a length or a width is negative.")
        self.categories.append(body.text(f"{body.tag[0].lower()}{body.tag[1:]}Category"))
        names = ("maxSpeed", "maxAcceleration", "maxDeceleration")
        self.limits.append(
            Limits(
                *(np.abs(performance.numbers(name)) if performance else np.full(self.size, np.inf) for name in names)
            )
        )
