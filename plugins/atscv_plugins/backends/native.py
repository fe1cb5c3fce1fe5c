"""The native backend: numpy, all tests of a batch at once."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from atscv_framework.plugin import (
    NO_CUT_IN,
    Backend,
    CaseBackend,
    CutIn,
    Ints,
    Outcomes,
    Plan,
    Ragged,
    Register,
    RoadBackend,
    RoadOutcomes,
    RoadPlan,
    RunError,
    drive,
    follow,
    hookimpl,
    in_chunks,
)


class Native(Backend):
    """Vectorised simulation in this process."""

    def run(self, plan: Plan, tests: Ints, trace: bool) -> Iterator[Outcomes]:
        # The AV has no part in a test without a cut-in, and the plan already says that there is none.
        rows = np.flatnonzero(plan.cut_in_step != NO_CUT_IN)
        delivered = followed = 0
        if len(rows):
            cut_ins, approaches = self._approach(plan.take(rows), trace)
            for part in in_chunks(follow(self.driver, cut_ins, tests[rows], trace), Outcomes.concat):
                span = slice(followed, followed + len(part))
                if approaches is not None and part.trace is not None:
                    part = replace(part, trace=approaches.take(span).followed_by(part.trace))
                followed = span.stop
                stop = int(rows[followed]) if followed < len(rows) else len(plan)
                yield part.spread(rows[span] - delivered, stop - delivered)
                delivered = stop
        else:
            yield Outcomes.uneventful(len(plan), trace)

    def _approach(self, plan: Plan, trace: bool) -> tuple[CutIn, Ragged | None]:
        """Drive to each planned cut-in. The traces end with the state in which BV decides on it."""
        traffic, state, steps = self.traffic, plan.initial, plan.cut_in_step
        av_speed = state.av_speed
        if not traffic.has_approach:
            return CutIn(state.gap, state.bv_speed, av_speed), None
        states = [state]
        for _ in range(steps.max()):
            states.append(traffic.advance(states[-1]))
        gaps, relative, speeds = (
            np.array([getattr(each, name) for each in states]).T for name in ("gap", "relative_speed", "bv_speed")
        )
        before = np.arange(len(states)) <= steps[:, None]
        if (gaps[before] < 0).any():
            raise RunError("The importance function planned a cut-in after the AV has passed BV.")
        at = np.arange(len(plan)), steps
        last = replace(state, gap=gaps[at], relative_speed=relative[at])
        cut_ins = CutIn(traffic.gap_after_cut_in(last), speeds[at], av_speed)
        if not trace:
            return cut_ins, None
        columns = [gaps[before], np.repeat(av_speed, steps + 1), speeds[before]]
        return cut_ins, Ragged(steps + 1, np.stack(columns, axis=1))


class NativeRoad(RoadBackend):
    """Vectorised simulation in this process."""

    def run(self, plan: RoadPlan, tests: Ints, trace: bool) -> Iterator[RoadOutcomes]:
        return in_chunks(drive(self.traffic, self.driver, plan, tests, trace), RoadOutcomes.concat)


@hookimpl
def atscv_register_backends(register: Register) -> None:
    register("native", Native)
    register("native", NativeRoad)
    register("native", CaseBackend)
