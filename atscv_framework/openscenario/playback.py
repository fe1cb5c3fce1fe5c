"""The loop over the steps of cases that share their structure."""

from typing import Literal

import numpy as np

from ..base.columns import Bools
from .files.nodes import Node
from .motion.contact import CrashDetector
from .motion.film import EveryStep, Excerpts, Film
from .motion.stage import Stage
from .outcomes import Outcomes, Settings, Trace
from .road.network import Network
from .storyboard.storyboard import Storyboard
from .takeover import Steer, Takeover


class Playback:
    """Making it reads the whole scenario and runs its <Init>, so that cases which differ are found before any step."""

    def __init__(self, root: Node, network: Network, settings: Settings) -> None:
        self._settings, self.stage = settings, Stage(root, network, settings.ego, float(settings.step))
        self._storyboard = Storyboard(root, self.stage)
        self._storyboard.begin()
        self._last_step = np.zeros(self.stage.size, np.int64)
        self._film: Film | None = None

    def run(self, steer: Steer | None, record: Literal["every step", "excerpts"] | None) -> Outcomes:
        """A case that has ended is left out of all further work, but keeps its place in the AV's arrays."""
        stage, storyboard, detector = self.stage, self._storyboard, CrashDetector(self.stage)
        av = Takeover(stage, storyboard, steer, self._settings) if steer else None
        limits = np.ceil((storyboard.stop_time + self._settings.time_limit) / stage.step - 1e-9)
        timed_out, deadlines = np.zeros(stage.size, bool), set(limits.tolist())
        if record:
            self._film = EveryStep(stage) if record == "every step" else Excerpts(stage, detector)
        live = stage.live.copy()
        self._end(detector.look())
        while True:
            self._end(storyboard.look())
            if stage.steps in deadlines:
                timed_out |= stage.live & (limits == stage.steps)
                self._end(stage.live & timed_out)
            if self._film:
                self._film.shoot((live != stage.live).nonzero()[0])
                live[:] = stage.live
            if not np.count_nonzero(stage.live):
                break
            if av:
                av.ask()
            storyboard.advance()
            if av:
                av.apply()
            stage.move()
            storyboard.settle()
            self._end(detector.look())
        return Outcomes(
            **detector.verdicts(),
            end_time=np.round(self._last_step * stage.step, 9),
            timed_out=timed_out,
            left_road=stage.is_past_the_road(stage.ego),
            takeover_time=av.time if av else np.full(stage.size, np.nan),
            never_handed_over=np.isnan(av.time) & storyboard.hands_over if av else np.zeros(stage.size, bool),
            ignored_lane_changes=av.ignored_lane_changes if av else np.zeros(stage.size, np.int64),
        )

    def trace(self, row: int) -> Trace:
        """Of one case, after a run with `record`."""
        assert self._film is not None
        stage, (steps, frames) = self.stage, self._film.of(row, int(self._last_step[row]))
        *motion, present = frames.swapaxes(0, 1)
        length, width = (stage.entities[name][:, row].copy() for name in ("length", "width"))
        time = np.round(steps * stage.step, 9)
        return Trace(stage.names, stage.categories, stage.ego, length, width, time, *np.where(present, motion, np.nan))

    def forget(self) -> None:
        """Free what was recorded."""
        self._film = None

    def _end(self, cases: Bools | None) -> None:
        if cases is not None:
            rows = np.flatnonzero(cases)
            self.stage.live[rows], self._last_step[rows] = False, self.stage.steps
            self._storyboard.drop(rows)
