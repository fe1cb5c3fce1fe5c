"""What becomes of each option, element and attribute of SUMO. The first rule that has a name decides.

A test holds these lists against SUMO's own list of options and its schemas. A name is HONOURED only if a saved state
carries its effect over, which shows when a run that goes on is compared with one that loads the state.
"""

from enum import Enum, auto
from fnmatch import fnmatchcase
from functools import cache
from typing import NamedTuple


class Fate(Enum):
    HONOURED = auto()
    REPEATED = auto()
    """Honoured too, but a saved state would lose it. So each test repeats its warm-up."""
    IDLE = auto()
    """Left out, which does not change the traffic."""
    OVERRIDDEN = auto()
    REFUSED = auto()
    UNSORTED = auto()


class Rule(NamedTuple):
    fate: Fate
    names: str
    """Shell patterns. An attribute is also known as element.attribute, and a model as attribute=value."""
    why: str = ""


_VERDICT = "a crash is a contact, and vehicles that collide drive on"
_SIDEWAYS = "every vehicle keeps to the middle of its lane, and changes lanes in lane_change_time"
_STATE_KEEPS = "Krauss KraussOrig1 KraussPS IDM IDMM ACC CACC W99 SmartSK Daniel1"
_MODELS = {"carFollowModel", "laneChangeModel", "tlLogic.type", "default.carfollowmodel", "pedestrian.model"}
"""Their values are sorted too."""


def is_off(value: str) -> bool:
    return value.lower() in ("false", "0", "no", "off", "f", "-")


def _each(pattern: str, names: str) -> str:
    return " ".join(pattern.format(name) for name in names.split())


OPTIONS = (
    Rule(Fate.REFUSED, "mesosim", "its cars have no positions, and so cannot crash"),
    Rule(Fate.REFUSED, "load-state", "the warm-ups must start from an empty network"),
    Rule(Fate.REFUSED, "device.fcd-replay.*", "replayed cars cannot react to the AV"),
    Rule(Fate.REFUSED, "device.toc.dynamicToCThreshold", "that device would take the AV's car out of its control"),
    Rule(Fate.REFUSED, "pedestrian.model=jupedsim", "that model needs shapes, which SUMO is not given here"),
    Rule(Fate.OVERRIDDEN, "ignore-accidents collision.* intermodal-collision.*", _VERDICT),
    Rule(Fate.OVERRIDDEN, "lateral-resolution lanechange.duration", _SIDEWAYS),
    Rule(Fate.OVERRIDDEN, "step-length step-method.ballistic", "all vehicles move in the AV's steps, by its equations"),
    Rule(Fate.OVERRIDDEN, "no-internal-links", "a car that jumps across a junction has no true gap"),
    Rule(Fate.OVERRIDDEN, "max-num-teleports", "a test must not be cut short"),
    Rule(
        Fate.IDLE,
        "threads device.rerouting.threads keep-after-arrival load-state.* meso-* astar.* *.file *output "
        "tls.actuated.show-detectors emergencydecel.warning-threshold "
        + _each("device.{}.*", "ssm fcd tripinfo vehroute btreceiver btsender emissions example"),
    ),
    Rule(
        Fate.HONOURED,
        "net-file route-files additional-files weight-files weight-attribute junction-taz begin end route-steps "
        "scale scale-suffix extrapolate-departpos ignore-junction-blocker ignore-route-errors max-num-vehicles "
        "time-to-teleport* time-to-impatience waiting-time-memory startup-wait-threshold sloppy-insert eager-insert "
        "emergency-insert insertion-checks lanechange.overtake-right slope-centered default.departspeed "
        "default.departlane default.speeddev default.emergencydecel tls.* railsignal* railway.* mapmatch.* weights.* "
        "routing-algorithm use-stop-ended use-stop-started device.rerouting.* device.battery.* device.glosa.* "
        # These act only on persons, whose own elements decide.
        "pedestrian.* persontrip.* ride.* max-num-persons person-device.rerouting.* "
        + _each("default.carfollowmodel={}", _STATE_KEEPS),
    ),
    Rule(
        Fate.REPEATED,
        "default.action-step-length default.carfollowmodel=* max-depart-delay random-depart-offset parking.maneuver "
        "replay-rerouting overhead-wire.* "
        + _each("device.{}.*", "bluelight driverstate elechybrid friction stationfinder taxi toc"),
    ),
)

ONLY_RECORD = frozenset({"edgeData", "laneData", "timedEvent", "vTypeProbe", "instantInductionLoop", "poly", "poi"})
ELEMENTS = (
    Rule(Fate.OVERRIDDEN, "neigh", "nobody overtakes on an opposite lane, since the AV cannot see oncoming traffic"),
    Rule(Fate.IDLE, " ".join(ONLY_RECORD)),
    Rule(
        Fate.HONOURED,
        "include param location metadata type laneType restriction meso edge lane stopOffset junction request "
        "connection conflict prohibition roundabout tlLogic phase condition taz tazSource tazSink "
        "preference vType vTypeDistribution route routeDistribution vehicle trip flow stop busStop trainStop "
        "containerStop chargingStation access variableSpeedSign step vaporizer routeProbe e1Detector e2Detector "
        "e3Detector inductionLoop laneAreaDetector entryExitDetector detEntry detExit "
        + _each("carFollowing-{}", _STATE_KEEPS),
    ),
    Rule(
        Fate.REPEATED,
        "calibrator interval rerouter *Reroute parkingArea space person personFlow personTrip walk ride container "
        "containerFlow transport tranship WAUT wautSwitch wautJunction overheadWire* tractionSubstation deadlock "
        "assignment function railSignalConstraints *redecessor foeInsertion insertionOrder carFollowing-*",
    ),
)

ATTRIBUTES = (
    Rule(Fate.OVERRIDDEN, "collisionMinGapFactor", _VERDICT),
    Rule(
        Fate.OVERRIDDEN,
        "maxSpeedLat minGapLat latAlignment lcMaxSpeedLat* lcMaxDistLatStanding lcAccelLat lcSublane lcPushy "
        "lcPushyGap lcImpatience lcTimeToImpatience lcTurnAlignmentDistance lcLaneDiscipline lcSigma stop.posLat "
        + _each("{0}.departPosLat {0}.arrivalPosLat", "vehicle trip flow"),
        _SIDEWAYS,
    ),
    Rule(Fate.REPEATED, "stop.speed startupDelay arrival*=random"),
    Rule(
        Fate.HONOURED,
        # The network
        "id name type from to function priority length width shape distance spreadType crossingEdges bidi index allow "
        "disallow prefer speed friction endOffset acceleration customShape outlineShape changeLeft changeRight x y z "
        "incLanes intLanes radius rightOfWay fringe roundabout response foes cont value vClass vClasses exceptions "
        "fromLane toLane pass keepClear contPos visibility uncontrolled via tl linkIndex linkIndex2 indirect dir state "
        "prohibitor prohibited nodes edges routingType key location.* type.* meso.* programID offset phase.* taz.* "
        "weight metadata.* tlLogic.type=static tlLogic.type=actuated tlLogic.type=off "
        # Vehicle types
        "refId minGap maxSpeed desiredMaxSpeed probability probabilities deterministic speedFactor speedDev scale "
        "emissionClass guiShape imgFile osgFile color height mass accel decel emergencyDecel apparentDecel "
        "maxAccelProfile desAccelProfile parkingBadges maneuverAngleTimes personCapacity containerCapacity "
        "boardingDuration boardingFactor loadingDuration impatience timeToTeleport timeToTeleportBidi "
        "speedFactorPremature lcStrategic* lcCooperative* lcSpeedGain* lcKeepRight* lcOpposite lcAssertive "
        "lcLookaheadLeft lcOvertakeRight lcOvertakeDeltaSpeedFactor lcContRight jm* laneChangeModel=LC2013 "
        "laneChangeModel=default "
        # Parameters of car-following models, which act only if the model is chosen
        "sigma sigmaStep tau delta stepping adaptTime adaptFactor tmp? tauLast apProb k phi security estimation cc? "
        "speedControl* gapClosingControlGain* gapControlGain* collisionAvoidance* tauCACCToACC applyDriverState c1 "
        "ccDecel ccAccel constSpacing kp lambda omegaN tauEngine xi lanesCount ploeg* flatbed* tPersDrive tpreview "
        "treaction tPersEstimate ccoolness sigmaleader sigmagap sigmaerror jerkmax epsilonacc taccmax Mflatness Mbegin "
        "vehdynamics maxvehpreview trainType speedTable tractionTable resistanceTable massFactor maxPower maxTraction "
        "resCoef_* curveResistance curveIntegration roeckl_* "
        # Demand and stops
        "route routes reroute fromTaz toTaz *Junction viaJunctions *LonLat *XY depart departLane departPos departSpeed "
        "departEdge arrival arrivalEdge arrivalLane arrivalPos arrivalSpeed routeLength line personNumber "
        "containerNumber insertionChecks begin end period vehsPerHour perHour number exitTimes cost savings repeat "
        "cycleTime reason replaced* last lane edge lon lat busStop trainStop containerStop chargingStation startPos "
        "endPos friendlyPos duration until extension actType tripId priorEdges* started ended actualArrival "
        # Stopping places, signs and detectors
        "busStop.* trainStop.* containerStop.* chargingStation.* e?Detector.* inductionLoop.* laneAreaDetector.* "
        "entryExitDetector.* lanes pos time freq file vTypes href " + _each("carFollowModel={}", _STATE_KEEPS),
    ),
    Rule(
        Fate.REPEATED,
        "actionStepLength hasDriverState carFollowModel=* laneChangeModel=* tlLogic.type=* parking parkingArea "
        "triggered containerTriggered expected permitted expectedContainers split join onDemand jump jumpUntil "
        "collision",
    ),
)


@cache
def rule_for(rules: tuple[Rule, ...], *names: str) -> Rule:
    """The rule for something that has these names."""
    for rule in rules:
        if any(fnmatchcase(name, pattern) for pattern in rule.names.split() for name in names):
            return rule
    return Rule(Fate.UNSORTED, "")


def option_rule(name: str, value: str = "") -> Rule:
    return rule_for(OPTIONS, f"{name}={value}" if name in _MODELS else name)


def attribute_names(element: str, name: str, value: str) -> tuple[str, ...]:
    """Those by which the rules know an attribute. A user is told the first."""
    names = name, f"{element}.{name}"
    if name.startswith("arrival") and value == "random":  # SUMO draws it again for a car that it loads from a state
        return f"{name}=random", *names
    return tuple(f"{each}={value}" for each in names if each in _MODELS) or names
