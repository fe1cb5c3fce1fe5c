"""How an FMU's steps fit into the scenario's, and when its output is read."""

import math
from typing import Any, NamedTuple

from atscv_framework.plugin import InputError, unknown

from .description import Description
from .wiring import Wiring

_ORDERS = ("auto", "start", "end")
_MOST_SOLVER_STEPS = 100
_TOLERANCE = 1e-5  # a declared step may have been printed with six digits


class Pace(NamedTuple):
    """In every `decisions`th decision, the FMU takes `steps` steps of `size` seconds. One of the two counts is 1."""

    size: float
    steps: int = 1
    decisions: int = 1


class Timing:
    def __init__(self, description: Description, wiring: Wiring, fmu_step: Any, output_at: Any) -> None:
        self._description = description
        self._given = None if fmu_step is None else _seconds(fmu_step)
        declared = description.internal_step or (None if description.any_step else description.default_step)
        self._fixed = self._given or declared
        self.reads_first, self._reason = _order(description, wiring, "auto" if output_at is None else output_at)

    def paced(self, step: float) -> bool:
        """Whether it takes other steps than the scenario."""
        return not math.isclose(self.pace(step)[0], step, rel_tol=_TOLERANCE)

    def pace(self, step: float) -> Pace:
        """For decisions that are `step` seconds apart."""
        fixed = self._fixed
        if fixed is None or math.isclose(fixed, step, rel_tol=_TOLERANCE):
            return Pace(step)
        ratio = max(step / fixed, fixed / step)
        if self._description.any_step and not self._given and step > fixed and round(ratio) > _MOST_SOLVER_STEPS:
            return Pace(step)  # that is a solver's step, and the FMU is faster at taking them itself
        if not math.isclose(ratio, round(ratio), rel_tol=_TOLERANCE):
            raise InputError(
                f"{self._description.path} runs at a fixed step of {fixed:g} s and the scenario at {step:g} s, but one "
                f"must be a multiple of the other. Set step = {_fitting_step(fixed, step):g} in the scenario, "
                "export the FMU with another step, or give one that it can take with --av-param fmu_step=SECONDS."
            )
        return Pace(fixed, steps=round(ratio)) if step > fixed else Pace(fixed, decisions=round(ratio))

    def notes(self, step: float) -> list[str]:
        pace, description = self.pace(step), self._description
        remedy = "If it computes one cycle a call, give the cycle's length with --av-param fmu_step="
        if self.reads_first:
            notes = [f"The FMU's output is read at the start of each of its steps, since {self._reason}."]
        else:
            notes = [
                f"The FMU's output is read at the end of each of its steps and applied from that step's start, since "
                f"{self._reason}. That suits an FMU that computes its command inside the step. A delay or lag that it "
                f"simulates acts up to {pace.size:g} s early: for that, give --av-param output_at=start."
            ]
        if pace.steps > 1:
            notes.append(
                f"The FMU takes {pace.steps} steps of {pace.size:g} s in each decision. Its measurements are held "
                "meanwhile, and the command is the mean of its outputs."
            )
        elif pace.decisions > 1:
            notes.append(
                f"The FMU takes a step of {pace.size:g} s every {pace.decisions} decisions, and is held between."
            )
        elif self._fixed is None and not description.any_step:
            notes.append(f"The FMU needs a fixed step but declares no size, so it gets {step:g} s. {remedy}SECONDS.")
        elif (own := self._fixed or description.default_step) and not math.isclose(own, step, rel_tol=_TOLERANCE):
            notes.append(f"The FMU names a step of {own:g} s but accepts any, so it gets {step:g} s. {remedy}{own:g}.")
        return notes


def _fitting_step(fixed: float, step: float) -> float:
    """One that no kind refuses: below the scenario's, and in whole milliseconds for SUMO if that is possible."""
    if fixed < step:
        fitting = [fixed * count for count in range(math.floor(step / fixed), 0, -1)]
    else:
        fitting = [fixed / count for count in range(math.ceil(fixed / step), 10 * math.ceil(fixed / step))]
    return next((each for each in fitting if math.isclose(each, round(each, 3))), fitting[0])


def _seconds(given: Any) -> float:
    try:
        seconds = float(str(given).removesuffix("s"))
    except ValueError:
        seconds = math.nan
    if not 1e-9 <= seconds < 1e6:
        raise InputError(f"fmu_step must be a positive number of seconds, such as 0.01, not {given!r}.")
    return seconds


def _order(description: Description, wiring: Wiring, output_at: Any) -> tuple[bool, str]:
    """Whether the output is read before the step, and why.

    Only a list of dependencies without any signal shows that the output follows from the FMU's state alone. No
    list means that it may depend on everything, and continuous states do not rule that out.
    """
    if output_at not in _ORDERS:
        raise unknown("output_at", str(output_at), _ORDERS)
    if output_at != "auto":
        return output_at == "start", f"output_at={output_at} was given"
    variables = description.variables
    needs = description.dependencies.get(variables[wiring.output.variable].identity)
    if needs is None:
        return False, "its model description does not say what the output depends on"
    direct = {variables[name].identity for name in needs} & {
        variables[wire.variable].identity for wire in wiring.inputs
    }
    if direct:
        return False, "its model description says that the output depends directly on an input"
    return True, (
        "its model description says that the output depends directly on no signal. If it does compute its command "
        "inside the step, that acts one step late: then give --av-param output_at=end"
    )
