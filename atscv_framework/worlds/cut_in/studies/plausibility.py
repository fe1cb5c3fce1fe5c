"""Signs that a scenario does not mean what its author thinks. None costs an AV test."""

import numpy as np

from ....base.columns import Floats, Ints
from ....base.errors import InputError
from ....base.records import Records
from ..simulation.traffic import Traffic
from ..state import State
from .natural_sample import natural_cut_ins

_USUAL_STEP = 0.1
_MATTERS = 0.03  # the change of the rate with half the step that is worth a sentence
_MOST_TRACED = 5000


def _meets_leader(traffic: Traffic, initial: State, steps: Ints) -> Floats:
    """The step in which BV runs into LV. Infinite if that is not before the last of `steps`."""
    state, first = initial, np.full(len(initial), np.inf)
    for index in range(int(steps.max(initial=0))):
        state = traffic.advance(state)
        first[(state.lv_gap <= 0) & np.isinf(first)] = index
    return first


def through_leader(traffic: Traffic, records: Records | None, contribution: Floats | None) -> list[str]:
    """A warning if BV drives through LV before a cut-in, with the share of such cut-ins and of their crashes."""
    if not traffic.has_approach:
        return []
    natural = traffic.remember(through_leader, lambda: _natural_share(traffic))
    shares = [f"{natural:.2%} of all cut-ins"] if natural else []
    if records is not None and contribution is not None and contribution.any():
        rows = np.flatnonzero(contribution)[:_MOST_TRACED]
        steps = records.plan.cut_in_step[rows]
        met = _meets_leader(traffic, records.plan.initial.take(rows), steps) < steps
        if natural or met.any():
            shares.append(f"{contribution[rows][met].sum() / contribution[rows].sum():.0%} of this rate")
    if not shares:
        return []
    return [
        f"BV drives through LV, which cannot happen on a road. Such approaches give {' and '.join(shares)}. Raise "
        "initial.lv_gap or initial.lv_relative_speed, or max_brake under [car_following]."
    ]


def _natural_share(traffic: Traffic) -> float:
    found = natural_cut_ins(traffic)
    first = _meets_leader(traffic, found.states, found.step)
    return float(found.mass[first[found.state] < found.step].sum() / (found.mass.sum() or 1))


def step_dependence(traffic: Traffic, rate: float) -> tuple[list[str], list[str]]:
    """Warnings and notes, if half the step would change `rate`.

    A driver with the constant braking that gives this rate stands in for the AV. It reacts half a step late,
    as one does on average who decides once a step.
    """
    step = traffic.scenario.step
    change = _change_with_half_the_step(traffic, rate) if rate > 0 else 0.0
    if abs(change) < _MATTERS and step <= _USUAL_STEP:
        return [], []
    cause = "BV cuts in within one step, and the AV" if traffic.has_approach else "the AV"
    said = f"The rate {'depends' if abs(change) >= _MATTERS else 'may depend'} on the step of {step:g} s: {cause} "
    said += "decides once a step."
    if abs(change) >= _MATTERS:
        said += f" With half the step, a simple driver of this rate would crash {abs(change):.0%} "
        said += "less." if change < 0 else "more."
    return ([f"{said} Set step to the AV's own cycle time."], []) if step > _USUAL_STEP else ([], [said])


def _change_with_half_the_step(traffic: Traffic, rate: float) -> float:
    def finer() -> Traffic | None:
        try:
            return traffic.with_scenario(traffic.scenario.model_copy(update={"step": traffic.scenario.step / 2}))
        except (InputError, ValueError):  # the step is as short as it can be
            return None

    if (half := traffic.remember(step_dependence, finer)) is None:
        return 0.0
    (needed, mass), (needed_then, mass_then) = _needs(traffic), _needs(half)
    order = np.argsort(-needed)
    crashing = order[: np.searchsorted(np.cumsum(mass[order]), rate) + 1]
    brake = min(float(needed[crashing].min(initial=np.inf)), -traffic.scenario.min_acceleration)
    now = mass[needed >= brake].sum()
    return float(mass_then[needed_then >= brake].sum() / now) - 1 if brake > 0 and now > 0 else 0.0


def _needs(traffic: Traffic) -> tuple[Floats, Floats]:
    """The braking that each cut-in needs after half a step's delay, and its natural probability."""
    found = natural_cut_ins(traffic)
    closing = found.cut_in.closing_speed
    room = found.cut_in.gap - traffic.scenario.crash_gap - closing * traffic.scenario.step / 2
    late = np.where(room > 0, closing**2 / (2 * np.maximum(room, 1e-9)), np.inf)
    return np.where(found.needed > 0, late, 0.0), found.mass
