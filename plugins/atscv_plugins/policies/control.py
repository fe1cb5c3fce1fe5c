"""From a policy's actions to commands, for arrays of tests."""

import numpy as np

from atscv_framework.plugin import Command, Floats, Ints, RoadObservation

from .keys import Keys

_RESPONSE = 0.6  # s: the time constant of highway-env's speed control
_REACH = 2.0  # lanes: a target further from the car is not taken
_ARRIVED = 1e-6  # lanes
_PATIENCE = 1.0  # s until a lane change that has not begun is asked for again: longer than a sensor's latency


def physical_lane(obs: RoadObservation) -> Ints:
    """The AV's lane, by a number that it keeps from one edge of a network to the next."""
    return np.asarray(obs.lane + obs.lane_offset)


def _existing(lane: Ints, obs: RoadObservation) -> Ints:
    """The nearest physical lane that the road has here."""
    return np.asarray(np.clip(lane, obs.lane_offset, obs.lane_offset + obs.lanes - 1))


def _governed(keys: Keys, acceleration: Floats, speed: Floats) -> Floats:
    """Outside its range of speeds, a car is led back within about a second."""
    least, most = keys.speed_range
    acceleration = np.where(speed > most, np.minimum(acceleration, most - speed), acceleration)
    return np.where(speed < least, np.maximum(acceleration, least - speed), acceleration)


class Pedal:
    """ContinuousAction: an acceleration that is held until the next decision."""

    def __init__(self, keys: Keys, obs: RoadObservation) -> None:
        self._keys = keys
        self._held: Floats = np.zeros(len(obs.speed))

    def take(self, actions: Floats, obs: RoadObservation, place: Floats) -> None:
        self._held = np.interp(actions, (-1, 1), self._keys.acceleration_range)

    def command(self, obs: RoadObservation, place: Floats) -> Command:
        self._held = _governed(self._keys, self._held, obs.speed)
        return Command(self._held)


class Targets:
    """DiscreteMetaAction: a target speed and a target lane.

    A lane change cannot be cut short here, so one towards a new target waits for the end of the current one.
    """

    def __init__(self, keys: Keys, obs: RoadObservation) -> None:
        self._keys, self._speeds = keys, np.array(keys.target_speeds)
        self._faster = np.array([{"FASTER": 1, "SLOWER": -1}.get(name, 0) for name in keys.actions])
        self._left = np.array([{"LANE_LEFT": 1, "LANE_RIGHT": -1}.get(name, 0) for name in keys.actions])
        self._speed = self._near(obs.speed, 0)
        self._lane = self._bound_for = physical_lane(obs)
        self._asked: Floats = np.full(len(obs.speed), -np.inf)

    def _near(self, speed: Floats, further: Floats | int) -> Floats:
        """A target some places from the one at `speed`. As in highway-env, the targets count as evenly spaced."""
        speeds, last = self._speeds, len(self._speeds) - 1
        at = np.clip(np.round((speed - speeds[0]) / (speeds[-1] - speeds[0]) * last), 0, last)
        return np.asarray(speeds[np.clip(at + further, 0, last).astype(int)])

    def take(self, actions: Floats, obs: RoadObservation, place: Floats) -> None:
        faster, left = self._faster[actions.astype(int)], self._left[actions.astype(int)]
        self._speed = np.where(faster, self._near(obs.speed, faster), self._speed)
        lane = _existing(_existing(self._lane, obs) + left, obs)
        self._lane = np.where(np.abs(lane - place) <= _REACH + _ARRIVED, lane, self._lane)

    def command(self, obs: RoadObservation, place: Floats) -> Command:
        self._lane = _existing(self._lane, obs)
        settled = (obs.lateral_speed == 0) & (obs.time - self._asked > _PATIENCE)
        bound_for = np.where(settled, physical_lane(obs), self._bound_for)
        change = np.sign(self._lane - bound_for) * (np.abs(place - bound_for) < _ARRIVED)
        self._bound_for, self._asked = bound_for + change, np.where(change, obs.time, self._asked)
        return Command(_governed(self._keys, (self._speed - obs.speed) / _RESPONSE, obs.speed), change)
