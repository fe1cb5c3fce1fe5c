"""The black box behind the seam."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from ...av.driver import Driver
from ...av.inspection.traits import Traits, declaration, inspect_av
from ...av.loading import AV
from ...base.columns import Floats
from ...base.errors import InputError
from ...base.records import Records
from ...host.registry import Registry
from ...results.figures import SurrogateFit
from ...scenario.cases import Cases
from ...statistics.blind_spots import Blindspot
from ...statistics.estimate import Estimate
from ..world import Remarks, World
from .calling import further_arguments
from .case_exchange import CaseExchange
from .contracts import CaseImportanceFunction
from .factors import smoothing_bounds
from .parameters import Parameters
from .record_layout import CaseLayout
from .records import CasePlan
from .scenario.listing import list_cases, listed_cases
from .scenario.schema import BlackBoxScenario, Choice

_ROUNDING = 0.011  # of weights that are meant to add up to 1, such as three of 0.33


class BlackBoxWorld(World):
    name, keys, layout_type, sampler = "black-box", BlackBoxScenario, CaseLayout, CaseImportanceFunction

    def __init__(self, scenario: BlackBoxScenario, registry: Registry) -> None:
        super().__init__(scenario, registry)
        self.traffic: Parameters = Parameters(scenario)

    def admit(self, av: AV) -> tuple[str, ...]:
        if av.built_in and not getattr(av.model, "is_simulator", False):
            raise InputError(
                f"The scenario {self.scenario.name} is a black box, so it needs your simulator, and {av.name} is an AV "
                "for ours. Give --simulator file.py:simulate or --simulator command:PROGRAM, or use `atscv ask`."
            )
        if av.imperfections:
            raise InputError("A wrapper cannot reach the sensors inside your simulator. Only deterministic=1 applies.")
        kept = inspect_av(av).kept_outside
        leak = f"The simulator keeps {', '.join(kept)} from one test to the next. No outcome may depend on that."
        return (*av.notes(self.scenario), *[leak] * bool(kept))

    def traits(self, av: AV) -> Traits:
        """No test is repeated to find leaks: an outside simulator need not repeat itself, so it would show nothing."""
        found = replace(inspect_av(av), kept_outside=(), self_contained=True)
        if "seed" not in further_arguments(av):
            return found
        return replace(found, may_be_random=not declaration(av), doubt="takes a seed")

    def has_few_cases(self) -> bool:
        return self.traffic.enumerate() is not None

    def exchange(self, seed: int) -> CaseExchange:
        return CaseExchange(self.traffic, seed)

    def listing(
        self, table: Path | None, grid: Mapping[str, Any], columns: Mapping[str, str]
    ) -> tuple[BlackBoxScenario, Cases]:
        return list_cases(self.traffic.scenario, table, grid, columns)

    def listed(self) -> dict[str, Any]:
        return listed_cases(self.traffic.scenario)

    def plan_problem(self, plan: Any, size: int) -> str | None:
        if not isinstance(plan, CasePlan) or {np.shape(each) for each in (plan.weight, *plan.cases.values())} != {
            (size,)
        }:
            return f"must return a CasePlan of {size} tests"
        if plan.cases.keys() != self.traffic.scenario.parameters.keys():
            return "must give a column for each parameter, and no other"
        if not all(np.isfinite(column).all() for column in plan.cases.values()):
            return "gave a parameter a value that is not finite"
        return None if self.traffic.allows(plan.cases).all() else "drew a case that breaks a constraint"

    def surrogate_fits(self, records: Records) -> tuple[SurrogateFit, ...]:
        return ()

    def remarks(self, rate: float, records: Records | None = None, contribution: Floats | None = None) -> Remarks:
        scenario = self.traffic.scenario
        found = Remarks([], _odd_weights(scenario), _notes(scenario), {"beyond_data": None})
        if records is None:
            return found
        outcomes = records.outcomes
        if failed := int(outcomes.failed.sum()):
            found.fields["incidents"] = {"failed": failed}
            some = contribution is not None and contribution.any()
            share = contribution[outcomes.failed].sum() / contribution.sum() if contribution is not None and some else 0
            found.warnings.append(
                f"In {failed:,} of the tests the simulation failed. They count as crashes, as you asked"
                + f", and make up {share:.0%} of the rate." * bool(some)
                + "." * (not some)
            )
        may_be_bare = np.isnan(outcomes.impact_speed).all() and not outcomes.failed.all()
        if may_be_bare and ((outcomes.margin == 1 - outcomes.crashed) | outcomes.failed).all():
            found.warnings.append(
                "Every margin is 0 or 1. A bare number is a margin, so 0 counted as a crash and 1 as none. If it is "
                "your verdict, the rate is wrong: return True or False instead."
            )
        return found

    def blindspots(self, records: Records, estimate: Estimate) -> list[Blindspot]:
        return []

    def probes(self) -> None:
        return None

    def summation(self, driver: Driver, tick: Callable[[int], None] | None) -> NoReturn:
        raise InputError(
            "No exact rate can be computed for a black box. Use `atscv run`, and give `atscv calibrate` the true rate "
            "with --truth, as from a long run with --method nde."
        )

    def trials(self, limits: dict[str, float]) -> NoReturn:
        raise InputError("A black box has no cars of ours to try an AV behind.")


def _odd_weights(scenario: BlackBoxScenario) -> list[str]:
    """Probabilities that miss 1 are more likely a slip than relative weights."""
    return [
        f"The weights of {name} add up to {sum(each.weights):g}, and were scaled to 1. Check that none is mistyped."
        for name, each in scenario.parameters.items()
        if isinstance(each, Choice) and each.weights and max(each.weights) < 1
        if abs(sum(each.weights) - 1) > _ROUNDING
    ]


def _notes(scenario: BlackBoxScenario) -> list[str]:
    notes = ["The rate is of the cases that meet the constraints."] * bool(scenario.constraints)
    for rows in scenario.tables:
        if rows.file:
            notes.append(
                f"The interval covers the simulation's error, not the data's: another sample of {rows.size:,} rows "
                "would give another rate."
            )
        if bounds := smoothing_bounds(rows, scenario):
            kept = ", ".join(f"{name} from {low:g} to {high:g}" for name, (low, high) in bounds.items())
            notes.append(f"Smoothing extrapolates beyond the rows, within these limits: {kept}.")
    return notes + list(scenario.remarks)
