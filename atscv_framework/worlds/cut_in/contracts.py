"""What plugins subclass to draw and to run tests with a cut-in."""

from ..contracts import Sampler, Simulator
from .records import Outcomes, Plan
from .simulation.traffic import Traffic


class ImportanceFunction(Sampler[Traffic, Plan]):
    """Plans whole tests: an initial state, and the moment of the cut-in."""


class Backend(Simulator[Traffic, Plan, Outcomes]):
    """Runs tests whose cut-in is planned."""
