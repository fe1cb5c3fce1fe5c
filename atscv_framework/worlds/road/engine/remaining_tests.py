"""The few tests of a batch that outlast the others. The engine steps only those, while the AV still sees all."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ....av.observation import Others, RoadObservation
from ....base.columns import Floats, Ints


class RemainingTests:
    """Cuts objects' arrays down to `rows`, until `restore`.

    Each object comes with the names of its arrays, and the axis along which each has its tests.
    `frozen` is an observation of the whole batch, in which the other tests have ended.
    """

    def __init__(self, rows: Ints, owners: Sequence[tuple[object, Mapping[str, int]]], frozen: RoadObservation) -> None:
        self.rows, self._frozen = rows, frozen
        self._whole = [
            (owner, name, (*[slice(None)] * axis, rows), getattr(owner, name))
            for owner, axes in owners
            for name, axis in axes.items()
        ]
        for owner, name, at, whole in self._whole:
            part = np.empty_like(whole, shape=whole[at].shape)  # in the same memory order, for speed
            part[...] = whole[at]
            setattr(owner, name, part)

    def restore(self) -> None:
        for owner, name, at, whole in self._whole:
            restored = whole.copy(order="K")
            restored[at] = getattr(owner, name)
            setattr(owner, name, restored)

    def among_all(self, obs: RoadObservation, previous: Floats) -> RoadObservation:
        """The observation of the whole batch, from that of the remaining tests."""
        frozen = self._frozen

        def merged(whole: Any, part: Any) -> Any:
            whole = whole.copy()
            whole[self.rows] = part
            return whole

        speed, gap, relative_speed, lane, sideways = (
            merged(getattr(frozen, name), getattr(obs, name))
            for name in ("speed", "gap", "relative_speed", "lane", "lateral_speed")
        )
        time = np.full(len(previous), obs.time[0])
        seven = time, speed, gap, relative_speed, frozen.speed_limit, previous.copy(), frozen.step
        return RoadObservation.of(
            seven, lane, frozen.lanes, sideways, lambda: Others._make(map(merged, frozen.others, obs.others))
        )
