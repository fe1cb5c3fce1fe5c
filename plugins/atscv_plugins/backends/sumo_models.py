"""SUMO's own car-following models as the AV."""

from atscv_framework.plugin import InputError, Scenario, unknown

MODELS = ("ACC", "CACC", "IDM", "EIDM", "Krauss", "W99")
# SUMO ignores an attribute that it does not know, so a misspelt one would go unnoticed.
_COMMON = "accel decel emergencyDecel apparentDecel tau minGap maxSpeed desiredMaxSpeed speedFactor speedDev"
_ACC = (
    "speedControlGain gapClosingControlGainSpeed gapClosingControlGainSpace gapControlGainSpeed gapControlGainSpace "
    "collisionAvoidanceGainSpeed collisionAvoidanceGainSpace collisionAvoidanceOverride applyDriverState"
)
_OWN = {
    "ACC": _ACC,
    "CACC": f"{_ACC} speedControlGainCACC gapClosingControlGainGap gapClosingControlGainGapDot gapControlGainGap "
    "gapControlGainGapDot collisionAvoidanceGainGap collisionAvoidanceGainGapDot tauCACCToACC speedControlMinGap",
    "IDM": "delta stepping",
    "EIDM": "delta stepping tpreview tPersDrive tPersEstimate treaction ccoolness sigmaleader sigmagap sigmaerror "
    "jerkmax epsilonacc taccmax Mflatness Mbegin",
    "Krauss": "sigma sigmaStep",
    "W99": "cc1 cc2 cc3 cc4 cc5 cc6 cc7 cc8 cc9",
}
_POSITIVE = {"accel", "decel", "emergencyDecel", "apparentDecel", "tau", "maxSpeed", "speedFactor", "stepping"}


class SumoModel:
    """A car-following model of SUMO: sumo:ACC, CACC, IDM, EIDM, Krauss or W99. Parameters are vType attributes."""

    backend = "sumo"

    def __init__(self, model: str, /, **attributes: float) -> None:
        if model not in MODELS:
            raise unknown("SUMO model", model, MODELS)
        valid = f"{_COMMON} actionStepLength startupDelay {_OWN[model]}".split()
        for name, value in attributes.items():
            if name not in valid:
                raise unknown(f"vType attribute of sumo:{model}:", name, valid)
            if not isinstance(value, int | float) or (name in _POSITIVE and not value > 0):
                raise InputError(
                    f"The vType attribute {name} must be a {'positive ' * (name in _POSITIVE)}number, not {value!r}."
                )
        self.model, self.attributes = model, attributes

    def vehicle_type(self, scenario: Scenario) -> dict[str, object]:
        """SUMO's defaults, within the scenario's limits on acceleration that every AV has."""
        most = {"accel": scenario.max_acceleration, "decel": -scenario.min_acceleration}
        most["emergencyDecel"] = most["decel"]
        for name, limit in most.items():
            if self.attributes.get(name, 0) > limit:
                raise InputError(
                    f"{name} = {self.attributes[name]:g} is past the scenario's limit of {limit:g} m/s². Lower it, or "
                    "change min_acceleration or max_acceleration in the scenario."
                )
        hardest = self.attributes.get("emergencyDecel", min(max(9.0, self.attributes.get("decel", 0)), most["decel"]))
        limited = {"accel": min(2.6, most["accel"]), "decel": min(4.5, hardest), "emergencyDecel": hardest}
        return {"carFollowModel": self.model, "minGap": 2.5, "maxSpeed": 200, **limited, **self.attributes}
