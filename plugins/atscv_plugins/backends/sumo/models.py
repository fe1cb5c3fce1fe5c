"""SUMO's own car-following models as the AV."""

import math

from atscv_framework.plugin import InputError, RoadScenario, Scenario, unknown

MODELS = ("ACC", "CACC", "IDM", "EIDM", "Krauss", "W99")
# SUMO ignores an attribute that it does not know, so a misspelt one would go unnoticed.
_COMMON = "decel emergencyDecel minGap maxSpeed desiredMaxSpeed speedFactor speedDev actionStepLength startupDelay"
_ACC_GAINS = (
    "speedControlGain gapClosingControlGainSpeed gapClosingControlGainSpace gapControlGainSpeed gapControlGainSpace "
    "collisionAvoidanceGainSpeed collisionAvoidanceGainSpace"
)
_OWN = {
    "ACC": f"accel tau collisionAvoidanceOverride {_ACC_GAINS}",
    "CACC": "accel tau collisionAvoidanceOverride speedControlGainCACC gapClosingControlGainGap speedControlMinGap "
    "gapClosingControlGainGapDot gapControlGainGap gapControlGainGapDot collisionAvoidanceGainGap "
    "collisionAvoidanceGainGapDot",
    "IDM": "accel tau delta stepping",
    "EIDM": "accel tau delta stepping tPersEstimate treaction ccoolness sigmaleader sigmagap epsilonacc taccmax "
    "Mflatness Mbegin",
    "Krauss": "accel tau sigma sigmaStep",
    "W99": "cc1 cc2 cc3 cc4 cc5 cc6 cc7 cc8 cc9",
}
ATTRIBUTES = {model: f"{_COMMON} {own}".split() for model, own in _OWN.items()}
# What SUMO accepts but does not use here: the models, the attributes, and why.
_IDLE = (
    (MODELS, "apparentDecel", "only a car behind the AV would use it. Set decel or emergencyDecel instead"),
    (("ACC", "CACC"), "applyDriverState", "the AV has no driver state device. Leave it out"),
    (
        ("CACC",),
        f"tauCACCToACC {_ACC_GAINS}",
        "BV is connected, so CACC never falls back to ACC. Use sumo:ACC for that",
    ),
    (("EIDM",), "sigmaerror tPersDrive jerkmax", "SUMO ignores it with the ballistic update used here. Leave it out"),
    (("EIDM",), "tpreview", "the road has no junction and one speed limit. Leave it out"),
    (("W99",), "accel", "this model takes its acceleration from cc8. Set that instead"),
    (("W99",), "tau", "this model takes its time gap from cc1. Set that instead"),
)
_POSITIVE = (
    "accel decel emergencyDecel tau maxSpeed desiredMaxSpeed speedFactor actionStepLength stepping sigmaStep delta "
    "tPersEstimate Mflatness Mbegin cc8"
)
_NOT_NEGATIVE = "minGap speedDev startupDelay treaction sigmaleader sigmagap epsilonacc taccmax"
# The lane-change model would otherwise brake the AV, to make room for BV or to prepare a change of its own.
_NO_LANE_CHANGES = {"lcStrategic": -1, "lcSpeedGain": 0, "lcKeepRight": 0, "lcCooperative": 0}


def _check_value(name: str, value: object) -> None:
    number = value if isinstance(value, int | float) and not isinstance(value, bool) else math.nan
    if name in _POSITIVE.split():
        wanted, fits = "a positive number", number > 0
    elif name in _NOT_NEGATIVE.split():
        wanted, fits = "a number of 0 or more", number >= 0
    elif name in ("sigma", "ccoolness"):
        wanted, fits = "a number from 0 to 1", 0 <= number <= 1
    else:
        wanted, fits = "a number", True
    if not (fits and math.isfinite(number)):
        raise InputError(f"The vType attribute {name} must be {wanted}, not {value!r}.")


class SumoModel:
    """A car-following model of SUMO: sumo:ACC, CACC, IDM, EIDM, Krauss or W99. Parameters are vType attributes."""

    backend = "sumo"

    def __init__(self, model: str, /, **attributes: float) -> None:
        if model not in MODELS:
            raise unknown("SUMO model", model, MODELS)
        for name, value in attributes.items():
            for models, names, reason in _IDLE:
                if model in models and name in names.split():
                    raise InputError(f"{name} has no effect on sumo:{model}: {reason}.")
            if name not in ATTRIBUTES[model]:
                raise unknown(f"vType attribute of sumo:{model}:", name, ATTRIBUTES[model])
            _check_value(name, value)
        if attributes.get("decel", 0) > attributes.get("emergencyDecel", math.inf):
            raise InputError("emergencyDecel has no effect below decel, at which SUMO would brake. Lower decel too.")
        if attributes.get("cc9", -1) >= 0:
            raise InputError("cc9 has no effect unless it is negative: SUMO caps the acceleration at cc8. Set that.")
        self.model, self.attributes = model, attributes

    def vehicle_type(self, scenario: Scenario | RoadScenario) -> dict[str, object]:
        """SUMO's defaults, within the scenario's limits on acceleration that every AV has."""
        accel, usual = ("cc8", 2.0) if self.model == "W99" else ("accel", 2.6)
        if accel == "accel" and not scenario.max_acceleration:
            raise InputError(
                f"sumo:{self.model} must be able to speed up. Set the scenario's max_acceleration above 0."
            )
        most = {accel: scenario.max_acceleration, "decel": -scenario.min_acceleration}
        most["emergencyDecel"] = most["decel"]
        for name, limit in most.items():
            if self.attributes.get(name, 0) > limit:
                raise InputError(
                    f"{name} = {self.attributes[name]:g} is past the scenario's limit of {limit:g} m/s². Lower it, or "
                    "change min_acceleration or max_acceleration in the scenario."
                )
        self._steps("sigmaStep", scenario)
        hardest = self.attributes.get("emergencyDecel", min(max(9.0, self.attributes.get("decel", 0)), most["decel"]))
        limited = {accel: min(usual, most[accel]), "decel": min(4.5, hardest), "emergencyDecel": hardest}
        fixed = {"carFollowModel": self.model, "minGap": 2.5, "maxSpeed": 200, **_NO_LANE_CHANGES}
        return {**fixed, **limited, **self.attributes}

    def leader_type(self) -> dict[str, object]:
        """The other cars' vType. SUMO's CACC drives as ACC behind a car of any other model."""
        return {"carFollowModel": "CACC"} if self.model == "CACC" else {}

    def action_steps(self, scenario: Scenario | RoadScenario) -> int:
        """The steps from one of the AV's decisions to the next."""
        return self._steps("actionStepLength", scenario)

    def _steps(self, name: str, scenario: Scenario | RoadScenario) -> int:
        seconds = self.attributes.get(name, scenario.step)
        steps = max(1, round(seconds / scenario.step))
        if not math.isclose(steps * scenario.step, seconds):
            raise InputError(
                f"{name} = {seconds:g} is no multiple of the scenario's step of {scenario.step:g} s, so SUMO would "
                f"round it. Use {steps * scenario.step:g}, or change the step."
            )
        return steps

    def atscv_notes(self, scenario: Scenario | RoadScenario) -> list[str]:
        """What a reader of the result must know about this model."""
        notes, on_road = [], isinstance(scenario, RoadScenario)
        if on_road:
            notes.append(
                f"sumo:{self.model} keeps its lane, and reacts to a car ahead once any part of that is in this lane. "
                "SUMO's lane-change models are not tested."
            )
        if self.model == "CACC":
            connected = (
                "every car to be connected" if on_road else "BV to be a connected car from the moment of the cut-in"
            )
            notes.append(f"sumo:CACC takes {connected}. Behind any other car it drives as ACC, so test sumo:ACC too.")
        if self.model == "EIDM":
            notes.append("sumo:EIDM runs without its driving error and jerk limit, as SUMO's ballistic update has it.")
        if (steps := self.action_steps(scenario)) > 1:
            phase = f"Its first decision comes 0 to {(steps - 1) * scenario.step:g} s after the cut-in"
            if on_road:
                phase = f"Its second decision comes {scenario.step:g} to {steps * scenario.step:g} s after the start"
            notes.append(f"The AV decides every {steps * scenario.step:g} s. {phase}, drawn evenly for each test.")
        return notes
