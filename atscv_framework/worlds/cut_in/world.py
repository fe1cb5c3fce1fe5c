"""The cut-in world behind the seam."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ...av.driver import Driver
from ...base.columns import Floats
from ...base.records import Records
from ...base.sampling import REPLICATES, replicated_points
from ...host.registry import Registry
from ...results.figures import SurrogateFit
from ...scenario.limits import longest, speeds_above_the_limit
from ...scenario.schema import Initial
from ...statistics.blind_spots import Blindspot
from ...statistics.diagnostics import surrogate_fit
from ...statistics.estimate import CEILING, Estimate
from ..chart import Chart, grid_around
from ..world import Remarks, Summation, World
from .contracts import ImportanceFunction
from .record_layout import CutInLayout
from .records import NO_CUT_IN, Plan
from .scenario.presets import PRESETS
from .scenario.schema import Scenario
from .simulation.avoidability import unavoidable
from .simulation.traffic import Traffic
from .state import CutIn, State
from .studies.blind_spots import lapses, probes
from .studies.exact_sum import SumOverCutIns
from .studies.natural_sample import natural_cut_ins
from .studies.plausibility import step_dependence, through_leader

_MOST_COMPARED = 5000

_MOSTLY = 0.5


class CutInWorld(World):
    name, keys, layout_type, sampler = "cut-in", Scenario, CutInLayout, ImportanceFunction

    def __init__(self, scenario: Scenario, registry: Registry) -> None:
        super().__init__(scenario, registry)
        self.traffic: Traffic = Traffic(scenario, registry)

    @property
    def variables(self) -> Initial | None:
        return None if self.traffic.has_approach else self.traffic.scenario.initial

    def known(self) -> dict[str, Callable[[], Floats]]:
        return {CEILING: lambda: self.traffic.remember(CEILING, self._cut_in_probability)}

    def _cut_in_probability(self) -> Floats:
        traffic = self.traffic
        points = replicated_points(512, traffic.initial.dimension, np.random.default_rng(0))
        total = traffic.approach(traffic.initial.from_unit(points)).probability.sum(axis=1)
        means: Floats = total.reshape(REPLICATES, -1).mean(axis=1)
        return means

    def plan_problem(self, plan: Any, size: int) -> str | None:
        if not isinstance(plan, Plan) or {len(plan), len(plan.cut_in_step), len(plan.weight)} != {size}:
            return f"must return a Plan of {size} tests"
        first, last = (NO_CUT_IN, self.traffic.scenario.approach_steps - 1) if self.traffic.has_approach else (0, 0)
        if plan.cut_in_step.dtype.kind != "i" or plan.cut_in_step.min() < first or plan.cut_in_step.max() > last:
            return f"must give integer cut-in steps from {first} to {last}"
        return None

    def surrogate_fits(self, records: Records) -> tuple[SurrogateFit, ...]:
        tested = records.outcomes.take(np.flatnonzero(records.eventful)[:_MOST_COMPARED])
        pairs = zip(self.traffic.surrogates, self.traffic.predict(tested.cut_in), strict=True)
        return tuple(surrogate_fit(model.av.name, found.crashed, tested.crashed) for model, found in pairs)

    def remarks(self, rate: float, records: Records | None = None, contribution: Floats | None = None) -> Remarks:
        traffic, beyond = self.traffic, None
        if records is not None and contribution is not None:
            beyond = traffic.initial.share_beyond_rows(records.plan.initial, contribution)
        states, (coarse, notes) = natural_cut_ins(traffic).states, step_dependence(traffic, rate)
        speeds = {"av_speed": states.av_speed, "bv_speed": states.bv_speed}
        absurd, fast = speeds_above_the_limit(speeds, traffic.scenario.speed_limit)
        doubts = through_leader(traffic, records, contribution) + absurd + self._out_of_time(records)
        return Remarks(doubts, fast + coarse, _notes(traffic, beyond) + notes, {"beyond_data": beyond})

    def _out_of_time(self, records: Records | None) -> list[str]:
        """The rate is of the crashes within the following time. Even in the usual one, some tests end closing in."""
        scenario = self.traffic.scenario
        usual = min(Scenario.model_fields["following_time"].default, longest(scenario.step))
        if scenario.following_time < usual:
            return self.layout.out_of_time(records, seconds=usual)
        return self.layout.out_of_time(records, _MOSTLY) if scenario.kind == "cut-in" else []

    def charts(self, records: Records, shares: Floats) -> list[Chart]:
        chart = self.layout.chart(records)
        if not chart.tests.any():
            return [chart]
        speed = float(np.median(records.outcomes.cut_in.bv_speed[records.crashed if shares.any() else chart.tests]))
        gap, closing = grid = grid_around(chart.places[0][chart.tests], chart.places[1][chart.tests], True)
        cut_ins = CutIn(gap.ravel(), np.full(gap.size, speed), np.maximum(speed + closing.ravel(), 0.0))
        lost, title = unavoidable(cut_ins, self.traffic.scenario), f"boundaries for BV at {speed:.0f} m/s"
        return [replace(chart, title=title, grid=grid, situations=cut_ins, unavoidable=lost)]

    def per_hour(self) -> float | None:
        return self.traffic.scenario.cut_ins_per_hour

    def blindspots(self, records: Records, estimate: Estimate) -> list[Blindspot]:
        return [lapses(self.traffic, records, estimate)]

    def probes(self) -> Plan | None:
        return probes(self.traffic)

    def summation(self, driver: Driver, tick: Callable[[int], None] | None) -> Summation:
        return SumOverCutIns(self.traffic, driver, tick)

    def trials(self, limits: dict[str, float]) -> tuple[World, Callable[[float, Floats, Floats], Plan], tuple[()]]:
        crash_gap = self.traffic.scenario.crash_gap

        def plan(speed: float, gap: Floats, closing: Floats) -> Plan:
            initial = State(speed - closing, gap * np.inf, gap * 0, gap + crash_gap, -closing)
            return Plan(initial, np.zeros(len(gap), np.int64), np.ones(len(gap)))

        unused = {"gap": crash_gap + 1, "bv_speed": 0, "av_speed": 0}
        scenario = self.traffic.scenario.model_copy(update={"kind": "cut-in", "initial": unused, **limits})
        return CutInWorld(scenario, self._registry), plan, ()


def _notes(traffic: Traffic, beyond: float | None) -> list[str]:
    own = traffic.scenario.initial
    notes = [
        f"The preset {name} is synthetic, not measured. It ranks AVs, but its rate is no real road's."
        for name, preset in PRESETS.items()
        if type(own).model_validate(preset["initial"]) == own
    ]
    if rows := traffic.initial.rows:
        notes.append(
            f"The interval covers the simulation's error, not the data's: another sample of {rows:,} cut-ins "
            "would give another rate."
        )
    if beyond is not None:
        notes.append(
            f"About {beyond:.0%} of this rate comes from cut-ins more severe than every observed row, where the "
            "smoothing extrapolates."
        )
    return notes + list(traffic.initial.remarks)
