"""Driver models: as AVs, as surrogates and as natural traffic."""

from atscv_framework.plugin import Register, hookimpl

from .car_following import FVDM1, FVDM2, IDM
from .crossing import CrossingBrake
from .idm_variants import MobilIDM, WaryIDM
from .mobil import StochasticMOBIL
from .reference import RSS, CarefulDriver, EmergencyBrake, LinearACC
from .regulation import FuzzySafetyModel, R157Rule

_FOLLOWERS = {"idm": IDM, "fvdm-1": FVDM1, "fvdm-2": FVDM2}
_DRIVERS = {
    **_FOLLOWERS,
    "idm-mobil": MobilIDM,
    "idm-wary": WaryIDM,
    "acc": LinearACC,
    "aeb": EmergencyBrake,
    "rss": RSS,
    "careful-driver": CarefulDriver,
    "r157": R157Rule,
    "fsm": FuzzySafetyModel,
}


@hookimpl
def atscv_register_avs(register: Register) -> None:
    for name, model in _DRIVERS.items():
        register(name, model)
    register("aeb-crossing", CrossingBrake)


@hookimpl
def atscv_register_surrogates(register: Register) -> None:
    for name, model in _DRIVERS.items():
        register(name, model)


@hookimpl
def atscv_register_car_following(register: Register) -> None:
    for name, model in _FOLLOWERS.items():
        register(name, model)


@hookimpl
def atscv_register_lane_changes(register: Register) -> None:
    register("mobil", StochasticMOBIL)
