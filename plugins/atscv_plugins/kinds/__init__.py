"""Kinds of scenario on the road, and the behaviours of `traffic`."""

from atscv_framework.plugin import Register, hookimpl

from .network.kind import SumoNetwork
from .passing import Passing
from .r157.braking import Braking
from .r157.cut_in import CutIn
from .r157.cut_out import CutOut
from .traffic.behaviours import AtRandom, Behaviour, HardBraking, LaneChanges
from .traffic.kind import Motorway
from .traffic.surroundings import Surroundings

__all__ = ["Behaviour", "Surroundings"]


@hookimpl
def atscv_register_kinds(register: Register) -> None:
    register("passing", Passing)
    register("traffic", Motorway)
    register("sumo-road", SumoNetwork)
    register("r157-cut-in", CutIn)
    register("r157-cut-out", CutOut)
    register("r157-braking", Braking)


@hookimpl
def atscv_register_behaviours(register: Register) -> None:
    register("mobil", LaneChanges)
    register("hard-braking", HardBraking)
    register("manoeuvre", AtRandom)
