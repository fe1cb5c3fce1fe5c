"""What plugins subclass to draw and to run the cases of a black box."""

from collections.abc import Iterator

from ...base.columns import Ints
from ..contracts import Sampler, Simulator
from .calling import call_simulator
from .parameters import Parameters
from .records import CaseOutcomes, CasePlan


class CaseImportanceFunction(Sampler[Parameters, CasePlan]):
    """Chooses the parameters of each test."""

    atscv_world = "black-box"


class CaseBackend(Simulator[Parameters, CasePlan, CaseOutcomes]):
    """Calls your simulator with each case."""

    atscv_world = "black-box"

    def run(self, plan: CasePlan, tests: Ints, trace: bool) -> Iterator[CaseOutcomes]:
        return call_simulator(self.driver, self.traffic.coding.typed(plan.cases), tests, self.failed_as_crash)
