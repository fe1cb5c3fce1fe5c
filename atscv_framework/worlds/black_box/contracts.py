"""What plugins subclass to draw the cases of a black box."""

from ..contracts import Sampler
from .parameters import Parameters
from .records import CasePlan


class CaseImportanceFunction(Sampler[Parameters, CasePlan]):
    """Chooses the parameters of each test."""

    atscv_world = "black-box"
