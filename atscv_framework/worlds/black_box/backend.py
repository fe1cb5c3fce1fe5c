"""What runs the cases of a black box."""

from collections.abc import Iterator

from ...av.driver import Driver
from ...base.columns import Ints
from ..contracts import Simulator
from .calling import call_simulator
from .openscenario.own_player import call_with_files, is_simulator
from .openscenario.playing import Playing
from .openscenario.schema import XoscScenario
from .parameters import Parameters
from .records import CaseOutcomes, CasePlan


class CaseBackend(Simulator[Parameters, CasePlan, CaseOutcomes]):
    """Calls your simulator with each case, or plays an OpenSCENARIO file with your AV."""

    atscv_world = "black-box"

    def __init__(self, traffic: Parameters, driver: Driver) -> None:
        super().__init__(traffic, driver)
        scenario = traffic.scenario
        is_played = isinstance(scenario, XoscScenario) and not is_simulator(driver.av, scenario)
        self._playing = Playing(scenario, driver) if isinstance(scenario, XoscScenario) and is_played else None

    def run(self, plan: CasePlan, tests: Ints, trace: bool) -> Iterator[CaseOutcomes]:
        scenario, cases = self.traffic.scenario, self.traffic.coding.typed(plan.cases)
        if self._playing:
            return self._playing.run(cases, tests, trace, self.failed_as_crash)
        if isinstance(scenario, XoscScenario):
            return call_with_files(scenario, self.driver, cases, tests, self.failed_as_crash)
        return call_simulator(self.driver, cases, tests, self.failed_as_crash)
