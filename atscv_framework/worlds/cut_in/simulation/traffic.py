"""Natural traffic before the cut-in. The AV is passive there, so none of this costs an AV test."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, TypeAlias

import numpy as np

from ....av.scenario_models import car_following, load_surrogates
from ....base.columns import Bools, Floats, Ints, checked_array
from ....base.errors import InputError, RunError
from ....base.kinematics import next_speed
from ....host.registry import Registry
from ...contracts import BaseTraffic
from ..records import NO_CUT_IN, Outcomes
from ..scenario.initial import InitialCars
from ..scenario.schema import Scenario
from ..state import CutIn, State
from .following import follow_all

Accelerate: TypeAlias = Callable[[Floats, Floats, Floats], Floats]
"""The scenario's car-following model: (speed, gap, relative speed) to an acceleration."""


class LaneChange(Protocol):
    """BV's natural urge to cut in.

    An optional method `ceiling(step)` gives a bound on the probability, which speeds up `nde`.
    """

    def probability(self, state: State, accelerate: Accelerate, step: float) -> Floats:
        """The probability `p_R` of a cut-in during the next `step` seconds."""


@dataclass(frozen=True)
class Approach:
    """Every cut-in that can follow from some initial states. Arrays have shape (states, decisions)."""

    initial: State
    hazard: Floats
    """`p_R`: the probability of a cut-in at a decision, given none before. 0 once the AV has passed."""
    gap: Floats
    """The gap when that cut-in is complete."""
    bv_speed: Floats

    @cached_property
    def probability(self) -> Floats:
        """The probability that the test has its cut-in at that decision."""
        return first_event(self.hazard)

    @cached_property
    def possible(self) -> Bools:
        return self.hazard > 0

    def cut_ins(self, states: Ints, steps: Ints) -> CutIn:
        """The cut-ins at the given positions of the arrays."""
        return CutIn(self.gap[states, steps], self.bv_speed[states, steps], self.initial.av_speed[states])


def first_event(hazard: Floats) -> Floats:
    """The probability that each decision along the last axis is the first with the event."""
    probability = hazard.copy()
    probability[..., 1:] *= np.cumprod(1 - hazard[..., :-1], axis=-1)
    return probability


class Traffic(BaseTraffic):
    """A scenario with its models loaded."""

    def __init__(self, scenario: Scenario, registry: Registry) -> None:
        super().__init__()
        self.scenario = scenario
        self._registry = registry
        self.initial = InitialCars(scenario)
        self.has_approach = scenario.kind == "overtaking"
        change = scenario.lane_change
        with self._reading(""):
            self._follow = car_following(scenario, scenario.car_following, registry)
        with self._reading("lane_change: "):
            self._lane_change: LaneChange = registry.build("lane-change model", change.model, options=change.params)
        with self._reading("surrogates: "):
            self.surrogates = load_surrogates(scenario, registry)

    def with_scenario(self, scenario: Scenario) -> "Traffic":
        """Another scenario with the same plugins."""
        return Traffic(scenario, self._registry)

    @contextmanager
    def _reading(self, key: str) -> Iterator[None]:
        """Name the scenario's file and key in an error about one of its models."""
        try:
            yield
        except InputError as error:
            where = self.scenario.source or f"The scenario {self.scenario.name}"
            raise InputError(f"{where}: {key}{str(error).replace('the AV ', '')}") from error.__cause__

    def sample_initial(self, size: int, rng: np.random.Generator) -> State:
        """Independent initial states from natural traffic."""
        return self.initial.from_unit(rng.random((size, self.initial.dimension)))

    def accelerate(self, speed: Floats, gap: Floats, relative_speed: Floats) -> Floats:
        """The acceleration of the scenario's car-following model."""
        return self._follow(speed, gap, relative_speed)

    def cut_in_probability(self, state: State) -> Floats:
        """`p_R`, regardless of whether the AV has passed."""
        arguments = (state, self.accelerate, self.scenario.step)
        p = checked_array("lane-change model", state.gap.shape, self._lane_change.probability, *arguments)
        if p.size and not 0 <= p.min() <= p.max() <= self.cut_in_ceiling * (1 + 1e-12):
            raise RunError(
                f"The lane-change model gave probabilities from {p.min():g} to {p.max():g}. "
                f"They must lie between 0 and {self.cut_in_ceiling:g}."
            )
        return p

    @cached_property
    def cut_in_ceiling(self) -> float:
        """A bound on `p_R`."""
        ceiling = getattr(self._lane_change, "ceiling", None)
        return min(1.0, float(ceiling(self.scenario.step))) if ceiling else 1.0

    def advance(self, state: State) -> State:
        """One step in which BV follows LV."""
        step, speed = self.scenario.step, state.bv_speed
        after = next_speed(speed, self.accelerate(speed, state.lv_gap, state.lv_relative_speed), step)
        gain = after - speed
        half = gain * 0.5
        return State(
            after,
            state.lv_gap + (state.lv_relative_speed - half) * step,
            state.lv_relative_speed - gain,
            state.gap + (state.relative_speed + half) * step,
            state.relative_speed + gain,
        )

    def gap_after_cut_in(self, state: State) -> Floats:
        """The gap at the end of the cut-in step, in which both cars keep their speed."""
        return state.gap + state.relative_speed * self.scenario.step if self.has_approach else state.gap

    def approach(self, initial: State) -> Approach:
        """All possible cut-ins. In a scenario of measured cut-ins, each state is one certain cut-in."""
        if not self.has_approach:
            return Approach(initial, np.ones((len(initial), 1)), initial.gap[:, None], initial.bv_speed[:, None])
        state, ahead = initial, np.ones(len(initial), bool)
        hazards: list[Floats] = []
        gaps, speeds = [], []
        for _ in range(self.scenario.approach_steps):
            ahead &= state.gap >= 0
            if hazards and not ahead.any():
                break
            hazards.append(self.cut_in_probability(state) * ahead)
            gaps.append(self.gap_after_cut_in(state))
            speeds.append(state.bv_speed)
            state = self.advance(state)
        return Approach(initial, *(np.stack(part, axis=1) for part in (hazards, gaps, speeds)))

    def sample_cut_in_steps(self, initial: State, rng: np.random.Generator) -> Ints:
        """Simulate natural approaches, and give the decision at which each has its cut-in."""
        if not self.has_approach:
            return np.zeros(len(initial), np.int64)
        steps = np.full(len(initial), NO_CUT_IN)
        state, rows, running = initial, np.arange(len(initial)), np.ones(len(initial), bool)
        for index in range(self.scenario.approach_steps):
            running &= state.gap >= 0
            if (left := np.count_nonzero(running)) == 0:
                break
            if left < 0.8 * len(rows):
                state, rows, running = state.take(running), rows[running], running[running]
            draws = rng.random(len(rows))
            # A draw above the ceiling is above p_R too, so the lane-change model is asked for the rest only.
            near = np.flatnonzero((draws < self.cut_in_ceiling) & running)
            if len(near):
                cutting = near[draws[near] < self.cut_in_probability(state.take(near))]
                steps[rows[cutting]] = index
                running[cutting] = False
            state = self.advance(state)
        return steps

    def predict(self, cut_ins: CutIn) -> list[Outcomes]:
        """How each surrogate fares after each cut-in."""
        return [follow_all(surrogate, cut_ins) for surrogate in self.surrogates]
