from .av import wrap as wrap
from .calibration import calibrate as calibrate
from .comparison import compare as compare
from .errors import ATSCVError as ATSCVError
from .errors import AVError as AVError
from .errors import InputError as InputError
from .errors import RunError as RunError
from .evaluation import evaluate as evaluate
from .evaluation import resume as resume
from .hookspecs import hookimpl as hookimpl
from .motion import Observation as Observation
from .quadrature import exact as exact
from .result import Result as Result
from .scenario import Scenario as Scenario
from .scenario import load_scenario as load_scenario
from .store.run import open_run as open_run

__version__: str
