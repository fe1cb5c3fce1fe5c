"""The following phase: BV keeps its speed and the AV acts, until a crash or the horizon."""

from collections.abc import Iterator

import numpy as np

from ....av.driver import Driver
from ....av.observation import Observation
from ....base.columns import Ints
from ....base.kinematics import next_speed
from ..records import Outcomes
from ..state import CutIn
from .crash_detection import judge, least_gap_within, looks_in

_VALUES_AT_ONCE = 1_000_000  # tests times steps in one vectorised chunk: small enough for the processor's cache


def follow(driver: Driver, cut_ins: CutIn, tests: Ints, trace: bool = False) -> Iterator[Outcomes]:
    """Run the AV from each cut-in and yield the outcomes in order. A trace begins at the cut-in."""
    if driver.together:
        size = max(512, _VALUES_AT_ONCE // driver.scenario.following_steps)
        for start in range(0, len(tests), size):
            rows = slice(start, start + size)
            yield _follow_together(driver, cut_ins.take(rows), tests[rows], trace)
    else:
        starts = zip(cut_ins.gap.tolist(), cut_ins.av_speed.tolist(), cut_ins.bv_speed.tolist(), strict=True)
        for test, start_values in zip(tests.tolist(), starts, strict=True):
            yield _follow_alone(driver, test, *start_values, trace)


def follow_all(driver: Driver, cut_ins: CutIn, first_test: int = 0) -> Outcomes:
    """The outcomes of `follow` as one table, for tests numbered from `first_test`."""
    parts = list(follow(driver, cut_ins, np.arange(first_test, first_test + len(cut_ins))))
    return Outcomes.concat(parts) if parts else Outcomes.uneventful(0, False)


def _follow_alone(driver: Driver, test: int, gap: float, speed: float, bv: float, trace: bool) -> Outcomes:
    scenario = driver.scenario
    step, limit, crash_gap = scenario.step, scenario.speed_limit, scenario.crash_gap
    gaps, speeds, acceleration, coarse = [gap], [speed], 0.0, looks_in(step) > 1
    if gap > crash_gap:
        command = driver.begin(test)
        for now in scenario.decision_times:
            acceleration = command(Observation(now, speed, gap, bv - speed, limit, acceleration, step))
            after = max(speed + acceleration * step, 0.0)
            touched = coarse and least_gap_within(gap, speed - bv, after - bv, step) <= crash_gap
            gap += (bv - (speed + after) * 0.5) * step
            speed = after
            gaps.append(gap)
            speeds.append(speed)
            if touched or gap <= crash_gap:
                break
    return judge(np.array(gaps)[:, None], np.array(speeds)[:, None], np.array([bv]), crash_gap, trace, step)


def _follow_together(driver: Driver, cut_ins: CutIn, tests: Ints, trace: bool) -> Outcomes:
    """A test that has crashed keeps its place in the arrays, frozen, so that the AV's state stays aligned."""
    scenario = driver.scenario
    step, crash_gap, size = scenario.step, scenario.crash_gap, len(tests)
    gaps, speeds = np.empty((2, scenario.following_steps + 1, size))
    gap, speed, bv = cut_ins.gap, cut_ins.av_speed, cut_ins.bv_speed
    gaps[0], speeds[0] = gap, speed
    live = gap > crash_gap
    gap = np.where(live, gap, crash_gap + 1.0)  # the AV never sees a state that is already a crash
    ones, acceleration = np.ones(size), np.zeros(size)
    limit, step_column = ones * scenario.speed_limit, ones * step
    limit.flags.writeable = step_column.flags.writeable = False
    command = driver.begin_many(tests)
    done, running, coarse = 0, np.count_nonzero(live), looks_in(step) > 1
    for now in scenario.decision_times:
        if not running:
            break
        obs = Observation(ones * now, speed.copy(), gap.copy(), bv - speed, limit, acceleration, step_column)
        acceleration = command(obs, live)
        done += 1
        speeds[done] = after = next_speed(speed, acceleration, step)
        gaps[done] = further = gap + (bv - (speed + after) * 0.5) * step
        live &= further > crash_gap
        if coarse:
            live &= least_gap_within(gap, speed - bv, after - bv, step) > crash_gap
        if (running := np.count_nonzero(live)) == size:
            gap, speed = further, after
        else:
            gap, speed = np.where(live, further, gap), np.where(live, after, speed)
    return judge(gaps[: done + 1], speeds[: done + 1], bv, crash_gap, trace, step)
