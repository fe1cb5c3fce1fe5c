"""SUMO as the backend of every world, and its car-following models as AVs."""

from atscv_framework.plugin import Register, hookimpl

from .cut_in import Sumo, SumoTraCI
from .models import SumoModel
from .road import SumoRoad, SumoRoadTraCI


@hookimpl
def atscv_register_backends(register: Register) -> None:
    register("sumo", Sumo)
    register("sumo-traci", SumoTraCI)
    register("sumo", SumoRoad)
    register("sumo-traci", SumoRoadTraCI)


@hookimpl
def atscv_register_avs(register: Register) -> None:
    register("sumo:", SumoModel)
