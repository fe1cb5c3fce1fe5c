"""Registers the built-in importance functions and estimators, and the methods that pair them."""

from typing import Any

from atscv_framework.plugin import (
    CaseImportanceFunction,
    InputError,
    Method,
    Parameters,
    Register,
    Road,
    RoadImportanceFunction,
    hookimpl,
)

from .adaptive.black_box.sampler import BlackBoxAdaptive
from .adaptive.cut_in.sampler import Adaptive
from .adaptive.own_crashes.estimator import whole_estimate
from .adaptive.own_crashes.sampler import SearchingAdaptive
from .adaptive.road.sampler import RoadAdaptive
from .adaptive.scripted.sampler import ScriptedAdaptive
from .guaranteed.estimator import guaranteed_estimate
from .guaranteed.sampler import Bounded, NotOnTheRoad
from .naturalistic import Naturalistic, NaturalisticCases, NaturalisticRoad
from .paper.algorithm_1 import atscv_paper
from .paper.atscv import atscv
from .paper.nade import NADE
from .paper.nade_for_scripts import ScriptedNADE
from .paper.nade_on_the_road import RoadNADE
from .sweep_cases import BlackBoxCases, Cases, RoadCases
from .weighted_mean import nade, nde


def _by_kind(provoking: type[RoadImportanceFunction], scripted: type[RoadImportanceFunction]) -> Any:
    """One importance function for the road, of which a scripted kind gets its own."""

    def build(traffic: Road, seed: int) -> RoadImportanceFunction:
        return (scripted if traffic.scenario.scripted else provoking)(traffic, seed)

    vars(build).update(atscv_world=provoking.atscv_world)
    build.__doc__ = provoking.__doc__
    return build


def _not_for_black_boxes(advice: str) -> type[CaseImportanceFunction]:
    class Refusal(CaseImportanceFunction):
        def __init__(self, traffic: Parameters, seed: int) -> None:
            raise InputError(f"The scenario {traffic.scenario.name} is a black box. {advice}")

    Refusal.__doc__ = advice
    return Refusal


@hookimpl
def atscv_register_importance_functions(register: Register) -> None:
    register("naturalistic", Naturalistic)
    register("naturalistic", NaturalisticRoad)
    register("naturalistic", NaturalisticCases)
    register("nade", NADE)
    register("nade", _by_kind(RoadNADE, ScriptedNADE))
    register("nade", _not_for_black_boxes("NADE and ATSCV need surrogates: use --method adaptive or nde."))
    register("adaptive", Adaptive)
    register("adaptive", _by_kind(SearchingAdaptive, ScriptedAdaptive))
    register("adaptive", BlackBoxAdaptive)
    register("provoked", Adaptive)
    register("provoked", _by_kind(RoadAdaptive, ScriptedAdaptive))
    register(
        "provoked", _not_for_black_boxes("Nothing there tells provoked crashes from others: use --method adaptive.")
    )
    register("bounded", Bounded)
    register("bounded", NotOnTheRoad)
    register("bounded", _not_for_black_boxes("A guaranteed interval needs --method nde."))
    register("cases", Cases)
    register("cases", RoadCases)
    register("cases", BlackBoxCases)


@hookimpl
def atscv_register_estimators(register: Register) -> None:
    register("nde", nde)
    register("nade", nade)
    register("atscv", atscv)
    register("atscv-paper", atscv_paper)
    register("adaptive", whole_estimate)
    register("guaranteed", guaranteed_estimate)


@hookimpl
def atscv_register_methods(register: Register) -> None:
    register("nde", Method("naturalistic", "nde", "Plain Monte Carlo.", ("naturalistic", "guaranteed")))
    register("nade", Method("nade", "nade", "Importance sampling guided by the surrogates."))
    register("atscv", Method("nade", "atscv", "NADE with sparse control variates."))
    register("atscv-paper", Method("nade", "atscv-paper", "Algorithm 1 as printed; for study only."))
    register("adaptive", Method("adaptive", "adaptive", "Learns the AV as it tests.", ("bounded", "guaranteed")))
    register("provoked", Method("provoked", "adaptive", "adaptive without the search for the AV's own crashes."))
