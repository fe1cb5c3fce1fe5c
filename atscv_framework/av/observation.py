"""What the AV sees, and what it answers."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, partial
from operator import itemgetter
from typing import Any, NamedTuple, Self

import numpy as np

RANGE = 200.0
"""How far the AV sees on the road, m."""
SEEN = 8
"""How many other cars it sees."""


class Observation(NamedTuple):
    """What a follower knows. Each field is a float, or an array for a vectorised AV."""

    time: Any
    """Seconds since the cut-in; 0 at the first decision."""
    speed: Any
    """The follower's own speed, m/s."""
    gap: Any
    """Bumper gap to the car ahead, m."""
    relative_speed: Any
    """The leader's speed minus the follower's, m/s: negative while the gap closes."""
    speed_limit: Any
    """m/s."""
    previous_acceleration: Any = 0.0
    """The follower's previous command after clipping, m/s²; 0 at the first decision."""
    step: Any = 0.1
    """Seconds until the next decision."""


class _OthersAsTuple(NamedTuple):
    present: Any
    dx: Any
    """Centre to centre, theirs minus ours, m: positive ahead."""
    dy: Any
    """Positive to the left."""
    relative_speed: Any
    """Theirs minus ours, m/s."""
    lateral_speed: Any
    """Their own in the last step, m/s."""
    length: Any
    width: Any


class Others(_OthersAsTuple):
    """The nearest cars, nearest first. Each array has shape (8,), or (tests, 8); zeros where a car is absent.

    As a tuple it is the seven fields from `present` to `width`. `heading` and `category` are attributes only.
    """

    def __new__(
        cls,
        present: Any,
        dx: Any,
        dy: Any,
        relative_speed: Any,
        lateral_speed: Any,
        length: Any,
        width: Any,
        heading: Any = None,
        category: Any = None,
    ) -> Self:
        others = tuple.__new__(cls, (present, dx, dy, relative_speed, lateral_speed, length, width))
        if heading is not None:
            others.heading = heading
        if category is not None:
            others.category = category
        return others

    @cached_property
    def heading(self) -> Any:
        """Relative to our path, rad: positive to the left, and ±π for oncoming traffic."""
        return np.zeros(np.shape(self.present))

    @cached_property
    def category(self) -> Any:
        """Text as in OpenSCENARIO, such as car, bicycle or pedestrian; empty where there is none."""
        return np.where(self.present, "car", "")

    def _replace(self, /, **changes: Any) -> Self:
        return type(self)(**(self._asdict() | vars(self) | changes))


class RoadObservation(Observation):
    """What the AV knows on the road. As a tuple it is the seven fields of an `Observation`.

    `time` counts from the start of the test. `gap` and `relative_speed` are those of the nearest car ahead of
    which any part is in the AV's lane; 200 and 0 without one.
    """

    lane: Any
    """The lane that holds the AV's centre; 0 is the rightmost."""
    lanes: Any
    lateral_speed: Any
    """Its own in the last step, m/s: positive to the left."""
    lane_offset: Any
    """A network numbers the lanes of each edge anew. `lane + lane_offset` changes only with a lane change."""
    _look: Callable[[], Others]

    @classmethod
    def of(
        cls,
        seven: Iterable[Any],
        lane: Any,
        lanes: Any,
        lateral_speed: Any,
        look: Callable[[], Others],
        lane_offset: Any = None,
    ) -> Self:
        """`look` is called only if the AV asks for `others`."""
        obs = tuple.__new__(cls, seven)
        obs.__dict__ = {"lane": lane, "lanes": lanes, "lateral_speed": lateral_speed, "_look": look}
        obs.lane_offset = 0 * lane if lane_offset is None else lane_offset
        return obs

    @cached_property
    def others(self) -> Others:
        return self._look()

    def _replace(self, /, **changes: Any) -> Self:
        lane, lanes, sideways, offset = (changes.pop(name, getattr(self, name)) for name in _ROAD_FIELDS)
        others = changes.pop("others", None)
        seven = Observation(*self)._replace(**changes)
        return self.of(seven, lane, lanes, sideways, lambda: others or self.others, offset)

    def __reduce__(self) -> tuple[Any, ...]:
        return RoadObservation, tuple(self), {name: getattr(self, name) for name in (*_ROAD_FIELDS, "others")}


_ROAD_FIELDS = ("lane", "lanes", "lateral_speed", "lane_offset")


class Command(NamedTuple):
    """What an AV that steers returns. A plain acceleration keeps the lane."""

    acceleration: Any
    """m/s²."""
    lane_change: Any = 0
    """+1 starts a change to the left, -1 to the right."""


def mapped_others(others: Others, change: Callable[[Any], Any]) -> Others:
    """With `change` applied to every array. A `heading` or `category` that was left out stays left out."""
    return Others(*map(change, others), **{name: change(part) for name, part in vars(others).items()})


def mapped(obs: Observation, change: Callable[[Any], Any]) -> Observation:
    """The observation with `change` applied to every field, as in picking one test from arrays."""
    if not isinstance(obs, RoadObservation):
        return Observation(*map(change, obs))
    lane, lanes, sideways, offset = (change(getattr(obs, name)) for name in _ROAD_FIELDS)
    return RoadObservation.of(
        map(change, obs), lane, lanes, sideways, lambda: mapped_others(obs.others, change), offset
    )


def one_by_one(obs: RoadObservation, rows: list[int]) -> Iterator[RoadObservation]:
    """Plain numbers for each of the given tests of an observation of arrays."""

    def look(row: int) -> Others:
        return mapped_others(obs.others, itemgetter(row))

    sevens, sideways, lane = np.array(obs).T.tolist(), obs.lateral_speed.tolist(), obs.lane.tolist()
    lanes, offset = obs.lanes.tolist(), obs.lane_offset.tolist()
    return (
        RoadObservation.of(sevens[row], lane[row], lanes[row], sideways[row], partial(look, row), offset[row])
        for row in rows
    )


def in_words(obs: Observation) -> str:
    """One test's observation, for an error message."""
    seen = _listed(obs._fields, obs)
    if not isinstance(obs, RoadObservation):
        return seen
    present, *parts = obs.others
    cars = "; ".join(_listed(Others._fields[1:], car) for car in np.transpose(parts)[np.flatnonzero(present)])
    names = _ROAD_FIELDS if obs.lane_offset else _ROAD_FIELDS[:-1]
    own = _listed(names, [getattr(obs, name) for name in names])
    return f"{seen}, {own}, others: {cars or 'none'}"


def _listed(names: Iterable[str], values: Iterable[Any]) -> str:
    return ", ".join(f"{name}={value:.6g}" for name, value in zip(names, values, strict=True))
