from .av.loading import wrap as wrap
from .av.observation import Command as Command
from .av.observation import Observation as Observation
from .av.outcome import Outcome as Outcome
from .base.errors import ATSCVError as ATSCVError
from .base.errors import AVError as AVError
from .base.errors import InputError as InputError
from .base.errors import RunError as RunError
from .host.hookspecs import hookimpl as hookimpl
from .results.result import Result as Result
from .runs.asking import ask as ask
from .runs.asking import tell as tell
from .runs.evaluate import evaluate as evaluate
from .runs.evaluate import resume as resume
from .runs.store.run import open_run as open_run
from .studies.calibrate import calibrate as calibrate
from .studies.compare import compare as compare
from .studies.exact import exact as exact
from .studies.sweep.run import sweep as sweep
from .worlds.catalogue import load_scenario as load_scenario
from .worlds.cut_in.scenario.schema import Scenario as Scenario

__version__: str
