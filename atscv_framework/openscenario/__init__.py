"""OpenSCENARIO: read a file, write one case of it, or play its cases with an AV. It knows nothing of statistics.

    found = load("cut_in_variation.xosc")          # .scenario, and .grid or .stochastic if it is a distribution
    cases = found.grid.cases()                     # {parameter: array}, within the constraints
    outcomes = Player(found.scenario, Settings(step=0.05)).play(cases, lambda rows: driver.begin_steering(tests[rows]))

    write_case(found.scenario, {"Ego_speed_kph": 50}, Path("case.xosc"))     # for another player
    read_esmini_log(Path("log.csv")).crashed

Bad input raises `InputError`, with the file and the line. The folders are layers: `storyboard/` stands on `motion/`,
that on `road/`, and that on `files/`. `understood.py` lists all that is played. numba loads only when a case is
played or a log is read.
"""

from .esmini_log import EsminiOutcome, read_esmini_log
from .files.constraints import Constraints
from .files.grid import Grid
from .files.loading import Loaded, is_catalog, load
from .files.scenario import Cases, Parameter, ScenarioFile
from .files.stochastic import Distribution, Histogram, LogNormal, Normal, Poisson, ProbabilitySet, Stochastic, Uniform
from .files.support import Refusal
from .files.values import as_type
from .files.writing import write_case
from .outcomes import Outcomes, Settings, Trace
from .player import NotPlayable, Player
from .road.network import LaneOutline

__all__ = [
    "Cases", "Constraints", "Distribution", "EsminiOutcome", "Grid", "Histogram", "LaneOutline", "Loaded", "LogNormal",
    "Normal", "NotPlayable", "Outcomes", "Parameter", "Player", "Poisson", "ProbabilitySet", "Refusal", "ScenarioFile",
    "Settings", "Stochastic", "Trace", "Uniform", "as_type", "is_catalog", "load", "read_esmini_log", "write_case",
]  # fmt: skip
