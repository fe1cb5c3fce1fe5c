"""Everything that the host offers to plugins, the built-in ones included."""

from . import processes
from .columns import Bools, Floats, Ints, Ragged
from .contact import judge
from .contracts import Accelerate, Backend, Estimate, ImportanceFunction, Known, LaneChange, Method
from .driver import Driver
from .errors import AVError, InputError, RunError, unknown
from .following import follow, in_chunks
from .hookspecs import Register, hookimpl
from .intervals import (
    clip_to_rates,
    clopper_pearson,
    mean_interval,
    no_crash_seen,
    normal_quantile,
    replicate_error,
)
from .motion import CutIn, Observation, State
from .records import NO_CUT_IN, Decisions, Outcomes, Plan, Records
from .sampling import REPLICATES, replicated_points
from .scenario import Scenario
from .seeds import Stream, generator
from .sumo.simulation import Simulation
from .traffic import Approach, Traffic, first_event

__all__ = [
    "NO_CUT_IN",
    "REPLICATES",
    "AVError",
    "Accelerate",
    "Approach",
    "Backend",
    "Bools",
    "CutIn",
    "Decisions",
    "Driver",
    "Estimate",
    "Floats",
    "ImportanceFunction",
    "InputError",
    "Ints",
    "Known",
    "LaneChange",
    "Method",
    "Observation",
    "Outcomes",
    "Plan",
    "Ragged",
    "Records",
    "Register",
    "RunError",
    "Scenario",
    "Simulation",
    "State",
    "Stream",
    "Traffic",
    "clip_to_rates",
    "clopper_pearson",
    "first_event",
    "follow",
    "generator",
    "hookimpl",
    "in_chunks",
    "judge",
    "mean_interval",
    "no_crash_seen",
    "normal_quantile",
    "processes",
    "replicate_error",
    "replicated_points",
    "unknown",
]  # fmt: skip
