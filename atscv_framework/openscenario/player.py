"""Our own player: a batch of cases as arrays, with an AV in the ego."""

import gc
from collections.abc import Callable, Iterator
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ..base.columns import Ints
from ..base.errors import InputError
from .files.nodes import Node, in_groups
from .files.scenario import Cases, ScenarioFile, count, take
from .files.support import Refusal
from .outcomes import Outcomes, Settings, Trace
from .road.network import LaneOutline, Network
from .road.opendrive import read_network, road_refusals
from .understood import scenario_refusals

if TYPE_CHECKING:
    from .playback import Playback
    from .takeover import Steer

_BATCH = 2048


class NotPlayable(InputError):
    def __init__(self, refusals: list[Refusal]) -> None:
        self.refusals = refusals
        listed = "".join(f"\n  {refusal}" for refusal in refusals)
        super().__init__(
            f"The built-in player does not play:{listed}\nRemove these, or run the file in a player of your own."
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return NotPlayable, (self.refusals,)


class Player:
    """`cases` are columns of parameters, as `Grid.chunks` gives them. Their constraints are not checked here."""

    def __init__(self, scenario: ScenarioFile, settings: Settings | None = None) -> None:
        self.scenario, self.settings = scenario, settings or Settings()
        self._networks: dict[Path, Network] = {}
        self._road_refusals: dict[Path, list[Refusal]] = {}
        self._uncollected = 0

    def refusals(self, cases: Cases | None = None) -> list[Refusal]:
        """All that these cases have and the player does not play, in the scenario, its catalogs and its roads."""
        return _listed(self._alike(cases or {}))

    def check(self, cases: Cases | None = None) -> None:
        """Raise what `play` would before anything moves: `NotPlayable`, or an error such as an unknown entity."""
        for _ in self._groups(cases or {}):
            pass

    def play(
        self,
        cases: Cases,
        begin: "Callable[[Ints], Steer] | None" = None,
        batch: int = _BATCH,
        record: Callable[[Ints, Outcomes, Callable[[int], Trace]], None] | None = None,
        size: int | None = None,
        frames: Literal["every step", "excerpts"] = "excerpts",
    ) -> Outcomes:
        """Play each case until the ego's first crash, the stop trigger or the time limit.

        Cases that share their structure are played together, at most `batch` at a time. For each such group,
        `begin` gets their places in `cases`, and returns what `Driver.begin_steering` does. Without it, the file
        drives the ego. `record` then gets those places, their outcomes, and a way to the trace of each: by default
        the seconds before its crash or around its closest moment. `size` is the number of cases, if no parameter has
        a value for each.
        """
        if not (size := count(cases) if size is None else size):
            return Outcomes(*(np.zeros(0, bool) for _ in fields(Outcomes)))
        places, parts = [], []
        for rows, playback in self._groups(cases, batch, size):
            places.append(rows)
            parts.append(playback.run(begin(rows) if begin else None, frames if record else None))
            if record:
                record(rows, parts[-1], playback.trace)
                playback.forget()
            self._uncollected += len(rows)
            if self._uncollected >= _BATCH:
                self._uncollected = 0
                gc.collect()  # a storyboard's elements refer to each other, so its arrays would stay for long
        return Outcomes.concat(parts).take(np.argsort(np.concatenate(places)))

    def trace(
        self, cases: Cases, begin: "Callable[[Ints], Steer] | None" = None, batch: int = _BATCH
    ) -> tuple[Outcomes, list[Trace]]:
        """As `play`, with every entity at every step."""
        traces: dict[int, Trace] = {}

        def record(rows: Ints, _: Outcomes, trace: Callable[[int], Trace]) -> None:
            traces.update({row: trace(at) for at, row in enumerate(rows.tolist())})

        return self.play(cases, begin, batch, record, frames="every step"), [traces[row] for row in sorted(traces)]

    def ego_size(self, case: Cases | None = None) -> tuple[float, float]:
        """The length and the width of the ego's box in one case, m."""
        stage = next(self._groups(case or {}))[1].stage
        return float(stage.entities["length"][stage.ego, 0]), float(stage.entities["width"][stage.ego, 0])

    def lanes(self, case: Cases | None = None) -> list[LaneOutline]:
        """Those of one case's road, which need not be playable."""
        return self._network(self.scenario.bound(case or {})).outlines()

    def _groups(self, cases: Cases, batch: int = _BATCH, size: int | None = None) -> "Iterator[tuple[Ints, Playback]]":
        from .playback import Playback  # which loads numba

        def prepared(rows: Ints) -> Playback:
            root = self.scenario.bound(take(cases, rows), len(rows))
            return Playback(root, self._network(root), self.settings)

        groups = self._alike(cases, size)
        if refusals := _listed(groups):
            raise NotPlayable(refusals)
        for alike, _ in groups:
            for start in range(0, len(alike), batch):
                yield from in_groups(alike[start : start + batch], prepared)

    def _alike(self, cases: Cases, size: int | None = None) -> list[tuple[Ints, list[Refusal]]]:
        """The cases by their road and catalog entries, with what is refused in each group."""
        every = np.arange(size or count(cases))
        return (
            list(in_groups(every, lambda rows: self._refused(self.scenario.bound(take(cases, rows)))))
            if len(every)
            else []
        )

    def _refused(self, root: Node) -> list[Refusal]:
        found = list(scenario_refusals(root, self.settings.ego))
        if path := _road_of(root):
            if path not in self._road_refusals:
                self._road_refusals[path] = list(road_refusals(path))
            found += self._road_refusals[path]
        return found

    def _network(self, root: Node) -> Network:
        if (path := _road_of(root)) is None:
            return Network([], {})
        if path not in self._networks:
            self._networks[path] = read_network(path)
        return self._networks[path]


def _road_of(root: Node) -> Path | None:
    return next((road.path("filepath", "road") for road in root.below("RoadNetwork", "LogicFile")), None)


def _listed(groups: list[tuple[Ints, list[Refusal]]]) -> list[Refusal]:
    return sorted({refusal for _, found in groups for refusal in found})
