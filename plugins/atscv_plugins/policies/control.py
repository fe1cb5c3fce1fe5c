"""From a policy's actions to commands, for arrays of tests."""

import numpy as np

from atscv_framework.plugin import Command, Floats, RoadObservation

from .keys import Keys

_RESPONSE = 0.6  # s: the time constant of highway-env's speed control
_REACH = 2.0  # lanes: a target further from the car is not taken
_ARRIVED = 1e-6  # lanes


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
        self._lane = self._bound_for = obs.lane.copy()

    def _near(self, speed: Floats, further: Floats | int) -> Floats:
        """A target some places from the one at `speed`. As in highway-env, the targets count as evenly spaced."""
        speeds, last = self._speeds, len(self._speeds) - 1
        at = np.clip(np.round((speed - speeds[0]) / (speeds[-1] - speeds[0]) * last), 0, last)
        return np.asarray(speeds[np.clip(at + further, 0, last).astype(int)])

    def take(self, actions: Floats, obs: RoadObservation, place: Floats) -> None:
        faster, left = self._faster[actions.astype(int)], self._left[actions.astype(int)]
        self._speed = np.where(faster, self._near(obs.speed, faster), self._speed)
        lane = np.clip(self._lane + left, 0, obs.lanes - 1)
        self._lane = np.where(np.abs(lane - place) <= _REACH + _ARRIVED, lane, self._lane)

    def command(self, obs: RoadObservation, place: Floats) -> Command:
        change = np.sign(self._lane - self._bound_for) * (np.abs(place - self._bound_for) < _ARRIVED)
        self._bound_for = self._bound_for + change
        return Command(_governed(self._keys, (self._speed - obs.speed) / _RESPONSE, obs.speed), change)
