"""The verdict on a following phase. Contact is looked for at least every 0.1 s, however long the step is."""

import math
from typing import Any

import numpy as np

from ....base.columns import Floats, Ragged
from ....base.kinematics import position_after
from ....scenario import limits
from ..records import Outcomes
from ..state import CutIn

_LOOK_EVERY = 0.1  # s


def looks_in(step: float) -> int:
    """How often contact is judged in one step, its end included."""
    return max(1, math.ceil(step / _LOOK_EVERY - 1e-6))


def _inside(gap: Any, closing: Any, closing_after: Any, step: float, part: float) -> tuple[Any, Any]:
    """The gap and the closing speed after a `part` of a step, in which the acceleration is constant."""
    then = closing + (closing_after - closing) * part
    return gap - (closing + then) * 0.5 * part * step, then


def least_gap_within(gap: Any, closing: Any, closing_after: Any, step: float) -> Any:
    """The least gap at the looks of a step that begins with `gap`. Takes floats or arrays."""
    looks = looks_in(step)
    return np.min([_inside(gap, closing, closing_after, step, (at + 1) / looks)[0] for at in range(looks)], axis=0)


def _step_of(gaps: Floats, closing: Floats, crash_gap: float) -> float:
    """The step that the moves before any crash show."""
    pace = (closing[:-1] + closing[1:]) * 0.5
    moving = (np.abs(pace) > 1e-6) & np.logical_and.accumulate(gaps[:-1] > crash_gap)
    return float(np.median((gaps[:-1] - gaps[1:])[moving] / pace[moving])) if moving.any() else _LOOK_EVERY


def _worst_looks(gaps: Floats, closing: Floats, crash_gap: float, step: float) -> tuple[Floats, Floats]:
    """For each step, the gap and closing speed at its first contact, or else where the gap is least."""
    looks, worst, at_worst = looks_in(step), gaps.copy(), closing.copy()
    for look in range(looks - 1, 0, -1):
        gap, then = _inside(gaps[:-1], closing[:-1], closing[1:], step, look / looks)
        worse = (gap <= crash_gap) | (gap < worst[1:])
        worst[1:][worse], at_worst[1:][worse] = gap[worse], then[worse]
    return worst, at_worst


def judge(
    gaps: Floats, speeds: Floats, bv_speed: Floats, crash_gap: float, trace: bool, step: float | None = None
) -> Outcomes:
    """The outcomes of following phases, from the gap and the AV's speed at the cut-in and after each step.

    `gaps` and `speeds` have shape (moments, tests). Whatever comes after a test's crash is ignored. Without
    `step`, it is read from how far the cars moved.
    """
    columns, closing = np.arange(gaps.shape[1]), speeds - bv_speed
    step = step or _step_of(gaps, closing, crash_gap)
    least, impact = _worst_looks(gaps, closing, crash_gap, step) if looks_in(step) > 1 else (gaps, closing)
    hit = least <= crash_gap
    crashed = np.asarray(hit.any(axis=0))
    last = np.where(crashed, hit.argmax(axis=0), len(gaps) - 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        urgency = np.maximum((closing / (gaps - crash_gap)).max(axis=0), 0.0)
        min_ttc = np.where(crashed, 0.0, 1 / urgency)
    braking = np.minimum(closing[-1] - closing[-2:][0], 0.0) / step
    left = np.array(max(limits.longest(step) - (len(gaps) - 1) * step, 0.0))
    on_course = position_after(0.0, np.maximum(closing[-1], 0.0), braking, np.inf, left) >= gaps[-1] - crash_gap
    traces = None
    if trace:
        values = np.stack([gaps.T, speeds.T, np.broadcast_to(bv_speed, gaps.shape).T], axis=-1)
        traces = Ragged(last + 1, values[np.arange(len(gaps)) <= last[:, None]])
    return Outcomes(
        crashed=crashed,
        impact_speed=np.where(crashed, np.maximum(impact[last, columns], 0.0), np.nan),
        min_gap=np.where(crashed, least[last, columns], least.min(axis=0)),
        min_ttc=min_ttc,
        cut_in=CutIn(gaps[0].copy(), bv_speed, speeds[0].copy()),
        trace=traces,
        unfinished=on_course & ~crashed,
    )
