"""The cars ahead as the reference drivers judge them."""

from typing import Any, NamedTuple

import numpy as np

from atscv_framework.plugin import Bools, Floats, Observation, Others, RoadObservation

_LONGEST, _WIDEST = 5.0, 1.9  # m: the AV takes itself to be as large as the other car, up to these
NO_LEADER = 200.0  # the gap on the road when no car is in sight
_CALM = 5.0  # s


def occupied(obs: RoadObservation) -> Others:
    """Without the places that are empty in every test."""
    count = max(int(obs.others.present.reshape(-1, obs.others.present.shape[-1]).any(axis=0).sum()), 1)
    return Others(*(part[..., :count] for part in obs.others))


def column(values: Any) -> Any:
    return np.asarray(values)[..., None]


class Ahead(NamedTuple):
    """One entry on the last axis for each car. Away from the road there is one, in the AV's lane."""

    counts: Bools
    """Whether it is there, with its centre ahead of the AV's."""
    gap: Floats
    """Negative while the two are alongside."""
    closing: Floats
    side_gap: Floats
    """Between their sides; negative where they overlap."""
    inwards: Floats
    """The speed at which that shrinks."""
    lengths: Floats
    """Of both together."""

    @classmethod
    def of(cls, obs: Observation) -> "Ahead":
        if not isinstance(obs, RoadObservation):
            gap = column(obs.gap)
            return cls(gap < np.inf, gap, -column(obs.relative_speed), 0 * gap - _WIDEST, 0 * gap, 0 * gap)
        cars = occupied(obs)
        lengths = cars.length + np.minimum(cars.length, _LONGEST)
        side_gap = np.abs(cars.dy) - (cars.width + np.minimum(cars.width, _WIDEST)) / 2
        inwards = np.sign(cars.dy) * (column(obs.lateral_speed) - cars.lateral_speed)
        counts = cars.present & (cars.dx >= 0)
        found = cls(counts, cars.dx - lengths / 2, -cars.relative_speed, side_gap, inwards, lengths)
        # In dense traffic a far leader is not among the nearest cars.
        if not (far := (obs.gap < NO_LEADER) & cars.present[..., -1] & (obs.gap > np.abs(cars.dx[..., -1]))).any():
            return found
        leader = cls.of(Observation(*obs))._replace(counts=column(far))
        return cls(*(np.concatenate(parts, axis=-1) for parts in zip(found, leader, strict=True)))


class Patience:
    """A reaction time that runs down while there is danger, and starts again once all has been calm for a while."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._alarmed: Any = 0.0
        self._last: Any = 0.0

    def over(self, obs: Observation, danger: Any) -> Bools:
        """Where there is danger, and the driver acts on it."""
        before = np.where(obs.time - self._last > _CALM, 0.0, self._alarmed)
        self._alarmed, self._last = before + danger * obs.step, np.where(danger, obs.time, self._last)
        return np.asarray(danger & (before >= self._seconds - 1e-9))
