"""The models that a scenario names to predict the AV."""

from ..host.registry import Registry
from ..scenario.schema import BaseScenario
from .driver import Driver
from .loading import AV


def load_surrogates(scenario: BaseScenario, registry: Registry) -> list[Driver]:
    return [
        Driver(AV(each.model, registry.get("surrogate", each.model), each.params), scenario, 0, "surrogate")
        for each in scenario.surrogates
    ]
