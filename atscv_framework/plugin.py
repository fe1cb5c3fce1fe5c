"""Everything that the host offers to plugins, the built-in ones included."""

from pathlib import Path
from typing import Any

from .av.driver import Driver
from .av.fingerprint import plugin_fingerprint
from .av.observation import Command, Observation, Others, RoadObservation
from .av.scenario_models import car_following
from .base import processes
from .base.chunks import in_chunks
from .base.columns import Bools, Floats, Ints, Ragged
from .base.compiling import compiled
from .base.errors import AVError, InputError, RunError, unknown
from .base.records import Decisions, Records
from .base.sampling import REPLICATES, derived_uniform, replicated_points
from .base.seeds import Stream, generator
from .host.hookspecs import Register, hookimpl
from .host.modules import import_file, import_module, read_file
from .host.registry import Method
from .results.figures import Search
from .scenario.schema import Distribution, Initial, Model, Variable
from .statistics.estimate import Estimate, Known
from .statistics.intervals import (
    clip_to_rates,
    clopper_pearson,
    mean_interval,
    no_crash_seen,
    normal_quantile,
    replicate_error,
    student_quantile,
)
from .worlds.black_box.backend import CaseBackend
from .worlds.black_box.contracts import CaseImportanceFunction
from .worlds.black_box.parameters import Parameters
from .worlds.black_box.records import CaseOutcomes, CasePlan
from .worlds.cut_in.contracts import Backend, ImportanceFunction
from .worlds.cut_in.records import NO_CUT_IN, Outcomes, Plan
from .worlds.cut_in.scenario.schema import Scenario, ThreeCars
from .worlds.cut_in.simulation.avoidability import unavoidable
from .worlds.cut_in.simulation.crash_detection import judge
from .worlds.cut_in.simulation.following import follow
from .worlds.cut_in.simulation.traffic import Accelerate, Approach, LaneChange, Traffic, first_event
from .worlds.cut_in.state import CutIn, State
from .worlds.episode import Atlas
from .worlds.road.cars import Cars
from .worlds.road.contracts import RoadBackend, RoadImportanceFunction
from .worlds.road.engine.drive import drive, rehearse
from .worlds.road.engine.importance_weights import Guide, Twist
from .worlds.road.engine.possible_manoeuvres import survey
from .worlds.road.engine.two_cars import roll_out
from .worlds.road.records import RoadOutcomes, RoadPlan, Threats
from .worlds.road.scenario.kind import Kind
from .worlds.road.scenario.road import Road
from .worlds.road.scenario.schema import Manoeuvre, RoadScenario
from .worlds.road.scenario.scripted_kind import Hazard, Script
from .worlds.road.simulation.hosted import Host, HostedKind, Stepped
from .worlds.road.simulation.lanes import neighbours
from .worlds.road.simulation.natural_course import needed_braking
from .worlds.road.simulation.physics import Physics
from .worlds.road.simulation.sensors import leader
from .worlds.sumo.install import run_program
from .worlds.sumo.simulation import Simulation


def read_esmini_log(path: Path, ego: str = "Ego") -> dict[str, Any]:
    """The outcome of a case, as a simulator returns it, from the file that esmini's --csv_logger writes."""
    from . import openscenario

    found = openscenario.read_esmini_log(Path(path), ego)
    return {name: getattr(found, name) for name in ("crashed", "margin", "impact_speed", "crash_time", "end_time")}


__all__ = [
    "NO_CUT_IN", "REPLICATES", "AVError", "Accelerate", "Approach", "Atlas", "Backend", "Bools", "Cars", "CaseBackend",
    "CaseImportanceFunction", "CaseOutcomes", "CasePlan", "Command", "CutIn", "Decisions", "Distribution", "Driver",
    "Estimate", "Floats", "Guide", "Hazard", "Host", "HostedKind", "ImportanceFunction", "Initial", "InputError",
    "Ints", "Kind", "Known", "LaneChange", "Manoeuvre", "Method", "Model", "Observation", "Others", "Outcomes",
    "Parameters", "Physics", "Plan", "Ragged", "Records", "Register", "Road", "RoadBackend", "RoadImportanceFunction",
    "RoadObservation", "RoadOutcomes", "RoadPlan", "RoadScenario", "RunError", "Scenario", "Script", "Search",
    "Simulation", "State", "Stepped", "Stream", "Threats", "ThreeCars", "Traffic", "Twist", "Variable", "car_following",
    "clip_to_rates", "clopper_pearson", "compiled", "derived_uniform", "drive", "first_event", "follow", "generator",
    "hookimpl", "import_file", "import_module", "in_chunks", "judge", "leader", "mean_interval", "needed_braking",
    "neighbours", "no_crash_seen", "normal_quantile", "plugin_fingerprint", "processes", "read_esmini_log", "read_file",
    "rehearse", "replicate_error", "replicated_points", "roll_out", "run_program", "student_quantile", "survey",
    "unavoidable", "unknown",
]  # fmt: skip
