"""What each kind of condition asks, without its edge and delay."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from ...base.columns import Floats
from ...base.errors import unknown
from ..files.nodes import Node
from ..files.values import as_flag, as_number, compare, holds
from ..motion import box_loops
from ..motion.stage import Stage
from ..motion.state import ENTITY
from .distances import way_of
from .positions import position

Test: TypeAlias = Callable[[], Any]
"""Gives for each case whether it holds now."""
_STANDING = 1e-6  # m/s


def by_value(node: Node, stage: Stage) -> Test:
    """All but the state of a storyboard element."""
    rule = node.text("rule")
    if node.tag == "SimulationTimeCondition":
        value = node.numbers("value")
        return lambda: holds(stage.time, rule, value)
    if node.tag == "ParameterCondition":
        name = node.element.get("parameterRef", "").removeprefix("$")
        result = node.value("value", convert=lambda value: compare(node.scope.get(name), rule, value))
        always = np.full(stage.size, result)
        return lambda: always
    variable = variable_of(node, stage)
    node.value("value", convert=partial(compare, variable, rule))
    if variable.dtype == object:
        text = node.value("value")
        return lambda: compare(variable.astype(str), rule, text)
    number = node.value("value", convert=as_flag if variable.dtype == bool else as_number) * np.ones(stage.size)
    return lambda: holds(variable, rule, number)


def variable_of(node: Node, stage: Stage) -> Any:
    if (name := node.text("variableRef")) not in stage.variables:
        raise node.error(str(unknown("variable", name, stage.variables)))
    return stage.variables[name]


def by_entity(node: Node, stage: Stage) -> Test:
    triggering, condition = node.child("TriggeringEntities"), node.child("EntityCondition").child()
    triggering.child("EntityRef")
    entities = [stage.entity(each) for each in triggering.children("EntityRef")]
    tests = [(stage.entities["present"][each], _KINDS[condition.tag](condition, stage, each)) for each in entities]
    if len(tests) == 1:
        present, test = tests[0]
        return lambda: present & test()
    join = np.any if triggering.text("triggeringEntitiesRule") == "any" else np.all
    return lambda: join([present & test() for present, test in tests], axis=0)


def _ruled(node: Node, measure: Callable[[], Floats]) -> Test:
    """A measure that is NaN meets no rule."""
    rule, value = node.text("rule"), node.numbers("value")
    if rule == "notEqualTo":
        return lambda: np.abs(measure() - value) > 1e-9
    return lambda: holds(measure(), rule, value)


def _own(field: str) -> Callable[[Node, Stage, int], Test]:
    def test(node: Node, stage: Stage, entity: int) -> Test:
        values = stage.entities[field][entity]
        return _ruled(node, lambda: values)

    return test


def _relative_speed(node: Node, stage: Stage, entity: int) -> Test:
    mine, other = stage.entities["speed"][entity], stage.entities[stage.entity(node)]
    return _ruled(node, lambda: np.where(other["present"], mine - other["speed"], np.nan))


def _travelled(node: Node, stage: Stage, entity: int) -> Test:
    odometer, value = stage.entities["odometer"][entity], node.numbers("value") - 1e-9
    return lambda: odometer >= value


def _stand_still(node: Node, stage: Stage, entity: int) -> Test:
    speed, duration = stage.entities["speed"][entity], node.numbers("duration") - 1e-9
    since = np.full(stage.size, np.inf)

    def test() -> Any:
        since[:] = np.where(np.abs(speed) > _STANDING, np.inf, np.minimum(since, stage.time))
        return stage.time - since >= duration

    return test


def _angle(node: Node, stage: Stage, entity: int) -> Test:
    heading, angle, tolerance = stage.entities["heading"][entity], node.numbers("angle"), node.numbers("angleTolerance")
    return lambda: np.abs((heading - angle + np.pi) % (2 * np.pi) - np.pi) <= tolerance


def _target(node: Node, stage: Stage) -> Callable[[], Any]:
    """The records of the entity that an element names, or of a point at its position."""
    node = node.find("TimeToCollisionConditionTarget") or node
    if (holder := node.find("Position")) is None:
        other = stage.entities[stage.entity(node.find("EntityRef") or node)]
        return lambda: other
    where, point = position(holder, stage), np.zeros(stage.size, ENTITY)
    point["present"] = True

    def records() -> Any:
        rows = np.flatnonzero(stage.live)
        x, y, *_ = where(rows)
        point["x"][rows], point["y"][rows], point["box_x"][rows], point["box_y"][rows] = x, y, x, y
        return point

    return records


def _gap(node: Node, stage: Stage, entity: int, way: int, boxes: bool) -> Callable[[], tuple[Floats, Floats, Any]]:
    """Gives the distance, which is NaN to an entity that is gone, the same with a sign, and the target's records."""
    me, target = stage.entities[entity], _target(node, stage)

    def measure() -> tuple[Floats, Floats, Any]:
        other = target()
        signed, filled = stage.separation(me, other, way, boxes)
        return np.where(other["present"], np.maximum(np.abs(signed) - filled, 0), np.nan), signed, other

    return measure


def _distance(node: Node, stage: Stage, entity: int) -> Test:
    gap = _gap(node, stage, entity, way_of(node), node.flag("freespace"))
    return _ruled(node, lambda: gap()[0])


def _reach(node: Node, stage: Stage, entity: int) -> Test:
    gap, tolerance = _gap(node, stage, entity, box_loops.STRAIGHT, False), node.numbers("tolerance")
    return lambda: gap()[0] <= tolerance


def _collision(node: Node, stage: Stage, entity: int) -> Test:
    if stage.ego in (entity, stage.entity(node.child("EntityRef"))):
        return lambda: False  # the case ends there
    gap = _gap(node, stage, entity, box_loops.STRAIGHT, True)
    return lambda: gap()[0] <= 0


def _time_to(node: Node, stage: Stage, entity: int) -> Test:
    """The time headway to a target ahead, or the time to collision with one that comes nearer."""
    me, way = stage.entities[entity], way_of(node)
    gap = _gap(node, stage, entity, way, node.flag("freespace"))

    def seconds() -> Floats:
        distance, signed, other = gap()
        bearing = np.arctan2(other["y"] - me["y"], other["x"] - me["x"])
        if node.tag == "TimeHeadwayCondition":
            closing = me["speed"] * (np.cos(bearing - me["heading"]) > 0 if way == box_loops.STRAIGHT else signed > 0)
        elif way in (box_loops.ALONG_PATH, box_loops.ALONG_ROAD):
            alike = np.cos(other["heading"] - me["heading"])
            closing = np.sign(signed) * (
                me["speed"] - other["speed"] * np.where(np.abs(alike) > 0.5, np.sign(alike), alike)
            )
        else:
            direction = bearing if way == box_loops.STRAIGHT else me["heading"] + np.pi / 2 * (way != box_loops.AHEAD)
            closing = np.sign(signed) * (
                (me["vx"] - other["vx"]) * np.cos(direction) + (me["vy"] - other["vy"]) * np.sin(direction)
            )
        return np.asarray(distance / np.where(closing > _STANDING, closing, np.nan))

    return _ruled(node, seconds)


_KINDS: dict[str, Callable[[Node, Stage, int], Test]] = {
    "SpeedCondition": _own("speed"),
    "AccelerationCondition": _own("acceleration"),
    "RelativeSpeedCondition": _relative_speed,
    "TraveledDistanceCondition": _travelled,
    "StandStillCondition": _stand_still,
    "AngleCondition": _angle,
    "RelativeDistanceCondition": _distance,
    "DistanceCondition": _distance,
    "ReachPositionCondition": _reach,
    "CollisionCondition": _collision,
    "TimeHeadwayCondition": _time_to,
    "TimeToCollisionCondition": _time_to,
}
