"""Registers the built-in importance functions and estimators, and the methods that pair them."""

from typing import Any

from atscv_framework.plugin import Method, Register, Road, RoadImportanceFunction, hookimpl

from .estimators.adaptive import adaptive
from .estimators.atscv import atscv
from .estimators.atscv_paper import atscv_paper
from .estimators.guaranteed import guaranteed
from .estimators.plain import nade, nde
from .importance.adaptive import Adaptive
from .importance.bounded import Bounded, NotOnTheRoad
from .importance.cases import Cases, RoadCases
from .importance.nade import NADE
from .importance.naturalistic import Naturalistic, NaturalisticRoad
from .importance.road.adaptive import RoadAdaptive
from .importance.road.nade import RoadNADE
from .importance.scripted.adaptive import ScriptedAdaptive
from .importance.scripted.nade import ScriptedNADE


def _by_kind(provoking: type[RoadImportanceFunction], scripted: type[RoadImportanceFunction]) -> Any:
    """One importance function for the road, of which a scripted kind gets its own."""

    def build(traffic: Road, seed: int) -> RoadImportanceFunction:
        return (scripted if traffic.scenario.scripted else provoking)(traffic, seed)

    vars(build).update(atscv_world=provoking.atscv_world)
    build.__doc__ = provoking.__doc__
    return build


@hookimpl
def atscv_register_importance_functions(register: Register) -> None:
    register("naturalistic", Naturalistic)
    register("naturalistic", NaturalisticRoad)
    register("nade", NADE)
    register("nade", _by_kind(RoadNADE, ScriptedNADE))
    register("adaptive", Adaptive)
    register("adaptive", _by_kind(RoadAdaptive, ScriptedAdaptive))
    register("bounded", Bounded)
    register("bounded", NotOnTheRoad)
    register("cases", Cases)
    register("cases", RoadCases)


@hookimpl
def atscv_register_estimators(register: Register) -> None:
    register("nde", nde)
    register("nade", nade)
    register("atscv", atscv)
    register("atscv-paper", atscv_paper)
    register("adaptive", adaptive)
    register("guaranteed", guaranteed)


@hookimpl
def atscv_register_methods(register: Register) -> None:
    register("nde", Method("naturalistic", "nde", "Plain Monte Carlo.", ("naturalistic", "guaranteed")))
    register("nade", Method("nade", "nade", "Importance sampling guided by the surrogates."))
    register("atscv", Method("nade", "atscv", "NADE with sparse control variates."))
    register("atscv-paper", Method("nade", "atscv-paper", "Algorithm 1 as printed; for study only."))
    register("adaptive", Method("adaptive", "adaptive", "Learns the AV as it tests.", ("bounded", "guaranteed")))
