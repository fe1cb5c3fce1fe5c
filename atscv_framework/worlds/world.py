"""The seam between a world and all that runs or judges its tests."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, cast

import numpy as np
from pydantic import ValidationError

from ..av.driver import Driver
from ..av.inspection.traits import Traits, inspect_av
from ..av.loading import AV
from ..av.trials import Trial
from ..base.columns import Bools, Floats
from ..base.errors import InputError
from ..base.records import Observed, Planned, Records
from ..host.registry import Registry
from ..results.figures import SurrogateFit
from ..scenario.cases import Cases, list_cases
from ..scenario.files import refusal
from ..scenario.initial import InitialStates
from ..scenario.schema import BaseScenario, Initial
from ..statistics.blind_spots import Blindspot
from ..statistics.estimate import Estimate
from .chart import Chart
from .contracts import Sampler
from .episode import Atlas
from .exchange import Exchange
from .layout import Layout

_OWN_CRASHES = 3.0  # times the rate. With fewer, usual crashes would be taken for lapses.


def urgent_mass(estimate: Estimate, exposed: float) -> float:
    """Of the probability `exposed` that an AV must act, the most urgent part, where a crash shows no lapse."""
    return min(_OWN_CRASHES * estimate.high, (estimate.estimate + exposed) / 2)


class Remarks(NamedTuple):
    """What a world adds to a result."""

    doubts: list[str]
    """Warnings with which a gate does not pass."""
    warnings: list[str]
    notes: list[str]
    fields: dict[str, Any]
    """Values of the result's fields that only a world can know: `beyond_data` at least."""


class Summation(ABC):
    """The crash probability of a deterministic AV in each initial state, summed over all that can follow."""

    initial: InitialStates[Any]
    steps: int
    """The cost of one test, roughly, in decisions of the AV."""

    def __init__(self, driver: Driver, tick: Callable[[int], None] | None) -> None:
        self.tests = 0
        self._driver, self._tick = driver, tick or (lambda tests: None)
        self._probes: Any = None

    @abstractmethod
    def over(self, states: Any) -> Floats:
        """For each state, the probability of a crash and that of an event; shape (2, states)."""

    @abstractmethod
    def _run(self, cases: Any, first_test: int) -> Any:
        """The outcomes of some tests, numbered from `first_test`."""

    def _test(self, cases: Any) -> Any:
        """Run and count some tests. A few of the first are kept for `is_random`."""
        outcomes = self._run(cases, self.tests)
        self.tests += len(cases)
        self._probes = self._probes or cases.take(slice(0, None, max(1, len(cases) // 32)))
        return outcomes

    def _to_repeat(self, repeats: int) -> Any:
        return self._probes and self._probes.take(np.arange(repeats or len(self._probes)) % len(self._probes))

    def is_random(self, repeats: int) -> bool:
        """Whether tests that it has run end differently the second time. It tries `repeats`, or a few."""
        if not (cases := self._to_repeat(repeats)):
            return False
        first, second = (self._run(cases, start) for start in (0, len(cases)))
        return not (np.array_equal(first.min_gap, second.min_gap) and np.array_equal(first.min_ttc, second.min_ttc))


class World(ABC):
    """A scenario with its models loaded."""

    name: ClassVar[str]
    keys: ClassVar[type[BaseScenario]]
    layout_type: ClassVar[type[Layout]]
    sampler: ClassVar[type[Sampler[Any, Any]]]
    """The base class of its importance functions."""
    traffic: Any
    """What its importance functions and backends are given."""
    backend: str | None = None
    """The only backend that can run it, if there is but one."""

    def __init__(self, scenario: Any, registry: Registry) -> None:
        self.scenario: BaseScenario = scenario
        self.layout, self._registry = self.layout_type(scenario), registry

    def admit(self, av: AV) -> tuple[str, ...]:
        """Refuse an AV that cannot be tested here. Gives the notes on how it is run."""
        return av.notes(self.scenario)

    def is_simulator(self, av: AV) -> bool:
        """Whether what is tested is the user's own simulator, which may be slow and need not repeat itself."""
        return self.scenario.has_simulator

    def refuse_a_rate(self, importance: str) -> None:  # noqa: B027
        """Raise if the scenario only lists cases, so that a run with this importance function would mean nothing."""

    def traits(self, av: AV) -> Traits:
        """What a run has to allow for in this AV."""
        return inspect_av(av)

    def has_few_cases(self) -> bool:
        """Whether all cases can be listed, so that a deterministic AV need meet none twice."""
        return bool(self.variables) and self.traffic.initial.enumerate() is not None

    def exchange(self, seed: int) -> Exchange:
        """For `ask` and `tell`, in a run of this seed."""
        raise InputError(f"The scenario {self.scenario.name} runs in our simulator. Use `atscv run`, or a black box.")

    def known(self) -> dict[str, Callable[[], Floats]]:
        """The known means that it offers to estimators, each computed when it is asked for."""
        return {}

    @abstractmethod
    def plan_problem(self, plan: Any, size: int) -> str | None:
        """What is wrong with an importance function's plan of `size` tests, apart from its weights."""

    def prepare(self, plan: Any, importance: Any) -> Planned:
        """A plan as a backend gets it, with whatever the importance function decides while its tests run."""
        return cast(Planned, plan)

    def complete(self, plan: Any, outcomes: Any) -> tuple[Planned, Observed]:
        """Finished tests as they are recorded: the plan gains whatever was drawn while they ran."""
        return plan, outcomes

    @abstractmethod
    def surrogate_fits(self, records: Records) -> tuple[SurrogateFit, ...]: ...

    @abstractmethod
    def remarks(self, rate: float, records: Records | None = None, contribution: Floats | None = None) -> Remarks:
        """On the scenario and, if they are given, on the tests with their parts in the rate."""

    def charts(self, records: Records, shares: Floats) -> list[Chart]:
        """One or two, for the most of the rate. `shares` are the rows' parts in it."""
        return [self.layout.chart(records)]

    def natural_traffic(self) -> dict[str, Floats]:
        """Samples that describe natural traffic, by their axis labels, for users to hold against their road."""
        return {}

    @property
    def variables(self) -> Initial | None:
        """The section [initial], if all chance is in its variables."""
        return None

    def listing(
        self, table: Path | None, grid: Mapping[str, Any], columns: Mapping[str, str]
    ) -> tuple[BaseScenario, Cases]:
        """For a sweep: the scenario with the cases of a table and a grid as its own table, and those cases."""
        if self.variables is None:
            raise InputError(
                f"A sweep needs a scripted kind, such as r157-cut-in. In {self.scenario.kind}, chance also decides "
                "what happens during a test, so use `atscv run`."
            )
        cases, keys = list_cases(self.scenario, self.variables, table, grid, columns), type(self.traffic.scenario)
        rows = {name: values.tolist() for name, values in cases.values.items()}
        changes = {"initial": {name: {"column": name} for name in rows} | {"rows": rows}, "source": None, "changes": {}}
        try:
            own = keys.model_validate(self.traffic.scenario.model_dump() | changes)
        except ValidationError as error:
            raise refusal("The cases", error, keys) from None
        return type(self.scenario).model_validate(own.model_dump(mode="json")), cases

    def listed(self) -> dict[str, Any]:
        """The cases of such a scenario, as arrays."""
        assert self.variables is not None
        return {name: np.array(column) for name, column in (self.variables.rows or {}).items()}

    def demands(self, cases: dict[str, Floats]) -> dict[str, Bools]:
        """By a rule's name, those of the `variables`' cases in which it allows no crash."""
        return {}

    def atlas(self) -> Atlas | None:
        """Its road network, unless the road is straight."""
        return None

    def refuse_changes(self) -> None:  # noqa: B027
        """Raise if a file that it reads has changed since its scenario was loaded."""

    def per_hour(self) -> float | None:
        """Tests' worth of driving in an hour, if the scenario says."""
        return None

    @abstractmethod
    def blindspots(self, records: Records, estimate: Estimate) -> list[Blindspot]: ...

    @abstractmethod
    def probes(self) -> Planned | None:
        """Two tests: one that should end in a crash, and one in which an AV has to act, but not at once.

        The second is repeated to show whether state leaks. A stored run holds its outcome, so it must stay the same.
        """

    @abstractmethod
    def summation(self, driver: Driver, tick: Callable[[int], None] | None) -> Summation: ...

    @abstractmethod
    def trials(
        self, limits: dict[str, float]
    ) -> tuple["World", Callable[[float, Floats, Floats], Planned], tuple[Trial, ...]]:
        """For `check`: this world with other `limits`, and its plan for the AV's speed, gaps and closing speeds.

        Last come any further trials. The first of them holds tests like those of a run.
        """
