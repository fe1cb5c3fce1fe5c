"""Everything that the host offers to plugins, the built-in ones included."""

from .av.driver import Driver
from .av.observation import Observation
from .base import processes
from .base.chunks import in_chunks
from .base.columns import Bools, Floats, Ints, Ragged
from .base.errors import AVError, InputError, RunError, unknown
from .base.records import Decisions, Records
from .base.sampling import REPLICATES, replicated_points
from .base.seeds import Stream, generator
from .host.hookspecs import Register, hookimpl
from .host.method import Method
from .statistics.estimate import Estimate, Known
from .statistics.intervals import (
    clip_to_rates,
    clopper_pearson,
    mean_interval,
    no_crash_seen,
    normal_quantile,
    replicate_error,
)
from .worlds.cut_in.contact import judge
from .worlds.cut_in.contracts import Backend, ImportanceFunction
from .worlds.cut_in.following import follow
from .worlds.cut_in.models import Accelerate, LaneChange
from .worlds.cut_in.motion import CutIn, State
from .worlds.cut_in.records import NO_CUT_IN, Outcomes, Plan
from .worlds.cut_in.schema import Scenario
from .worlds.cut_in.traffic import Approach, Traffic, first_event
from .worlds.sumo.simulation import Simulation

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
